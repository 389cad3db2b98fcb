"""Conversions between decibels, power ratios and watts."""

import math


def from_db(decibels: float) -> float:
    """The power ratio 10^(dB/10)."""
    return math.pow(10, decibels / 10)


def to_db(ratio: float) -> float:
    """10·log₁₀ of a power ratio, or minus infinity for no power."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def dbm_to_watts(dbm: float) -> float:
    """10^((dBm - 30)/10)."""
    return from_db(dbm - 30)


def watts_to_dbm(watts: float) -> float:
    """10·log₁₀(W) + 30, or minus infinity for no power."""
    return to_db(watts) + 30
