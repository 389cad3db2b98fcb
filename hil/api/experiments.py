"""Running an experiment into a folder, and finishing one that was stopped.

The machinery is imported once the configuration has been read, so that a fault in it shows at once.
"""

import itertools
import os
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from hil.api.results import Run
from hil.config.load import Overrides, Source, load


def run(
    config: Source,
    out: str | os.PathLike[str] | None = None,
    overrides: Overrides = (),
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Run an experiment or a sweep into the folder `out`, by default a new one under `runs`.

    Simulated points run on so many local Dask `workers`, or on the cluster of a `scheduler`.
    """
    experiment = load(config, overrides)
    folder = _new_folder(experiment.config.name) if out is None else Path(out)

    from hil.campaign import conducting

    conducting.start(experiment, folder, workers, scheduler, progress)
    return Run(folder)


def resume(
    run: str | os.PathLike[str],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Finish the run in the folder `run`. A complete run is left as it is."""
    from hil.campaign import conducting

    conducting.go_on(Path(run), workers, scheduler, progress)
    return Run(Path(run))


def _new_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
