"""Drawing every figure of a report into files."""

import base64
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from matplotlib.ticker import MaxNLocator

from hil.results import plotting
from hil.results.report import point_charts, series, sweep_charts
from hil.results.report.chart import Chart
from hil.results.report.snapshot import Snapshot


@dataclass(frozen=True)
class Picture:
    """A saved chart, with its PNG in base64 and its width as drawn."""

    section: str
    name: str
    caption: str
    png: str
    inches: float


def draw_all(snapshot: Snapshot, folder: Path) -> list[Picture]:
    pictures = []
    with plotting.style(), warnings.catch_warnings():
        # A name may be in a script that the font lacks. The page's tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for chart in _charts(snapshot):
            png, _ = plotting.save(chart.figure, folder / chart.name)
            encoded = base64.b64encode(png.read_bytes()).decode()
            width = chart.figure.get_figwidth()
            pictures.append(Picture(chart.section, chart.name, chart.caption, encoded, width))
    return pictures


def _charts(snapshot: Snapshot) -> Iterator[Chart]:
    yield from point_charts.preamble(snapshot)
    yield from point_charts.power_rule(snapshot)
    if snapshot.total("frames"):
        yield from sweep_charts.against_keys(snapshot)
        yield from point_charts.course(snapshot)
        yield from sweep_charts.gains(snapshot)
        yield from sweep_charts.differences(snapshot)
        yield from sweep_charts.mean_lengths(snapshot)
        yield from sweep_charts.budget(snapshot)
    yield from point_charts.harvester(snapshot)
    yield from point_charts.timing(snapshot)
    yield from _failures(snapshot)


def _failures(snapshot: Snapshot) -> Iterator[Chart]:
    if causes := snapshot.failures:
        figure, (axes,) = plotting.new_figure(1, 0.9 + 0.3 * len(causes))
        axes.barh(range(len(causes)), [n for _, n, _ in causes], 0.6, color=plotting.colour(1))
        series.name_rows(axes, [cause for cause, _, _ in causes])
        axes.set_xlabel(f"failed frames, of {snapshot.total('frames'):,}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        yield Chart("failures", "failures", figure, "Failed frames by cause, over all points.")
