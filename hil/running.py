"""Running an experiment into a folder."""

import itertools
import os
import re
import sqlite3
import traceback
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from hil import receiving
from hil.benches.simulated import loopback_bench, symbol_simulator
from hil.config.load import Overrides, Source, load
from hil.controller import Controller
from hil.errors import RunError, reason
from hil.feedback.link import LocalLink
from hil.planning import Plan, make_plan
from hil.results import Run
from hil.store.writer import RunWriter, check_unused, create_run

Progress = Callable[[int, int], None]
"""Is told the frames done so far, and the frames in all."""


def run(
    config: Source,
    out: str | os.PathLike[str] | None = None,
    overrides: Overrides = (),
    *,
    progress: Progress | None = None,
) -> Run:
    """Run an experiment or a sweep into the folder `out`, by default a new one under `runs`."""
    experiment = load(config, overrides)
    folder = _new_folder(experiment.config.name) if out is None else Path(out)
    check_unused(folder)
    plans = [make_plan(point) for point in experiment.points]
    total, done = sum(plan.config.frames for plan in plans), 0

    def advance(frames: int) -> None:
        nonlocal done
        done += frames
        if progress:
            progress(done, total)

    with create_run(folder, experiment, plans) as writer:
        try:
            for plan in plans:
                execute = _simulate if plan.config.bench.backend == "symbol" else _run_frames
                execute(plan, writer, advance)
        except KeyboardInterrupt:
            writer.finish("interrupted")
            raise
        except Exception as error:
            writer.finish("failed", reason(error), traceback.format_exc())
            if isinstance(error, OSError | sqlite3.Error):
                raise RunError(f"{folder}: the run stopped: {reason(error)}") from error
            raise
        writer.finish("complete")
    return Run(folder)


def _simulate(plan: Plan, writer: RunWriter, advance: Callable[[int], None]) -> None:
    simulator, frames = symbol_simulator(plan), plan.config.frames
    size = min(max(frames // 32, 1), 2**20)
    for first in range(0, frames, size):
        totals = simulator.simulate(first, min(size, frames - first))
        writer.add_batch(plan.point.index, first, totals)
        advance(totals.frames)


def _run_frames(plan: Plan, writer: RunWriter, advance: Callable[[int], None]) -> None:
    bench = loopback_bench(plan)
    with LocalLink(lambda request: receiving.answer(request, plan, bench.receiver)) as link:
        controller = Controller(plan, bench, link.exchange)
        for frame in range(plan.config.frames):
            writer.add_frame(controller.run_frame(frame))
            advance(1)


def _new_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
