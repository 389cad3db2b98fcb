"""Turning a radio's RF off. It needs libiio alone, so that the watchdog starts quickly."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from hil.common.errors import DeviceError, reason
from hil.devices.libiio import TIMEOUT_MS, connect, load_iio
from hil.devices.outputs import Output, Silencer, note_step
from hil.devices.radios.reference import give_back

LOWEST_GAIN_DB = -89.75
_WRITES = 5
"""A run that has not yet noticed `wpt-hil off` can write between a write and its read-back."""
_TIMED_OUT_S = 0.9 * TIMEOUT_MS / 1000


def silence(context: Any, uri: str, free_buffers: Callable[[], None] = lambda: None) -> None:
    """Gain down, oscillator off, tone generators to zero, each one read back; and buffers freed.

    A closed buffer falls back to the tone generators, and zero samples still leak the oscillator,
    so all four are needed. Every step is tried even if an earlier one was refused.
    """
    devices = [device for device in context.devices if "ad9361" in (device.name or "")]
    # A run on another host reads the first chip's first port after each frame, so that goes first.
    devices.sort(key=lambda device: device.name)
    outputs = [c for d in devices for c in sorted(d.channels, key=lambda c: c.id) if c.output]
    gains = [c for c in outputs if "hardwaregain" in c.attrs and c.id in ("voltage0", "voltage1")]
    tones = [c for c in outputs if c.id.startswith("altvoltage") and "scale" in c.attrs]
    oscillators = [c for c in outputs if c.id == "altvoltage1" and "powerdown" in c.attrs]
    if not gains:
        raise DeviceError("it has no AD936x transmitter")

    for device in devices:
        if "ensm_mode" in device.attrs:
            _try(partial(_wake, device))
    steps = [partial(_force, channel, "hardwaregain", LOWEST_GAIN_DB) for channel in gains]
    steps += [partial(_force, channel, "powerdown", 1) for channel in oscillators]
    steps += [partial(_stop_tone, channel) for channel in tones]
    problems: list[str] = []
    for step in steps:
        problems += filter(None, [_try(step)])
        note_step(uri, succeeded=not problems)
    free_buffers()
    if problems:
        raise DeviceError(problems[0])


def silencer(output: Output) -> Silencer:
    load_iio()

    def switch_off() -> str | None:
        serial, problem = _visit(output.address)
        if problem:
            raise DeviceError(problem)
        return serial

    return switch_off


def _visit(uri: str) -> tuple[str | None, str | None]:
    """The serial number, or the problem. An error's traceback would keep a USB radio open."""
    try:
        context = connect(uri)
        silence(context, uri)
    except DeviceError as error:
        return None, str(error).replace(f" at {uri}", "")
    give_back(context, uri)
    return context.attrs.get("hw_serial", "").strip() or None, None


def _try(step: Callable[[], str | None]) -> str | None:
    """What went wrong. A time-out is raised, since each further step would wait as long."""
    began = time.monotonic()
    try:
        return step()
    except (OSError, ValueError) as error:
        if time.monotonic() - began > _TIMED_OUT_S:
            raise DeviceError("it does not answer") from None
        return f"it does not take a setting: {reason(error)}"


def _wake(chip: Any) -> None:
    """A sleeping chip refuses every setting, and would wake as it was. In `alert` it is silent."""
    if chip.attrs["ensm_mode"].value == "sleep":
        chip.attrs["ensm_mode"].value = "alert"


def _stop_tone(channel: Any) -> str | None:
    """Most of the many generators are at zero, and a read alone shows that."""
    return _force(channel, "scale", 0) if float(channel.attrs["scale"].value) else None


def _force(channel: Any, name: str, value: float) -> str | None:
    for _ in range(_WRITES):
        channel.attrs[name].value = str(value)
        if (found := float(channel.attrs[name].value.partition(" ")[0])) == value:
            return None
    return f"{channel.id} {name} reads {found:g} after {value:g} was written"
