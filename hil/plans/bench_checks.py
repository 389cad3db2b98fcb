"""Whether a bench of radios can carry out a plan safely, from its keys alone."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from dsp.units import from_db, to_db
from hil.devices.safety.levels import gain_for, peak_power, unit_output_dbm
from hil.plans.plan import Plan


def check_bench(plan: Plan) -> None:
    """Refuse a plan that the bench's radios or limits cannot carry out."""
    _check_radios(plan)
    check_limits(plan)
    # Reading a user's files shows their faults before any device is opened.
    plan.point.own_class("meter")
    plan.point.own_class("transmitter")
    if not plan.bench.is_remote:
        plan.point.own_class("receiver")


def _check_radios(plan: Plan) -> None:
    point, bench = plan.point, plan.bench
    if plan.rules.steering.beamformer == "perfect":
        raise point.error("beamformer", "perfect needs a simulator. Use symbol or loopback")
    model, antennas = bench.transmitter.model, plan.link.antennas
    if antennas > (ports := sum(bench.transmitter.assumed_ports(antennas))):
        raise point.error(
            "link.antennas",
            f"the transmitter ({model}) has at most {ports}: a Pluto has 1, or 2 in 2r2t mode, and "
            "an FMComms5 has 4. For more, list several radios in bench.transmitter.uri",
        )
    if plan.layout and not bench.has_receiver:
        raise point.error(
            "bench.receiver.uri",
            "is needed for training. With a meter alone, use beamformer: phase_search",
        )


class BrokenLimit(NamedTuple):
    key: str
    finding: str
    excess_db: float


def check_limits(plan: Plan, ports: Sequence[int] | None = None) -> None:
    """Refuse a plan whose strongest beam could pass a limit, if the radios have these `ports`."""
    if broken := broken_limit(plan, ports):
        cure = f"Take {broken.excess_db:.2f} dB off {plan.bench.transmitter.power_key} or the peak"
        raise plan.point.error(broken.key, f"{broken.finding}. {cure}")


def broken_limit(
    plan: Plan, ports: Sequence[int] | None = None, missing_loss_db: float = 0.0
) -> BrokenLimit | None:
    """The first, with so much less loss than stated.

    That counts for the harvester's path too, since the cause may be the amplifier.
    """
    for key, what, level, limit, unit in _levels(plan, ports, missing_loss_db):
        if limit is not None and level > limit + 1e-9:
            finding = f"{what} {level:.2f} {unit}, and the limit is {limit:g} {unit}"
            return BrokenLimit(f"bench.limits.{key}", finding, level - limit)
    return None


def _levels(
    plan: Plan, ports: Sequence[int] | None, missing_loss_db: float
) -> Iterator[tuple[str, str, float, float | None, str]]:
    """For each limit: its key, what it bounds, how high that can be, the limit and its unit."""
    point, link, bench = plan.point, plan.point.config.link, plan.bench
    limits, power = bench.limits, peak_power(bench, plan.peak_power)
    gains_db = bench.transmitter.antenna_gains_db(link.antennas, ports)
    cause = f"a peak of {power:g}·P0" + (" with emulated fading" if bench.emulate.fading else "")

    needed_db, highest_db = gain_for(max(gains_db), power), limits.max_tx_gain_db or 0.0
    yield "max_tx_gain_db", f"{cause} needs a gain of", needed_db, highest_db, "dB"

    # With all antennas in phase, the amplitudes add.
    beam_db = to_db(power * link.antennas)
    sent_dbm = unit_output_dbm(bench, to_db(fmean(map(from_db, gains_db)))) + beam_db
    cause += f" from {link.antennas} antenna(s) in phase"
    if bench.transmitter.calibrate_quadrature:
        sent_dbm = max(sent_dbm, limits.tx_full_scale_dbm + 2 * to_db(link.antennas))
        cause += ", or the burst of bench.transmitter.calibrate_quadrature,"
    sent_dbm += missing_loss_db
    if bench.has_receiver:
        level, limit = sent_dbm + limits.path_gain_db(), limits.max_receiver_input_dbm
        yield "max_receiver_input_dbm", f"{cause} could give the receiver", level, limit, "dBm"
    level = sent_dbm + limits.path_gain_db(to_harvester=True)
    if point.calibration and point.calibration.received_power_dbm is not None:
        level = max(level, link.received_power_dbm + point.calibration.understated_db + beam_db)
    elif link.path_loss_db is not None:  # a mean loss under the least one refutes that
        level = max(level, sent_dbm + (limits.amplifier_gain_db or 0.0) - link.path_loss_db)
    what, highest = f"{cause} could give the harvester", limits.max_harvester_input_dbm
    yield "max_harvester_input_dbm", what, level, highest, "dBm"
