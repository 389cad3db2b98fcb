"""The errors that users are meant to see. Their text says where the fault is, and why."""

from pathlib import Path


class InputError(ValueError):
    """A configuration, file or argument cannot be used. Nothing was transmitted or overwritten.

    Its text names the file, the line and the key, where there are any.

    Examples
    --------
    >>> try:
    ...     hil.plan({"framez": 10})
    ... except hil.InputError as error:
    ...     print(error)
    config: unknown key 'framez'. Did you mean 'frames'?
    """


class SettingError(InputError):
    """A device cannot take the value of the configuration `key`. The caller knows its place."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


class RunError(RuntimeError):
    """A run or a device failed, or was turned off. The frames stored so far are kept.

    Its text says how to go on. If RF may still be on, it ends with that.

    Examples
    --------
    >>> try:
    ...     hil.run({"bench": {"faults": {"lost": 1}}}, "no-feedback")
    ... except hil.RunError as error:
    ...     print(error)
    the run stopped: ... frames in a row failed ...
    Its frames are stored. To go on: wpt-hil resume no-feedback
    """


class DeviceError(RunError):
    """A device stopped answering, or answered wrongly. Connecting again may cure it."""


class BeamLost(DeviceError):
    """RF was turned off before its time, so the frame's reading does not count."""


class TurnedOff(RunError):
    """`wpt-hil off`, or another program, turned RF off. Connecting again would undo that."""


class LeftOn(RunError):
    """All work is done and stored, but a radio or a source could not be confirmed off."""

    def __init__(self, warnings: str, run: Path | None = None) -> None:
        done = f"{run} is complete, but its bench could not be confirmed off.\n" if run else ""
        super().__init__(done + warnings)
        self.run = run


def reason(error: BaseException) -> str:
    """An exception's own words, without the error number and file name that OSError adds."""
    return (error.strerror if isinstance(error, OSError) else None) or str(error) or repr(error)
