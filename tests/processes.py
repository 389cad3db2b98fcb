"""Starting processes. A warm one is a fork of a Python that has already imported the project.

That saves about a second each time. It is still a process of its own, with its own streams, signals
and exit code. A test of what is imported, or of how long a start takes, needs a cold one.
"""

import atexit
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path

_CAN_FORK = sys.platform == "linux"  # the system libraries of macOS do not survive a fork
_WARM_OPTIONS = {"cwd", "stdin", "stdout", "stderr", "start_new_session"}
_SERVER_LOCK = threading.Lock()


def start(command, warm, **options):
    """A `Popen` in text mode. It is cold if a fork cannot do what is asked."""
    command = [*map(str, command)]
    is_python = command[0] == sys.executable and command[1] in ("-m", "-c")
    if warm and _CAN_FORK and is_python and options.keys() <= _WARM_OPTIONS:
        return _Forked(command, text=True, **options)
    if os.name == "posix":
        options.setdefault("preexec_fn", _default_signals)
    return subprocess.Popen(command, text=True, **options)


def _default_signals():
    """A test run in the background, or under nohup, would pass on that it ignores these."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@cache
def _server(python_variables):
    """The socket of a server. Python reads its variables only as it starts, so each set has one."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", "tests.fork_server"],
            cwd=Path(__file__).parents[1],
            env={"OPENBLAS_NUM_THREADS": "1"} | os.environ,
            # Its forks keep Python's stream objects, which must not take themselves for files.
            stdin=theirs,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    @atexit.register
    def stop():
        ours.close()
        print(process.communicate()[0].decode(), end="", file=sys.stderr)

    return ours


class _Forked(subprocess.Popen):
    """`Popen` makes and reads the pipes. The server starts the process, and tells of its end."""

    def __init__(self, command, cwd=".", start_new_session=False, **options):
        self._request = {
            "arguments": command[1:],
            "cwd": str(Path(cwd or ".").resolve(strict=True)),
            "environment": dict(os.environ),
            "new_session": start_new_session,
        }
        super().__init__(command, **options)

    def _execute_child(self, *arguments):
        pipes = child_in, _, _, child_out, _, child_error = arguments[10:16]
        streams = [
            n if end < 0 else end for n, end in enumerate((child_in, child_out, child_error))
        ]
        variables = frozenset(item for item in os.environ.items() if item[0].startswith("PYTHON"))
        ours, theirs = socket.socketpair()
        with ours:
            with theirs, _SERVER_LOCK:
                socket.send_fds(_server(variables), [b"."], [theirs.fileno(), *streams])
            ours.sendall(json.dumps(self._request).encode() + b"\n")
            self._answers = ours.makefile("rb", buffering=0)
        self.pid = int(self._answers.readline())
        self._close_pipe_fds(*pipes)

    def poll(self):
        return self._exit_code(0)

    def wait(self, timeout=None):
        if self._exit_code(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def _exit_code(self, timeout):
        seconds = timeout and max(timeout, 0)
        if self.returncode is None and select.select([self._answers], [], [], seconds)[0]:
            with self._answers:
                self.returncode = int(self._answers.readline())
        return self.returncode
