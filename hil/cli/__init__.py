"""The `wpt-hil` command."""

import os
import sys
from contextlib import suppress

from hil.cli.terminal import guard_streams
from hil.common import interrupts
from hil.common.errors import InputError, RunError

_TYPER_INTERRUPTED = 130


def main() -> None:
    """Exit with 0 on success, 2 for bad input, and 1 for a run that failed or was stopped."""
    # Our matrices are tiny, and a BLAS thread pool only costs start-up time and spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # a legacy console has no µ or σ
    guard_streams()

    with interrupts.until_exit():
        try:
            _run_command()
        except (InputError, RunError) as error:
            _fail(str(error), 2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            _fail("interrupted", 1)
        except OSError as error:
            if error.filename is None:
                raise
            _fail(f"{error.filename}: {error.strerror}", 2)  # a path of the user's


def _run_command() -> None:
    from hil.cli.commands import app

    try:
        app()
    except SystemExit as ending:
        if ending.code == _TYPER_INTERRUPTED:
            raise KeyboardInterrupt from None
        raise


def _fail(problem: str, code: int) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(f"error: {problem}", file=sys.stderr)
    sys.exit(code)
