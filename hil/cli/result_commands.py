"""The commands that read a stored run."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli.options import AsJson, RunFolder, Settings, Verbose, print_json

app = typer.Typer()


@app.command()
def summary(folder: RunFolder, as_json: AsJson = False, verbose: Verbose = False) -> None:
    """Show a run's results so far."""
    from hil.cli.summary_text import show_summary

    document = hil.open_run(folder).summary()
    if as_json:
        print_json(document)
    else:
        show_summary(document, folder, brief=not verbose)


@app.command()
def compare(
    folder: RunFolder,
    other: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A later run, to compare with the first.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="VARIANT", help="The scheme to compare the others with.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say which of a run's schemes is better, or how two runs differ."""
    from hil.cli.comparison_text import show_comparison

    document = hil.compare(folder, other, baseline=baseline)
    if as_json:
        print_json(document)
    else:
        show_comparison(document)


@app.command()
def watch(
    folder: RunFolder,
    port: Annotated[int, typer.Option(metavar="P", help="0 takes any that is free.")] = 0,
) -> None:
    """Serve a live page of a run on 127.0.0.1, until Ctrl-C."""
    with hil.watch(folder, port=port) as address, suppress(KeyboardInterrupt):
        print(address, flush=True)
        print("Open this address in a browser. Ctrl-C ends the page, not the run.", file=sys.stderr)
        while True:
            time.sleep(3600)


@app.command()
def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="csv|tsv|parquet", help="[default: by FILE's ending]"),
    ] = None,
) -> None:
    """Write a run as CSV, TSV or Parquet. A row is a frame, or a point on the symbol backend."""
    with _saying_if_replaced(out):
        print(hil.export(folder, out, file_format))


@app.command()
def report(
    folder: RunFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the page there, and nothing in DIR.")
    ] = None,
) -> None:
    """Write one self-contained report.html into the run's folder."""
    with _saying_if_replaced(out):
        print(hil.report(folder, out))


@contextmanager
def _saying_if_replaced(path: Path | None) -> Iterator[None]:
    was_there = path is not None and os.path.lexists(path)
    yield
    if was_there:
        print(f"Replaced the file that was at {path}", file=sys.stderr)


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
    from hil.cli.progress import commentary

    with commentary():
        points = [replayed.summary() for replayed in hil.replay(folder, settings or [])]
    if as_json:
        print_json({"points": points})
        return
    for point in points:
        print(
            f"point {point['point']}: {point['found']} of {point['captures']} captures hold their "
            f"frame, and {point['identical']} give the stored estimate. The largest difference is "
            f"{point['largest_difference']:.3g}."
        )
