"""Swept keys and manual values in words and units, for figures and the live page."""

import re
from collections.abc import Mapping
from typing import Any

from hil.common.formatting import setting
from hil.config.sweep import MANUAL

_UNITS = {
    "deg_per_s": "°/s",
    "bytes_per_s": "B/s",
    "per_w": "1/W",
    "deg": "°",
    "degrees": "°",
    "percent": "%",
    "ohm": "Ω",
    "kohm": "kΩ",
    "degc": "°C",
    **{
        unit.lower().replace("µ", "u"): unit
        for unit in (
            *("dB", "dBm", "dBi", "dBW", "dBFS", "ppm", "rad", "Hz", "kHz", "MHz", "GHz"),
            *("m", "cm", "mm", "km", "ft", "s", "ms", "µs", "V", "mV", "A", "mA", "µA"),
            *("W", "mW", "µW", "nW", "J", "mJ", "µJ", "F", "mF", "µF", "nF", "pF", "nH"),
        )
    },
}
"""By how a name ends. Longer endings come first."""

_WORDS = {
    "bench.transmitter.power_dbm": "Transmit power",
    "bench.transmitter.gain_db": "Transmit gain",
    "link.transmit_power_dbm": "Transmit power",
    "link.received_power_dbm": "Received power without a beam",
    "link.antennas": "Transmit antennas",
    "link.slots": "Slots in a frame",
    "link.noise_variance": "Noise variance σ²",
    "channel.k_factor": "Rician K-factor",
    "channel.angle_deg": "Angle from broadside",
    "channel.correlation": "Correlation between antennas",
    "channel.memory": "Correlation between frames",
    "training.feedback_dimension": "Coefficients fed back",
    "power.peak": "Peak power",
    "power.tracking": "Budget tracking",
    "bench.carrier_hz": "Carrier frequency",
    "bench.slot_s": "Slot length",
    "bench.symbol_samples": "Samples in a symbol",
    "bench.limits.path_loss_db": "Least path loss to the receiver",
    "bench.limits.harvester_path_loss_db": "Least path loss to the harvester",
    "bench.limits.tx_full_scale_dbm": "Transmitter full scale",
    "bench.limits.max_tx_gain_db": "Highest transmit gain",
    "bench.meter.nplc": "Meter integration time",
    "bench.meter.settle_s": "Meter settling time",
    "bench.impairments.iq_gain_db": "IQ gain imbalance",
    "bench.impairments.iq_phase_deg": "IQ phase imbalance",
    "bench.impairments.dc_offset_dbfs": "DC offset",
    "bench.impairments.adc_headroom_db": "ADC headroom",
    "storage.start_v": "Starting voltage",
    "storage.wake_v": "Waking voltage",
    "storage.sleep_v": "Sleeping voltage",
    "storage.load_w": "Load power",
    "storage.leak_ohm": "Leak resistance",
    "campaign.until_v": "Target voltage",
}
"""For the keys whose own names say too little."""

_UNITS_OF_KEYS = {"training.length": "slots", "power.peak": "P0", "bench.meter.nplc": "cycles"}
_PLAIN_SECTIONS = ("link", "bench", "impairments", "limits", "campaign")
"""Their names add nothing to those of their keys."""


def words_and_unit(key: str) -> tuple[str, str]:
    """The unit is empty for a value that has none."""
    if key.startswith(MANUAL):
        section, name = "", key.removeprefix(MANUAL)
    else:
        section, name = ["", *key.split(".")][-2:]
    unit = _UNITS_OF_KEYS.get(key, "")
    for ending, symbol in _UNITS.items():
        if re.fullmatch(rf".+_{ending}", name, re.IGNORECASE):
            name, unit = name[: -len(ending) - 1], symbol
            break
    if section == "faults":
        name = f"chance of the fault “{name}”"
    elif section and section not in _PLAIN_SECTIONS:
        name = f"{section} {name}"
    words = _WORDS.get(key, name.replace("_", " ").strip() or name)
    return words[0].upper() + words[1:], unit


def axis_label(key: str) -> str:
    words, unit = words_and_unit(key)
    return f"{words} ({unit})" if unit else words


def point_label(parameters: Mapping[str, Any]) -> str:
    """The swept values of a point or a series. A variant goes by its bare name."""
    parts = []
    for key, value in parameters.items():
        words, unit = words_and_unit(key)
        shown = setting(value)
        if unit and type(value) in (int, float):
            shown += unit if unit == "°" else f" {unit}"
        parts.append(shown if key == "variant" else f"{words}: {shown}")
    return ", ".join(parts)


def in_a_sentence(key: str) -> str:
    """For a caption, which also names the key."""
    words = words_and_unit(key)[0]
    if words[1:2].islower() and not words.startswith("Rician"):
        words = words[0].lower() + words[1:]
    return words if words == key else f"{words} ({key})"
