"""The worst that a plan can do to the bench, checked against the bench's stated limits."""

import math

from dsp.units import to_db
from hil.config.load import Point
from hil.schema.bench import BenchConfig

BACKOFF_DB = 3.0
"""Waveforms peak this far under the DAC's full scale, which leaves room for filter overshoot."""

GAIN_STEP_DB = 0.25

FADING_PEAK = 10.0
"""Emulated fading never raises an antenna's power by more. Rayleigh does so once in 22,000."""


def unit_output_dbm(bench: BenchConfig) -> float:
    """P0 at a transmit port."""
    return bench.limits.tx_full_scale_dbm + bench.transmitter.gain_db - BACKOFF_DB


def peak_power(bench: BenchConfig, peak: float) -> float:
    """The most power, over P0, that leaves the ports together. The header is always sent at P0."""
    return max(peak, 1.0) * (FADING_PEAK if bench.emulate.fading else 1.0)


def gain_for(bench: BenchConfig, power: float) -> float:
    """The lowest attenuator step at which one antenna can send `power`, in units of P0."""
    exact = bench.transmitter.gain_db + to_db(power)
    return math.ceil(exact / GAIN_STEP_DB - 1e-4) * GAIN_STEP_DB


def check_limits(point: Point, peak: float) -> None:
    """Refuse a point whose power rule, which goes up to `peak`, could pass a limit."""
    link, bench = point.config.link, point.config.bench
    limits, power = bench.limits, peak_power(bench, peak)
    cause = f"a peak of {power:g}·P0" + (" with emulated fading" if bench.emulate.fading else "")

    def refuse(key: str, what: str, level: float, limit: float | None, unit: str) -> None:
        if limit is not None and level > limit + 1e-9:
            raise point.error(
                f"bench.limits.{key}",
                f"{what} {level:.2f} {unit}, and the limit is {limit:g} {unit}. "
                f"Take {level - limit:.2f} dB off bench.transmitter.gain_db or the peak",
            )

    highest_gain = limits.max_tx_gain_db or 0.0
    refuse("max_tx_gain_db", f"{cause} needs a gain of", gain_for(bench, power), highest_gain, "dB")

    # With all antennas in phase, the amplitudes add.
    beam_db = to_db(power * link.antennas)
    sent_dbm = unit_output_dbm(bench) + beam_db
    cause += f" from {link.antennas} antenna(s) in phase"
    if bench.transmitter.calibrate_quadrature:
        sent_dbm = max(sent_dbm, limits.tx_full_scale_dbm + 2 * to_db(link.antennas))
        cause += ", or the burst of bench.transmitter.calibrate_quadrature,"
    if bench.has_receiver:
        level, limit = sent_dbm + limits.path_gain_db(), limits.max_receiver_input_dbm
        refuse("max_receiver_input_dbm", f"{cause} could give the receiver", level, limit, "dBm")
    level = sent_dbm + limits.path_gain_db(to_harvester=True)
    if point.calibration and point.calibration.received_power_dbm is not None:
        level = max(level, link.received_power_dbm + point.calibration.understated_db + beam_db)
    what, highest = f"{cause} could give the harvester", limits.max_harvester_input_dbm
    refuse("max_harvester_input_dbm", what, level, highest, "dBm")
