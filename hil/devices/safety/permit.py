"""A command's leave to send, and its account of what it may have left on."""

import logging
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hil.common import interrupts
from hil.common.errors import InputError, LeftOn, RunError, TurnedOff, reason
from hil.devices.outputs import Output
from hil.devices.safety import notes
from hil.devices.safety.notes import Note, State
from hil.devices.safety.stop_requests import StopRequests

_LOG = logging.getLogger("hil")
_OFFS_READ_BACK_S = 1.0
_ASKED = "the bench was turned off or changed from outside, by wpt-hil off"


class Permit:
    """It lasts across every opening of a bench, so that none can undo `wpt-hil off`.

    `unconfirmed` has the warning for each output that could not be read back as off. `serials` are
    the serial numbers that were first found at each address.
    """

    def __init__(self, heeds_off: bool = True) -> None:
        """A process that only receives has no need to stop for `wpt-hil off`."""
        self._heeds_off = heeds_off
        self._on_file: set[Output] = set()
        self._requests, self._writer = StopRequests(interrupts.began_ns()), secrets.token_hex(8)
        self._withdrawn: str | None = None
        self._folder: Path | None = None
        self._has_ended = False
        self.lock = threading.RLock()
        self.unconfirmed: dict[Output, str] = {}
        self.serials: dict[str, str] = {}

    def listen(self, *names: str) -> None:
        """End it when `wpt-hil off` names any of these, or has done since the command began."""
        for name in names if self._heeds_off else ():
            self._requests.listen(name)

    def withdraw(self, why: str) -> None:
        if not self._requests.has_come():
            self._withdrawn = self._withdrawn or why

    def check(self) -> None:
        if self._withdrawn or self._requests.has_come():
            raise TurnedOff(self._withdrawn or _ASKED)

    def keep_notes_in(self, folder: Path) -> None:
        """What the run's last process left on would otherwise pass for this one's doing."""
        self._folder = folder.absolute()
        for note in notes.of_run(folder):
            if note.state == "on":
                replace(note, state="unknown", problem=notes.ABANDONED).save_if_possible()

    def note(self, output: Output, state: State, problem: str = "") -> Note:
        folder = None if self._folder is None else str(self._folder)
        return Note(output, state, self._writer, tuple(self._requests.names), folder, problem)

    def note_on(self, output: Output) -> None:
        """Call this before the output can send. If it fails, nothing may be sent."""
        with self.lock:
            self.unconfirmed.pop(output, None)
            try:
                self.note(output, "on").save()
            except OSError as error:
                folder = Path(error.filename).parent if error.filename else "the disk"
                raise RunError(
                    f"{folder}: cannot take the note that {output.label} is on, so nothing is "
                    f"sent: {reason(error)}"
                ) from None

    def note_off(self, output: Output) -> None:
        """For the holder of the output's lock, who has read it back. Older warnings end too."""
        with self.lock:
            earlier = notes.on_this_host() + (notes.of_run(self._folder) if self._folder else [])
            notes.clear(earlier, output)
            self.note(output, "off").save_if_possible()
            if self.unconfirmed.pop(output, None) and not self._has_ended:
                _LOG.warning("%s answers again, and was read back as off", output.label)

    def note_unknown(self, output: Output, problem: str) -> None:
        with self.lock:
            if output not in self.unconfirmed:
                self.unconfirmed[output] = output.warning(problem)
                _LOG.error("%s", self.unconfirmed[output])
                note = self.note(output, "unknown", problem)
                note.save_if_possible()
                if note.host_file.exists():
                    self._on_file.add(output)

    def forget_emulated(self) -> None:
        """The command's own emulator has ended, and so has all that it had on."""
        with self.lock:
            for output in [each for each in self.unconfirmed if each.ends_with_its_process]:
                del self.unconfirmed[output]
                self.note(output, "off").remove()

    @contextmanager
    def in_force(self, run: Path | None = None) -> Iterator[None]:
        """Every wait in this block heeds it. However the block ends, its warnings come last.

        If nothing else went wrong, they come as a `LeftOn` that names the complete `run`.
        """
        try:
            with interrupts.also_checking(self.check):
                yield
        except BaseException as error:
            if warnings := self._end():
                if isinstance(error, InputError | RunError):
                    error.args = (f"{error}\n{warnings}",)
                else:
                    error.add_note(warnings)
            raise
        if warnings := self._end():
            raise LeftOn(warnings, run)

    def move_notes_to(self, folder: Path) -> None:
        """For a run whose frames were saved elsewhere."""
        self._folder = folder.absolute()
        for output in list(self.unconfirmed):
            self.note(output, "unknown", notes.ABANDONED).save_if_possible()

    def _end(self) -> str:
        """The warnings that still stand. An `off` that is at work gets time to clear them."""
        deadline = time.monotonic() + (_OFFS_READ_BACK_S if self._requests.has_come() else 0)
        self._has_ended = True
        while (standing := self._standing()) and time.monotonic() < deadline:
            time.sleep(_OFFS_READ_BACK_S / 20)
        return "\n".join(standing)

    def _standing(self) -> list[str]:
        with self.lock:
            return [
                warning
                for output, warning in self.unconfirmed.items()
                if output not in self._on_file or self.note(output, "unknown").host_file.exists()
            ]
