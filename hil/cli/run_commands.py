"""The commands that plan and run an experiment."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli.options import (
    AsJson,
    ConfigFile,
    RunFolder,
    Scheduler,
    Settings,
    Verbose,
    Workers,
    print_json,
)
from hil.common.errors import LeftOn
from hil.common.formatting import without_numbers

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
    from hil.cli.progress import commentary

    with commentary():
        document = hil.plan(config, settings or [])
    if as_json:
        print_json(document)
    else:
        show_plan(document)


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
    verbose: Verbose = False,
) -> None:
    """Run an experiment or a sweep. Never overwrites a run."""
    _carry_out(partial(hil.run, config, out, settings or []), workers, scheduler, as_json, verbose)


@app.command()
def resume(
    folder: RunFolder,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Extend the run, as in frames=4000 or sweep.link.antennas=[8]. Also notes=TEXT.",
        ),
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Finish a run that was interrupted or that failed, or extend any run."""
    _carry_out(partial(hil.resume, folder, settings or []), workers, scheduler, as_json, verbose)


def _carry_out(
    call: "Callable[..., hil.Run]",
    workers: int,
    scheduler: str | None,
    as_json: bool,
    verbose: bool,
) -> None:
    from hil.cli.progress import commentary

    try:
        with commentary() as told:
            ended = call(workers=workers, scheduler=scheduler, progress=told.progress, ask=told.ask)
    except LeftOn as error:
        if error.run:
            _show(hil.Run(error.run), told.said, as_json, verbose)
            sys.stdout.flush()
        raise
    _show(ended, told.said, as_json, verbose)


def _show(finished: "hil.Run", said: set[str], as_json: bool, verbose: bool) -> None:
    document = finished.summary()
    if as_json:
        print_json(document)
        return

    from hil.cli.summary_text import show_summary

    gist: Callable[[str], str] = str if verbose else without_numbers
    heard = set(map(gist, said))
    unsaid = [text for text in document["warnings"] if gist(f"Warning: {text}") not in heard]
    show_summary(document | {"warnings": unsaid}, finished.path, brief=not verbose)
