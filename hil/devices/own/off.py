"""The address of a user's own radio, and muting one that is not open."""

import json
import os
from contextlib import chdir, nullcontext, suppress
from pathlib import Path

from hil.common.errors import DeviceError, reason
from hil.config.inputs.user_class import UserClass
from hil.devices.outputs import Output, Silencer
from hil.devices.own.instance import Instance


def own_radio(user: UserClass, transmits: bool = True) -> Output:
    """A class is known by its name, its options and its end, wherever a copy of its file lies."""
    options = json.dumps(user.options, sort_keys=True, default=str)
    name = f"{user.name} {options} {'transmit' if transmits else 'capture'}"
    label = f"your own {user.name}"
    if user.given is not None:
        # Nothing tells which device another process's object drives, but a resumed run's object
        # takes the place of the one before it.
        address = f"object:{name} {os.getpid()} {user.given_id}"
        return Output(address, label, serial=f"object:{name}", user=user)
    details = {
        "file": user.path,
        "class": user.name,
        "options": user.options,
        "in": str(Path.cwd()),
    }
    return Output(f"class:{name}", label, details=details, user=user)


def silencer(output: Output) -> Silencer:
    """A class's file is read now, and run only when RF must go off."""
    user, details = output.user, output.details
    if user is None and output.scheme == "class":
        if not details:
            raise DeviceError("it is another user's. Run wpt-hil off on its bench file")
        try:
            source = Path(details["file"]).read_bytes()
        except OSError as error:
            raise DeviceError(f"{details['file']}: {reason(error)}") from None
        user = UserClass(details["file"], source, details["class"], details["options"])

    def mute() -> None:
        if user is None:
            raise DeviceError("it is an object in another process, which did not mute it")
        folder = details.get("in") if output.user is None else None
        # Its options may hold paths from the folder in which its run began.
        with chdir(folder) if folder and Path(folder).is_dir() else nullcontext():
            instance = Instance(user, "mute")
            try:
                instance.call("mute")
            finally:
                with suppress(DeviceError):
                    instance.close()

    return mute
