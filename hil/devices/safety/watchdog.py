"""A separate process that switches a bench off when the controller dies or freezes.

The controller writes lines to the watchdog's standard input: the note of each output that may be
on, and an empty line as a sign of life. If the lines stop or the pipe closes, the watchdog
switches the outputs off and exits. It connects to none before, since some take one client.
"""

import os
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hil.common.errors import DeviceError
from hil.devices.outputs import Output, Silencer
from hil.devices.safety import host, notes
from hil.devices.safety.notes import Note
from hil.devices.safety.silencing import Attempt, silence, silence_all
from hil.devices.worker import in_background

SILENCE_S = 0.8
_BEAT, _END = b"\n", b""
_NEW_PROCESS_GROUP, _NO_WINDOW = 0x200, 0x0800_0000


class Watchdog:
    """The controller's side. The process starts at once, and `watch` waits until it is ready."""

    def __init__(self) -> None:
        self._is_ready = False
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parents[3],
            env=os.environ | {host.VARIABLE: str(host.state_folder())},
            bufsize=0,
            start_new_session=True,  # out of reach of a signal to the controller's group
            # Closing a Windows console ends all its processes, so this gets a hidden one.
            creationflags=_NEW_PROCESS_GROUP | _NO_WINDOW if sys.platform == "win32" else 0,
        )
        self._writing = threading.Lock()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def watch(self, note: Note) -> None:
        assert self._process.stdout
        self._is_ready = self._is_ready or bool(self._process.stdout.read(1))
        if not (self._is_ready and self._tell(note.to_json().encode() + b"\n")):
            raise DeviceError("the watchdog did not start, so nothing is transmitted")

    def beat(self) -> None:
        self._tell(_BEAT)

    def dismiss(self) -> None:
        """It is killed, since one that is at work could silence a radio that is opened anew."""
        self._process.kill()
        self._process.wait()
        with self._writing:
            for pipe in (self._process.stdin, self._process.stdout):
                assert pipe
                pipe.close()

    def _tell(self, line: bytes) -> bool:
        assert self._process.stdin
        with self._writing, suppress(OSError, ValueError):
            while line:
                line = line[self._process.stdin.write(line) :]
            return True
        return False


class Watch:
    """The watchdog's own side. It hears the controller's `lines`."""

    def __init__(self, controller: int, lines: "queue.SimpleQueue[bytes]") -> None:
        self._controller, self._lines = controller, lines
        self._notes: dict[Output, Note] = {}
        self._silencers: dict[Output, Future[Silencer]] = {}
        self._named: set[Output] = set()

    def await_trouble(self) -> None:
        try:
            while (line := self._lines.get(timeout=SILENCE_S if self._notes else None)) != _END:
                if line != _BEAT:
                    note = Note.from_json(line)
                    self._notes[note.output] = note
                    self._silencers[note.output] = in_background(note.output.silencer)
        except queue.Empty:
            if any(output.scheme == "usb" for output in self._notes):
                with suppress(OSError):  # a USB radio takes no second client while this one lives
                    os.kill(self._controller, getattr(signal, "SIGKILL", signal.SIGTERM))

    def switch_off(self) -> bool:
        """Returns whether all outputs are known to be off."""
        attempts = {output: self._attempt(output) for output in self._notes}
        problems = silence_all(attempts, self._confirmed, self._unconfirmed)
        for output, problem in problems.items():
            self._unconfirmed(output, problem)
        return not problems

    def _attempt(self, output: Output) -> Attempt:
        return lambda: silence(output, lambda: self._silencers[output].result()())

    def _confirmed(self, output: Output) -> None:
        notes.clear(self._notes.values(), output)

    def _unconfirmed(self, output: Output, problem: str) -> None:
        if output not in self._named:
            self._named.add(output)
            replace(self._notes[output], state="unknown", problem=problem).save_if_possible()
            with suppress(OSError):  # the terminal may be gone
                print(f"wpt-hil watchdog: {output.warning(problem)}", file=sys.stderr, flush=True)


def ignore_signals() -> None:
    """What stops the controller must not stop the watchdog."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)


def _main(controller: int) -> int:
    ignore_signals()
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:  # a thread, since Windows cannot wait on a pipe with a time limit
        with open(0, "rb", closefd=False) as pipe:
            for line in pipe:
                if line.endswith(b"\n"):  # a controller can be killed in mid-line
                    lines.put(line)
        lines.put(_END)

    in_background(listen)
    with suppress(OSError):  # a controller that has died already hears nothing
        os.write(1, _BEAT)
    watch = Watch(controller, lines)
    watch.await_trouble()
    return 0 if watch.switch_off() else 1


if __name__ == "__main__":
    sys.exit(_main(int(sys.argv[1])))
