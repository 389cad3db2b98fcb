"""The public calls that go through every layer: planning, running and resuming an experiment.

The other public calls live with their subjects, and `hil/__init__.py` lists where.

The machinery is imported once the configuration has been read, so that a fault in it shows at once.
"""

import itertools
import os
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.common import interrupts
from hil.config.load import Overrides, Source
from hil.config.objects import given_objects, load_with

if TYPE_CHECKING:
    from hil.results.run import Run


def plan(config: Source, overrides: Overrides = (), *, policy: object = None) -> dict[str, Any]:
    """Validate an experiment and predict its results. No device is touched.

    Returns the document that `wpt-hil plan --json` prints.
    """
    experiment = load_with(config, overrides, given_objects(policy=policy))

    from hil.campaign.planning import plan_points
    from hil.plans.document import experiment_document
    from hil.results.comparisons.forecast import forecast

    plans = plan_points(experiment)
    return experiment_document(experiment.config.name, plans) | {"comparisons": forecast(plans)}


@interrupts.command()
def run(
    config: Source,
    out: str | os.PathLike[str] | None = None,
    overrides: Overrides = (),
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    ask: Callable[[dict[str, Any]], object] | None = None,
    policy: object = None,
    meter: object = None,
    transmitter: object = None,
    receiver: object = None,
) -> "Run":
    """Run an experiment or a sweep into the folder `out`, by default a new one under `runs`.

    Simulated points run on so many local Dask `workers`, or on the cluster of a `scheduler`.
    `ask` is called with RF off to set the sweep's manual values, in place of standard input.
    `policy`, `meter`, `transmitter` and `receiver` are objects of your own, in place of files.
    """
    objects = given_objects(policy=policy, meter=meter, transmitter=transmitter, receiver=receiver)
    experiment = load_with(config, overrides, objects)
    folder = _new_folder(experiment.config.name) if out is None else Path(out)

    from hil.campaign import lifecycle
    from hil.results.run import Run

    options = lifecycle.Options(workers, scheduler, progress, ask)
    lifecycle.start(experiment, config, folder, options)
    return Run(folder)


@interrupts.command()
def resume(
    run: str | os.PathLike[str],
    overrides: Overrides = (),
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    ask: Callable[[dict[str, Any]], object] | None = None,
    policy: object = None,
    meter: object = None,
    transmitter: object = None,
    receiver: object = None,
) -> "Run":
    """Finish the run in the folder `run`. A complete run is left as it is, unless it is extended.

    `overrides` can give more `frames`, further values of a swept key, `notes` or new addresses.
    A run that began with objects needs them again.
    """
    objects = given_objects(policy=policy, meter=meter, transmitter=transmitter, receiver=receiver)

    from hil.campaign import lifecycle
    from hil.results.run import Run

    lifecycle.go_on(
        Path(run), overrides, objects, lifecycle.Options(workers, scheduler, progress, ask)
    )
    return Run(Path(run))


def _new_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
