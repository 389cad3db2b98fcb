"""Decibels."""

import math


def from_db(decibels: float) -> float:
    """The power ratio that `decibels` stands for."""
    return math.pow(10, decibels / 10)


def to_db(ratio: float) -> float:
    """A power ratio in decibels; minus infinity for no power."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def dbm_to_watts(dbm: float) -> float:
    return from_db(dbm - 30)


def watts_to_dbm(watts: float) -> float:
    return to_db(watts) + 30
