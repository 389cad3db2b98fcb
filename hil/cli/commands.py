"""The `wpt-hil` application. Each command imports what it needs, so that --help stays quick."""

from typing import Annotated

import typer

from hil.cli import bench_commands, result_commands, run_commands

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


for group in (run_commands, result_commands, bench_commands):
    app.add_typer(group.app)
