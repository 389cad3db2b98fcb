"""Writing the paper's figures, with their numbers."""

import os
from pathlib import Path

from hil.common.errors import InputError
from hil.common.files import replacing
from hil.results import plotting
from hil.results.export.files import write_csv
from hil.results.export.table import FlatTable
from hil.results.paper.figures import CHARTS, PaperFigure
from hil.results.paper.memory import memory_chart
from hil.results.paper.simulations import Simulations


def reproduce(out: str | os.PathLike[str], *, frames: int = 50_000) -> list[Path]:
    """Draw the paper's figures, each with theory as lines and simulation as points.

    Parameters
    ----------
    out : str or path
        The folder to write into. Files of the same names are replaced.
    frames : int, optional
        The simulated frames of each point, from 100 to 100,000,000.

    Returns
    -------
    list of Path
        For each figure a PNG, a PDF, and a CSV of its numbers.

    Raises
    ------
    InputError
        If `frames` is out of range, or a file cannot be written.

    Examples
    --------
    >>> paths = hil.reproduce("figures", frames=100)
    >>> [path.name for path in paths[:3]]
    ['thresholds.png', 'thresholds.pdf', 'thresholds.csv']
    """
    if not 100 <= frames <= 10**8:
        raise InputError(f"--frames: must be from 100 to 100,000,000, got {frames}")
    simulations = Simulations(frames)
    written = []
    with plotting.style():
        for name, draw in (CHARTS | {"memory": memory_chart}).items():
            chart = draw(simulations)
            points = f"simulation, {frames:,} frames each, with 95 % intervals."
            chart.figure.supxlabel(
                f"Lines: theory. Points: {chart.sampling or points}",
                fontsize=8,
                color="#555555",
            )
            written += plotting.save(chart.figure, Path(out, name))
            written.append(_write_numbers(chart, Path(out, f"{name}.csv")))
    return written


def _write_numbers(chart: PaperFigure, path: Path) -> Path:
    series, x, quantity = chart.columns
    names = [x, *(f"{quantity}_{kind}" for kind in ("theory", "simulated", "stderr"))]
    rows = [list(vars(value).values()) for value in chart.values]
    with replacing(path) as draft:
        write_csv(FlatTable({series: str} | dict.fromkeys(names, float), iter([rows])), draft)
    return path
