"""Turning a radio's RF off. It needs libiio alone, so that the watchdog starts quickly."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from hil.common.errors import DeviceError, reason
from hil.devices.libiio import connect

LOWEST_GAIN_DB = -89.75
_WRITES = 5
"""A run that has not yet noticed `wpt-hil off` can write between a write and its read-back."""


def silence(context: Any, free_buffers: Callable[[], None] = lambda: None) -> None:
    """Gain down, tone generators to zero, buffers freed, oscillator off: each one read back.

    A closed buffer falls back to the tone generators, and zero samples still leak the oscillator,
    so all four are needed. Every step is tried even if an earlier one failed.
    """
    devices = [device for device in context.devices if "ad9361" in (device.name or "")]
    outputs = [channel for device in devices for channel in device.channels if channel.output]
    gains = [c for c in outputs if "hardwaregain" in c.attrs and c.id in ("voltage0", "voltage1")]
    tones = [c for c in outputs if c.id.startswith("altvoltage") and "scale" in c.attrs]
    oscillators = [c for c in outputs if c.id == "altvoltage1" and "powerdown" in c.attrs]
    if not gains:
        raise DeviceError("it has no AD936x transmitter")

    for device in devices:
        # A sleeping chip refuses every setting, and would wake as it was. In `alert` it is silent.
        with suppress(KeyError, OSError):
            if device.attrs["ensm_mode"].value == "sleep":
                device.attrs["ensm_mode"].value = "alert"
    problems = _force(gains, "hardwaregain", LOWEST_GAIN_DB) + _force(tones, "scale", 0)
    free_buffers()
    problems += _force(oscillators, "powerdown", 1)
    if problems:
        raise DeviceError(problems[0])


def _force(channels: list[Any], name: str, value: float) -> list[str]:
    problems = []
    for channel in channels:
        try:
            for _ in range(_WRITES):
                channel.attrs[name].value = str(value)
                if (found := float(channel.attrs[name].value.split()[0])) == value:
                    break
            else:
                problems.append(f"{channel.id} {name} reads {found:g} after {value:g} was written")
        except (OSError, ValueError) as error:
            problems.append(f"{channel.id} {name}: {reason(error)}")
    return problems


def turn_off(uris: Sequence[str]) -> None:
    """Silence these radios at the same time, each over a connection of its own."""
    with ThreadPoolExecutor(len(uris)) as threads:
        problems = [problem for problem in threads.map(try_turn_off, uris) if problem]
    if problems:
        raise DeviceError(
            f"RF MAY STILL BE ON at {'; and at '.join(problems)}. "
            "Switch off the amplifier, then the radio"
        )


def try_turn_off(uri: str, xo_correction: int | None = None) -> str | None:
    """Silence one radio, and give it back its `xo_correction`. Returns what went wrong."""
    try:
        silence(context := connect(uri))
    except DeviceError as error:
        return f"{uri}: {error}"  # not raised: its traceback would keep a USB radio open
    for chip in context.devices if xo_correction else []:
        with suppress(KeyError, OSError):
            chip.attrs["xo_correction"].value = str(xo_correction)
    return None
