"""The commands that read a stored run."""

from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli.options import AsJson, RunFolder, Settings, print_json

app = typer.Typer()


@app.command()
def summary(folder: RunFolder, as_json: AsJson = False) -> None:
    """Show a run's results so far."""
    from hil.cli.summary_text import show_summary

    document = hil.open_run(folder).summary()
    print_json(document) if as_json else show_summary(document, folder)


@app.command()
def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="csv|parquet", help="[default: by FILE's ending]"),
    ] = None,
) -> None:
    """Write a run as CSV or Parquet. A row is a frame, or a point on the symbol backend."""
    print(hil.export(folder, out, file_format))


@app.command()
def report(folder: RunFolder) -> None:
    """Write one self-contained report.html into the run's folder."""
    print(hil.report(folder))


@app.command()
def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")],
    frames: Annotated[int, typer.Option(help="Simulated frames for each point.")] = 50_000,
) -> None:
    """Draw the paper's figures. Each has theory, simulation, and its numbers as CSV."""
    for path in hil.reproduce(out, frames=frames):
        print(path)


@app.command()
def replay(folder: RunFolder, settings: Settings = None, as_json: AsJson = False) -> None:
    """Run the receiver again on stored IQ. --set can change the estimator."""
    points = [replayed.summary() for replayed in hil.replay(folder, settings or [])]
    if as_json:
        print_json({"points": points})
    for point in [] if as_json else points:
        print(
            f"point {point['point']}: {point['found']} of {point['captures']} captures hold their "
            f"frame, and {point['identical']} give the stored estimate. The largest difference is "
            f"{point['largest_difference']:.3g}."
        )
