"""The commands and their options. Each imports what it needs, so that --help stays quick."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import hil

app = typer.Typer(
    help="Hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment's YAML file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in link.antennas=4."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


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
    _print_json(document) if as_json else display.show_plan(document)


@app.command()
def run(
    config: ConfigFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. [default: under runs/]")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Run an experiment or a sweep. Never overwrites a run."""
    from hil.cli import display

    with display.progress_bar() as progress:
        finished = hil.run(config, out, settings or [], progress=progress)
    summary(finished.path, as_json)


@app.command()
def summary(folder: RunFolder, as_json: AsJson = False) -> None:
    """Show a run's results so far."""
    from hil.cli import display

    document = hil.open_run(folder).summary()
    _print_json(document) if as_json else display.show_summary(document, folder)


@app.command()
def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    file_format: Annotated[
        str | None, typer.Option("--format", metavar="csv", help="[default: by FILE's ending]")
    ] = None,
) -> None:
    """Write a row for each frame, or for each point on the symbol backend."""
    print(hil.export(folder, out, file_format))


@app.command()
def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")],
    frames: Annotated[int, typer.Option(help="Simulated frames for each point.")] = 50_000,
) -> None:
    """Draw the paper's figures, with theory, simulation and their numbers as CSV."""
    for path in hil.reproduce(out, frames=frames):
        print(path)


def _print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
