"""The commands and their options. Each imports what it needs, so that --help stays quick."""

from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli import bench_commands
from hil.cli.options import AsJson, ConfigFile, RunFolder, Scheduler, Settings, Workers, print_json

app = typer.Typer(
    help="Hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"wpt-hil {metadata.version('wpt-hil')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write commented example configurations into a folder."""
    for path in hil.init(folder):
        print(path)
    print(f"\nNext: wpt-hil run {folder / 'demo.yaml'}")


@app.command()
def plan(config: ConfigFile, settings: Settings = None, as_json: AsJson = False) -> None:
    """Validate an experiment and predict its results. Touches no device."""
    from hil.cli import display

    document = hil.plan(config, settings or [])
    print_json(document) if as_json else display.show_plan(document)


@app.command()
def run(
    config: ConfigFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. [default: under runs/]")
    ] = None,
    settings: Settings = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Run an experiment or a sweep. Never overwrites a run."""
    from hil.cli import display

    with display.progress_bar() as progress:
        finished = hil.run(
            config, out, settings or [], workers=workers, scheduler=scheduler, progress=progress
        )
    summary(finished.path, as_json)


@app.command()
def resume(
    folder: RunFolder, workers: Workers = 1, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Finish a run that was interrupted, or that failed."""
    from hil.cli import display

    with display.progress_bar() as progress:
        hil.resume(folder, workers=workers, scheduler=scheduler, progress=progress)
    summary(folder, as_json)


@app.command()
def summary(folder: RunFolder, as_json: AsJson = False) -> None:
    """Show a run's results so far."""
    from hil.cli import display

    document = hil.open_run(folder).summary()
    print_json(document) if as_json else display.show_summary(document, folder)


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


app.add_typer(bench_commands.app)
