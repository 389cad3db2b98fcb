"""The `wpt-hil` command."""

import os
import signal
import sys

from hil.common.errors import InputError, RunError


def main() -> None:
    """Exit with 0 on success, 2 for bad input, and 1 for a run that failed or was stopped."""
    # Our matrices are tiny, and a BLAS thread pool only costs start-up time and spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A closed terminal stops a run as Ctrl-C does, unless nohup has asked to ignore it.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # a legacy console has no µ or σ

    from hil.cli.commands import app

    try:
        app()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)  # a path of the user's
        sys.exit(2)
