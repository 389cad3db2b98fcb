"""How transmit power, in units of P0, maps to a radio's gain and to dBm."""

import math

from dsp.units import to_db
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import BACKOFF_DB

GAIN_STEP_DB = 0.25

RECEIVER_FULL_SCALE_DBM = 0.0
"""An AD936x at 0 dB of gain, roughly. It is not calibrated, and changes with the band."""

FADING_PEAK = 10.0
"""Emulated fading never raises an antenna's power by more. Rayleigh does so once in 22,000."""


def unit_output_dbm(bench: BenchConfig, gain_db: float | None = None) -> float:
    """P0 at a transmit port that has this gain, or else the mean gain of the bench's radios."""
    gain_db = bench.transmitter.mean_gain_db if gain_db is None else gain_db
    return bench.limits.tx_full_scale_dbm + gain_db - BACKOFF_DB


def peak_power(bench: BenchConfig, peak: float) -> float:
    """The most power, over P0, that leaves the ports together. The header is always sent at P0."""
    return max(peak, 1.0) * (FADING_PEAK if bench.emulate.fading else 1.0)


def gain_for(unit_gain_db: float, power: float) -> float:
    """The lowest attenuator step at which one antenna can send `power`, in units of P0."""
    exact = unit_gain_db + to_db(power)
    return math.ceil(exact / GAIN_STEP_DB - 1e-4) * GAIN_STEP_DB
