"""What the name of a column says that it holds, and in which unit."""

import re
from collections.abc import Collection

from hil.config.inputs.advice import words

WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
DECIBELS = {"dbm": 0.0, "dbw": 30.0}
POWERS = {*DECIBELS, *WATTS}
SHARES = {"%": 0.01, "percent": 0.01, "pct": 0.01, "fraction": 1.0, "ratio": 1.0}
VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "volt": 1.0, "volts": 1.0}
AMPERES = {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "na": 1e-9}
OHMS = {"ohm": 1.0, "ohms": 1.0, "kohm": 1e3, "kohms": 1e3, "k": 1e3, "mohm": 1e6}
MEGAHERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}

_INPUT = {"level", "in", "input", "rf", "pin", "prf", "incident", "received", "pav", "pavs"}
_OUTPUT = {"out", "output", "dc", "pout", "pdc", "harvested"}
_AT_LOAD = {"load", "pload", "rectified", "rect", "prect", "harvest"}
_AT_LOAD |= {"extracted", "converted", "stored"}
_POWER = {"p", "pwr", "power"}
_FILLER = {"measured", "meas", "simulated", "sim", "mean", "avg", "average", "at", "l", "o"}
_FILLER |= {"rectifier", "harvester", "rectenna", "buffer", "max", "mpp", *MEGAHERTZ, *POWERS}
_EFFICIENCY = {"efficiency", "eff", "pce", "eta", "η"}
_FREQUENCY = {"frequency", "freq", "carrier", "fc", "band"}
_VOLTAGE = {"v", "u", "voltage", "volt", "volts", "vout", "vdc", "vo", "vl", "vload", "vrect"}
_CURRENT = {"i", "current", "iout", "idc", "io", "il", "iload"}
_LOAD = {"load", "r", "rl", "rload", "resistance", "resistor"}
_OTHER = {"reflected", "reflection", "refl", "pref", "prefl", "reverse", "return", "loss", "lost"}
_OTHER |= {"harmonic", "harmonics", "leakage", "noise", "dissipated", "backscattered"}
_OTHER |= {"consumed", "consumption", "quiescent", "supply", "bias", "ripple"}
_SPREAD = {"std", "stdev", "stddev", "sd", "sigma", "error", "err", "uncertainty"}
_OTHER |= _SPREAD
_SOURCE = {"generator", "gen", "source", "tx", "transmit", "transmitted", "amplifier", "pa"}
_NOT_RECTIFIER = {"antenna", "radiation", "matching", "mismatch", "pa", "amplifier"}


def unit_in(name: str, units: Collection[str]) -> str | None:
    return next((word for word in reversed(words(name)) if word in units), None)


def frequency_in(name: str) -> float | None:
    """In MHz, from a name such as 'Efficiency at 915 MHz'."""
    found = re.search(r"(?<![\d.,])(\d{1,12}(?:[.,]\d{1,9})?)[ _]?([kmg]?hz)", name[:400].lower())
    return float(found[1].replace(",", ".")) * MEGAHERTZ[found[2]] if found else None


def is_other(name: str) -> bool:
    """Whether it names a quantity that is neither input nor output, such as reflected power."""
    found = set(words(name))
    return bool(found & _OTHER) or is_frequency(name) or bool(re.search(r"(?i)\bs_?11\b", name))


def is_input(name: str) -> bool:
    found = set(words(name))
    return bool(found & _INPUT) and not found & (_OUTPUT | _EFFICIENCY) and not is_other(name)


def is_level(name: str) -> bool:
    """Whether it names a level in dBm, and does not say that this is anything but the input."""
    found = set(words(name))
    return "dbm" in found and not found & (_OUTPUT | _AT_LOAD) and not is_other(name)


def is_dc_power(name: str) -> bool:
    found = set(words(name))
    is_dc = found & {"dc", "pdc", "harvested"}
    says_so = found & _OUTPUT or (found & _AT_LOAD and found & (_POWER | POWERS | {"pload"}))
    is_rf = found & (_SOURCE | {"rf"}) and not is_dc
    is_fed = "input" in found and not found & {"out", "output", "pout"}
    is_electrical = unit_in(name, {*VOLTS, *AMPERES, *OHMS}) and not found & POWERS
    return bool(says_so) and not (
        is_rf or is_fed or is_electrical or found & _EFFICIENCY or is_other(name)
    )


def is_bare_power(name: str) -> bool:
    """Whether it names a power and says nothing else of it, as pwr_pw does."""
    found = {word for word in words(name) if not word.isdigit()}
    return bool(found & _POWER) and found <= _POWER | _FILLER


def is_band(name: str) -> bool:
    """Whether it is only a frequency, as over each of several curves that share their input."""
    found = {word for word in words(name) if not word.isdigit()}
    return frequency_in(name) is not None and found <= {*MEGAHERTZ, *SHARES, *POWERS}


def is_efficiency(name: str) -> bool:
    found = set(words(name))
    return bool(found & _EFFICIENCY) and not found & (_SPREAD | _NOT_RECTIFIER)


def is_voltage(name: str) -> bool:
    found = set(words(name))
    elsewhere = {"oc", "voc", "open", "input", "vin", "rf", "target", "set"} | _SOURCE | POWERS
    is_at_input = "in" in found and not found & (_OUTPUT | {"vout", "vdc", "voltage"})
    says_so = found & _VOLTAGE or (found & _OUTPUT and found & VOLTS.keys())
    return bool(says_so) and not (found & elsewhere or is_at_input or is_other(name))


def is_current(name: str) -> bool:
    found = set(words(name))
    elsewhere = {"sc", "short", "input", "in", "rf"} | _SOURCE
    return bool(found & _CURRENT) and not found & elsewhere and not is_other(name)


def is_load(name: str) -> bool:
    found = set(words(name))
    elsewhere = {"input", "rin", "zin", "series", "shunt", *VOLTS, *AMPERES, *POWERS} | _SOURCE
    says_so = found & _LOAD or (found and found <= OHMS.keys() - {"k"})
    return bool(says_so) and not found & (elsewhere | _VOLTAGE | _CURRENT | _POWER | _EFFICIENCY)


def is_frequency(name: str) -> bool:
    found = words(name)
    elsewhere = {"switching", "sampling", "sample", "rate", "bandwidth", "bw", "rbw", "span"}
    elsewhere |= {"offset", "clock", "modulation", *_EFFICIENCY, *POWERS, *SHARES, *VOLTS}
    says_so = found[:1] == ("f",) or (_FREQUENCY | MEGAHERTZ.keys()).intersection(found)
    return bool(says_so) and frequency_in(name) is None and not elsewhere.intersection(found)


def is_result(name: str) -> bool:
    """Whether it names something measured along with the curve, which cannot tell curves apart."""
    found = set(words(name))
    is_power = (is_dc_power(name) and found & POWERS) or is_bare_power(name)
    return bool(is_power or found & _EFFICIENCY or found & _SPREAD)
