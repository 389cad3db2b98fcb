"""The commands that plan and run an experiment."""

from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli.options import AsJson, ConfigFile, RunFolder, Scheduler, Settings, Workers, print_json
from hil.cli.result_commands import summary

app = typer.Typer()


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
    from hil.cli.plan_text import show_plan

    document = hil.plan(config, settings or [])
    print_json(document) if as_json else show_plan(document)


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
    from hil.cli.progress import progress_bar

    with progress_bar() as progress:
        finished = hil.run(
            config, out, settings or [], workers=workers, scheduler=scheduler, progress=progress
        )
    summary(finished.path, as_json)


@app.command()
def resume(
    folder: RunFolder, workers: Workers = 1, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Finish a run that was interrupted, or that failed."""
    from hil.cli.progress import progress_bar

    with progress_bar() as progress:
        hil.resume(folder, workers=workers, scheduler=scheduler, progress=progress)
    summary(folder, as_json)
