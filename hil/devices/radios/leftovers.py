"""Undoing what other programs leave set on a radio, where that would change our signal."""

from collections.abc import Iterator

from hil.devices.radios.attributes import Attributes
from hil.devices.radios.radio import Chip

_WRITTEN_AS = {"bist_tone": "0 0 0 0"}
"""It reads as one number, and is written as four."""


def reset_leftovers(chip: Chip) -> list[str]:
    """Put these settings back as a radio boots, and name those that differed.

    The rate, the FIR, the bandwidths, the frequencies and the gains are always set, when the radio
    is tuned. `xo_correction` is the owner's calibration, and stays.
    """
    changed = []
    for holder, name, value in _as_booted(chip):
        if name in holder and not holder.holds(name, value):
            holder.write(name, _WRITTEN_AS.get(name, value))
            holder.confirm(name, value)
            changed.append(name)
    return changed


def _as_booted(chip: Chip) -> Iterator[tuple[Attributes, str, str | int]]:
    """Not every board and firmware has all of these."""
    for name in ("loopback", "bist_tone", "bist_prbs", "calibration_switch_control"):
        yield chip.debug, name, 0
    yield chip.attributes, "trx_rate_governor", "nominal"
    receiver, transmitter = chip.receiver, chip.transmitter
    yield receiver.oscillator, "powerdown", 0
    for name in ("bb_dc_offset_tracking_en", "rf_dc_offset_tracking_en", "quadrature_tracking_en"):
        yield receiver.ports[0], name, 1
    for side, port in ((receiver, "A_BALANCED"), (transmitter, "A")):
        yield side.oscillator, "external", 0
        yield side.ports[0], "rf_port_select", port
        for stream in side.streams:
            yield stream, "calibscale", 1
            yield stream, "calibphase", 0
            yield stream, "calibbias", 0
    yield chip.attributes, "ensm_mode", "fdd"
