"""Notes of what may be on. One is written before a device can send, and a read-back ends it.

Each lies in the host's folder, where `wpt-hil off` finds it, and in the folder of its run, where
the results do. They are files of their own, since the watchdog and `off` must change them while
the run's database is locked by a frozen process.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from hil.config.keys.addresses import explicit_uri
from hil.devices.outputs import Output
from hil.devices.safety import host
from hil.devices.safety.locks import is_locked

PREFIX = "rf-"
ABANDONED = "the process that drove it ended, and it was not read back"

State = Literal["on", "off", "unknown"]


@dataclass(frozen=True)
class Note:
    """The `state` of an output, with the `problem` if that is unknown.

    `writer` tells one command from another, which stops for any of its `names`. A note says `off`
    only while that command holds the device, and only in the host's folder. One that `is_foreign`
    was written by another user.
    """

    output: Output
    state: State
    writer: str
    names: tuple[str, ...] = ()
    folder: str | None = None
    problem: str = ""
    is_foreign: bool = False

    @property
    def host_file(self) -> Path:
        name = host.file_name(f"{self.output.name} {self.writer}")
        return host.state_folder() / f"{PREFIX}{name}.json"

    @property
    def run_file(self) -> Path | None:
        if self.folder is None:
            return None
        return Path(self.folder, f"{PREFIX}{host.file_name(self.output.name)}.json")

    def to_json(self) -> str:
        output = {key: value for key, value in vars(self.output).items() if key != "user"}
        own = {key: value for key, value in vars(self).items() if key != "is_foreign"}
        return json.dumps(own | {"output": output}, default=str)

    @classmethod
    def from_json(cls, text: str | bytes, **changes: Any) -> "Note":
        """Fields of a later release are passed over."""
        values = json.loads(text)
        stated = values["output"]
        output = Output(**{k: v for k, v in stated.items() if k in Output.__dataclass_fields__})
        if output.kind.package == "radios":
            explicit_uri(output.address)
        known = {key: value for key, value in values.items() if key in cls.__dataclass_fields__}
        known |= {"output": output, "names": tuple(values["names"]), **changes}
        return cls(**known)

    def save(self) -> None:
        """The run's copy is tried even if the host's cannot be written."""
        try:
            host.make_shared(host.state_folder())
            host.write(self.host_file, self.to_json())
        finally:
            if self.run_file and self.state == "off":
                host.remove(self.run_file)
            elif self.run_file:
                host.write(self.run_file, self.to_json())

    def save_if_possible(self) -> None:
        """A note that stays `on` is read as unknown once its writer has ended."""
        with suppress(OSError):
            self.save()

    def remove(self) -> None:
        host.remove(self.host_file)
        if self.run_file:
            host.remove(self.run_file)


def on_this_host() -> list[Note]:
    return _read(host.state_folder())


def of_run(folder: Path) -> list[Note]:
    """The run may have been moved since they were written."""
    return [replace(note, folder=str(folder.absolute())) for note in _read(folder)]


def clear(notes: Iterable[Note], output: Output) -> None:
    """End those of the `notes` that are about `output`, which was just read back as off."""
    for note in notes:
        noted = note.output
        if noted.name == output.name:
            if is_another_device(noted, output.serial):
                continue
        elif not output.serial or noted.serial != output.serial or is_locked(noted.name):
            continue
        note.remove()


def is_another_device(output: Output, serial: str | None) -> bool:
    """Whether the one with this `serial`, which answers at the address, is not the one meant."""
    return output.kind.address_moves and output.serial not in (None, serial)


def forget(addresses: Iterable[str]) -> None:
    """Take devices that no longer exist off the host's list. Their runs keep their warnings."""
    gone = set(addresses)
    for note in on_this_host():
        if note.output.label in gone:
            host.remove(note.host_file)


def _read(folder: Path) -> list[Note]:
    notes = []
    for path in sorted(folder.glob(f"{PREFIX}*.json")):
        # It may be removed meanwhile, or be some other program's file.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            if not path.is_file():
                continue
            with path.open("rb") as file:
                is_foreign = hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid()
                notes.append(Note.from_json(file.read(2**20), is_foreign=is_foreign))
    return notes
