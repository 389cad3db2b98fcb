"""Drawing every figure of a report."""

import base64
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from matplotlib.ticker import MaxNLocator

from hil.results import plotting
from hil.results.report import point_charts, power_charts, series, storage_charts, sweep_charts
from hil.results.report.chart import Chart, stack
from hil.results.report.snapshot import Snapshot, sets_level


@dataclass(frozen=True)
class Picture:
    """A chart as a PNG in base64, with its width as drawn, and another PNG for a narrow screen."""

    section: str
    name: str
    caption: str
    png: str
    inches: float
    narrow_png: str


def draw_all(snapshot: Snapshot, folder: Path | None) -> list[Picture]:
    """The figures are also saved in `folder`, if there is one."""
    pictures = []
    with plotting.style(), warnings.catch_warnings():
        # A name may be in a script that the font lacks. The page's tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for chart in _charts(snapshot):
            figure, width = chart.figure, chart.figure.get_figwidth()
            if folder:
                wide = plotting.save(figure, folder / chart.name)[0].read_bytes()
            else:
                wide = plotting.png(figure)
            stack(figure)
            png, narrow = (base64.b64encode(x).decode() for x in (wide, plotting.png(figure)))
            pictures.append(Picture(chart.section, chart.name, chart.caption, png, width, narrow))
    return pictures


def _charts(snapshot: Snapshot) -> Iterator[Chart]:
    yield from point_charts.preamble(snapshot)
    yield from point_charts.power_rule(snapshot)
    if snapshot.total("frames"):
        sweeps = [sweep_charts.against_keys, power_charts.against_keys]
        if any(map(sets_level, snapshot.results[0].point.parameters)):
            sweeps.reverse()
        for draw in sweeps:
            yield from draw(snapshot)
        yield from storage_charts.voltage(snapshot)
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
        axes.set_xlabel(f"Failed frames, of {snapshot.total('frames'):,}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        yield Chart("failures", "failures", figure, "Failed frames by cause, over all points.")
