"""Undoing what other programs leave set in a Pluto's TDD engine, which gates both DMAs."""

import re
import time
from typing import Any

from hil.common.errors import DeviceError
from hil.devices.radios.attributes import Attributes

_LABEL = "iio-axi-tdd-0"
_SYNC = ("sync_external", "sync_internal", "sync_reset")
_TIMING = ("burst_count", "frame_length_raw", "startup_delay_raw")
_OF_A_CHANNEL = ("enable", "polarity", "on_raw", "off_raw")
_STOP_WITHIN_S, _ASK_EVERY_S = 1.0, 0.01


def reset_tdd(context: Any, uri: str) -> list[str]:
    """Put the engine back as the radio boots, and name the settings that differed.

    Firmware before v0.38 has no engine. An engine that reads as booted is not written to, so that
    firmware which wires it in a way of its own keeps working. Call this while RF is off, since it
    can release a waveform that was held back.
    """
    device = context.find_device(_LABEL)
    if device is None:
        return []
    found = [device.find_channel(f"channel{n}", True) for n in range(3)]
    engine = Attributes(uri, device.attrs)
    channels = [Attributes(uri, channel.attrs) for channel in found if channel]

    settings = [(engine, name, f"tdd_{name}") for name in ("enable", *_SYNC, *_TIMING)]
    settings += [(each, name, f"tdd_channel_{name}") for each in channels for name in _OF_A_CHANNEL]
    # Every setting is 0 after a boot.
    differing = [told for holder, name, told in settings if not holder.holds(name, 0)]
    if differing:
        _stop(engine, channels, uri)
        _latch(engine, channels, _booted_levels(context.attrs.get("fw_version", "")))
        for holder, name, _ in settings:
            holder.set(name, 0)
    return sorted(set(differing))


def _booted_levels(firmware: str) -> tuple[int, int, int]:
    """The outputs that go to a pin, to the receive DMA and to the transmit DMA.

    Firmware v0.38 transmits while the last is low, and later firmware while it is high. No
    attribute tells the two apart, so an unknown version is taken for a later one.
    """
    version = re.match(r"v0\.(\d+)", firmware)
    return (0, 1, 0) if version and int(version[1]) <= 38 else (0, 1, 1)


def _stop(engine: Attributes, channels: list[Attributes], uri: str) -> None:
    """A disabled engine still finishes its frame, or its counted burst of frames."""
    for name in ("enable", *_SYNC):
        engine.set(name, 0)
    for channel in channels:
        channel.set("enable", 0)
    deadline = time.monotonic() + _STOP_WITHIN_S
    while not engine.holds("state", 0):
        if time.monotonic() > deadline:
            raise DeviceError(
                f"{uri}: another program left its TDD engine running, and it does not stop. "
                "Reboot the radio"
            )
        time.sleep(_ASK_EVERY_S)


def _latch(engine: Attributes, channels: list[Attributes], levels: tuple[int, ...]) -> None:
    """A polarity can be written only while the engine is off, and acts only once it has been on."""
    for channel, level in zip(channels, levels, strict=False):
        channel.set("polarity", level)
    engine.set("enable", 1)
    engine.set("enable", 0)
