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
    """Check an experiment and predict its results. No device is touched.

    Parameters
    ----------
    config
        A YAML file, or a mapping with the same keys. Every key has a default, so `{}` is the
        paper's experiment.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    policy
        A policy object of your own. It serves the variants that name its class in `policy.class`,
        or else every point.

    Returns
    -------
    dict
        What `wpt-hil plan --json` prints. Its `points` have one entry for each point of the sweep.

    Raises
    ------
    InputError
        If a key or a file cannot be used, or if the plan could pass a limit of the bench.

    Examples
    --------
    Three antennas with the best fixed training harvest twice the 126 of no beam:

    >>> (point,) = hil.plan({}, {"training.length": "optimal"})["points"]
    >>> round(point["predicted_energy"]), point["mean_slots"]
    (252, 6.0)
    """
    experiment = load_with(config, overrides, given_objects(policy=policy))

    from hil.campaign.planning import plan_points
    from hil.campaign.storage_trial import storage_trials
    from hil.plans.document import experiment_document
    from hil.results.comparisons.forecast import forecast

    plans = plan_points(experiment)
    document = experiment_document(experiment.config.name, plans)
    for index, trial in storage_trials(plans).items():
        document["points"][index]["storage"]["trial"] = trial
    return document | {"comparisons": forecast(plans)}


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
    """Run an experiment or a sweep, and store every frame as it goes.

    Parameters
    ----------
    config
        A YAML file, or a mapping with the same keys. Every key has a default, so `{}` is the
        paper's experiment.
    out
        A new or empty folder for the run. By default it is a new one under `runs`.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    workers
        How many local Dask processes simulate the points. Guard your script with
        `if __name__ == "__main__":` if this is more than 1.
    scheduler
        The address of a Dask cluster to use in their place, as "tcp://127.0.0.1:8786".
    progress
        Is called with the frames done and the frames in all, after each frame or batch.
    ask
        Is called with RF off to set the sweep's manual values, in place of a question on standard
        input. It gets them by name, and can raise EOFError to stop the run.
    policy, meter, transmitter, receiver
        Objects of your own, in place of classes in files. Each serves the variants that name its
        class, as `{"policy.class": "Mine"}` does, or else every point.

    Returns
    -------
    Run
        The complete run.

    Raises
    ------
    InputError
        If a key, a file or `out` cannot be used. Nothing is overwritten.
    RunError
        If a device, the disk or your policy fails, too many frames fail in a row, `wpt-hil off` or
        `ask` ends the run, or RF cannot be confirmed off at its end. The frames so far are kept,
        and `resume` goes on from there.

    Examples
    --------
    >>> run = hil.run({"frames": 20}, "first", {"link.antennas": 4})
    >>> run.summary()["status"]
    'complete'
    >>> run.frames()["weights"].shape
    (20, 4)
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
    run: "Run | str | os.PathLike[str]",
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
    """Finish a run that was stopped, or extend any run. Stored frames never change.

    Parameters
    ----------
    run
        A `Run`, or its folder. If it is complete and nothing is added, it is left as it is.
    overrides
        More `frames`, a finer `campaign.precision`, further values of a swept key, `notes`, or new
        addresses. They are given as for `run`.
    workers
        How many local Dask processes simulate the points. Guard your script with
        `if __name__ == "__main__":` if this is more than 1.
    scheduler
        The address of a Dask cluster to use in their place, as "tcp://127.0.0.1:8786".
    progress
        Is called with the frames done and the frames in all, after each frame or batch.
    ask
        Is called with RF off to set the sweep's manual values, in place of a question on standard
        input. It gets them by name, and can raise EOFError to stop the run.
    policy, meter, transmitter, receiver
        Objects of your own, in place of classes in files.
        A run that began with objects needs them again.

    Returns
    -------
    Run
        The complete run.

    Raises
    ------
    InputError
        If the folder holds no run, the run is still going, or another key would change.
    RunError
        As for `run`.

    Examples
    --------
    >>> run = hil.run({"frames": 10}, "short")
    >>> hil.resume(run, {"frames": 15}).summary()["progress"]["frames"]
    15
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
