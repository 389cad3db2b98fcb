"""Turning RF off by hand: asking the runs on this host to stop, and reading the devices back."""

import logging
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hil.common.errors import DeviceError, InputError, RunError, reason
from hil.config.keys.addresses import explicit_uri
from hil.devices.outputs import Output, radio_at
from hil.devices.safety import host, notes
from hil.devices.safety.locks import is_locked
from hil.devices.safety.notes import Note
from hil.devices.safety.silencing import silence, silence_all
from hil.devices.safety.stop_requests import EVERYTHING, path_name, request_stop

if TYPE_CHECKING:
    from hil.config.load import Source

_LOG = logging.getLogger("hil")
_RUNS_ANSWER_S, _POLL_S = 1.0, 0.01
"""How long a run that holds a device gets to switch it off itself."""


def off(bench: "Source | None" = None) -> str:
    """Turn radios and source-measure units off, and end the runs on this host that use them.

    Parameters
    ----------
    bench
        A `Run` or its folder, an experiment, a bench file, or a radio's address. Without it, all
        that wpt-hil holds, or may have left on, on this host. Nothing is searched for.

    Returns
    -------
    str
        The addresses that are confirmed off, with commas between them.

    Raises
    ------
    RunError
        If a device cannot be confirmed off. It names each.
    InputError
        If `bench` has a fault that may hide an address. The others are turned off all the same.

    Examples
    --------
    >>> with hil.emulate() as emulator:  # its radios boot transmitting, as real ones do
    ...     hil.off(emulator.transmitter_uri), emulator.radiated_w
    ('ip:127.0.0.1:...', 0.0)
    """
    return ", ".join(output.label for output in turn_off(bench))


def turn_off(target: "Source | None") -> list[Output]:
    shutdown = _Shutdown()
    if target is None:
        shutdown.ask([EVERYTHING])
    elif isinstance(target, str) and target.startswith(("ip:", "usb:", "local:")):
        try:
            shutdown.add([radio_at(explicit_uri(target))])
        except ValueError as error:
            raise InputError(f"{target[:80]}: {error}") from None
    else:
        _add_file(shutdown, target)
    return shutdown.carry_out()


def _add_file(shutdown: "_Shutdown", target: "Source") -> None:
    folder = None
    if not isinstance(target, Mapping):
        shutdown.ask([path_name(target)])  # first, since the file may be slow or faulty
        folder = Path(target) if os.path.isdir(target) else None  # noqa: PTH112 - it never raises

    # These take most of a second to import, which an `off` without a file need not wait for.
    from hil.bench.off.target import NamedOutputs
    from hil.config.load import read_tree

    if folder:
        shutdown.add_run(folder)
        if (folder / "run.sqlite").exists() and not (folder / "config.yaml").exists():
            return  # frames that were rescued, with no more than their notes
    try:
        tree = read_tree(folder / "config.yaml" if folder else target)
    except InputError as error:
        shutdown.faults.append(str(error))
        return
    named = NamedOutputs(tree, real_only=folder is not None)
    shutdown.add(named.outputs)
    shutdown.faults += named.problems
    if not (folder or named.problems or shutdown.outputs()):
        raise tree.place.error("has no bench.transmitter.uri, so it names no radio to turn off")


class _Shutdown:
    """One `off`. `faults` are those of its target."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self._failures: list[str] = []
        self._names: set[str] = set()
        self._stated: list[Output] = []
        self._run_notes: list[Note] = []
        # A run that is quick to stop removes its notes, so they are read before it is asked.
        self._first_notes = _current_notes()
        self._off: dict[Output, Output] = {}
        self._problems: dict[Output, str] = {}

    def ask(self, names: Iterable[str]) -> None:
        new = set(names) - self._names
        self._names |= new
        try:
            request_stop(new)
        except OSError as error:
            self._failures = [
                f"{host.state_folder()}: cannot take the request to stop, so A RUN MAY SEND AGAIN: "
                f"{reason(error)}. Stop it with Ctrl-C"
            ]

    def add(self, outputs: Iterable[Output]) -> None:
        self._stated += outputs
        self.ask(output.name for output in self._stated)

    def add_run(self, folder: Path) -> None:
        self._run_notes = notes.of_run(folder)

    def outputs(self) -> list[Output]:
        """Those that were stated, and those in the notes of the runs that were asked to stop."""
        found = dict.fromkeys(self._stated)
        for note in [*filter(self._concerns, self._host_notes()), *self._run_notes]:
            is_known = any(output.name == note.output.name for output in found)
            if not is_known:
                found[_without_code(note.output) if note.is_foreign else note.output] = None
        return list(found)

    def carry_out(self) -> list[Output]:
        # A radio's serial number can show that a run holds it under another address.
        while todo := [o for o in self.outputs() if o not in self._off | self._problems]:
            on_host = self._host_notes()
            known = on_host + self._run_notes
            attempts = {output: _Attempt(output, on_host) for output in todo}
            self._problems |= silence_all(attempts, partial(self._confirmed, known), _name_late)
            self.ask(o.serial for o in list(self._off.values()) if o.serial)
            if all(output in todo for output in self.outputs()):
                break
        done = [output for output in list(self._off) if output not in self._problems]
        self._raise_problems(done)
        return done

    def _host_notes(self) -> list[Note]:
        return self._first_notes + _current_notes()

    def _concerns(self, note: Note) -> bool:
        if EVERYTHING in self._names:
            return True
        if note.state == "off" or not (names := self._names.intersection(note.names)):
            return False
        # An address stands for itself and for its live run, and not for all that ever ran with it.
        return is_locked(note.output.name) or any(name.startswith("path:") for name in names)

    def _confirmed(self, known: list[Note], output: Output) -> None:
        self._off[output] = output
        notes.clear([note for note in known if note.state != "off"], output)

    def _raise_problems(self, done: list[Output]) -> None:
        lines = [*self.faults, *self._failures]
        if done and (lines or self._problems):
            lines.append(f"RF is off at {', '.join(output.label for output in done)}")
        for note in _current_notes():
            if note.output in self._problems and not is_locked(note.output.name):
                lines.append(f"If {note.output.label} is gone for good, delete {note.host_file}")
        lines += [output.warning(problem) for output, problem in self._problems.items()]
        if self._problems or self._failures:
            raise RunError("\n".join(lines))
        if lines:
            raise InputError("\n".join(lines))


class _Attempt:
    """Switches one output off, or learns that the run which holds it has.

    That run may be in the midst of a call that turns it on. So its word is waited for, and only a
    run that gives none, being frozen or dead, is passed by.
    """

    def __init__(self, output: Output, known: list[Note]) -> None:
        self._output, self._began = output, time.monotonic()
        self._was_on = any(note.state != "off" for note in self._about(known))

    def __call__(self) -> Output:
        output = self._output
        if output.kind.is_shared and self._awaits_its_run():
            with suppress(DeviceError):
                silence(output)
        while self._awaits_its_run():
            time.sleep(_POLL_S)
        if not output.kind.is_shared and self._its_run_has_confirmed():
            return output
        try:
            silenced = silence(output)
        except DeviceError:
            if self._its_run_has_confirmed():
                return output
            raise
        if output.kind.runs_in_callers_thread:
            self._await_the_users_call()
        return silenced

    def _await_the_users_call(self) -> None:
        """A new instance's `mute` does not stop a `transmit` that is under way in the run."""
        while self._its_run_has_it_on():
            if time.monotonic() > self._began + self._output.kind.patience_s:
                raise DeviceError("its run is in a call to it that does not return")
            time.sleep(_POLL_S)

    def _awaits_its_run(self) -> bool:
        return time.monotonic() < self._began + _RUNS_ANSWER_S and self._its_run_has_it_on()

    def _its_run_has_it_on(self) -> bool:
        return bool(self._states() - {"off"}) and is_locked(self._output.name)

    def _its_run_has_confirmed(self) -> bool:
        states = self._states()
        return states == {"off"} or (self._was_on and not states)

    def _states(self) -> set[str]:
        return {note.state for note in self._about(_current_notes())}

    def _about(self, all_notes: list[Note]) -> list[Note]:
        return [note for note in all_notes if note.output.name == self._output.name]


def _current_notes() -> list[Note]:
    """That a device is off counts only while its run holds it."""
    current = []
    for note in notes.on_this_host():
        if note.state != "off" or is_locked(note.output.name):
            current.append(note)
        else:
            host.remove(note.host_file)
    return current


def _name_late(output: Output, problem: str) -> None:
    _LOG.error("%s", output.warning(problem))


def others_sending() -> list[str]:
    """The radios that wpt-hil may have on, on this host."""
    on = [note.output for note in _current_notes() if note.state != "off"]
    return list(dict.fromkeys(output.label for output in on if output.kind.is_rf))


def _without_code(output: Output) -> Output:
    """Another user's note must not make us run the class, or load the library, that it names."""
    if output.scheme == "class":
        return replace(output, details={})
    if "visa_library" in output.details:
        return replace(output, details=output.details | {"visa_library": "ivi"})
    return output
