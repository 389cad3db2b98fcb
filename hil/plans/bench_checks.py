"""Plans that the bench can carry out safely."""

from dataclasses import replace

from dsp.allocation.harvesters import TableHarvester
from dsp.units import to_db, watts_to_dbm
from hil.benches.metering import check_keys
from hil.config.load import Experiment, Point
from hil.errors import InputError
from hil.inputs.calibration import calibrated_settings
from hil.inputs.user_class import UserClass
from hil.plans.plan import Plan
from hil.plans.planning import make_plan
from hil.safety.budget import check_limits
from hil.schema.devices import PORTS


def prepare_all(experiment: Experiment) -> list[Plan]:
    first = experiment.config
    for point in experiment.points:
        bench, campaign = point.config.bench, point.config.campaign
        if (bench.feedback, bench.is_remote) != (first.bench.feedback, first.bench.is_remote):
            raise point.error("bench.feedback", "must be the same for all points of a sweep")
        if (campaign.order, campaign.block_frames) != (
            first.campaign.order,
            first.campaign.block_frames,
        ):
            raise point.error("campaign.order", "must be the same for all points of a sweep")
    shared: dict[str, Plan] = {}
    plans = []
    for point in experiment.points:
        # Repeats and seeds differ in nothing that is planned.
        key = point.config.model_dump_json(exclude={"name", "seed", "frames", "campaign"})
        shared[key] = replace(shared[key], point=point) if key in shared else prepare(point)
        plans.append(shared[key])
    return plans


def prepare(point: Point) -> Plan:
    """The plan of a point, checked against its bench."""
    planned, bench = make_plan(point), point.config.bench
    notes = planned.notes + _table_notes(planned)
    if bench.has_radios:
        _check_radios(planned)
        check_limits(point, planned.peak_power)
        _check_meter(planned)
        notes += _radio_notes(point)
    return replace(planned, notes=notes)


def _check_radios(plan: Plan) -> None:
    point, bench = plan.point, plan.config.bench
    if plan.config.beamformer == "perfect":
        raise point.error("beamformer", "perfect needs a simulator. Use symbol or loopback")
    model = bench.transmitter.model
    if plan.config.link.antennas > (ports := PORTS.get(model, max(PORTS.values()))):
        raise point.error(
            "link.antennas",
            f"the transmitter ({model}) has at most {ports}: a Pluto has 1, or 2 in 2r2t mode, and "
            "an FMComms5 has 4. Separate radios cannot hold a beam, as their oscillators run free",
        )
    if plan.layout and not bench.has_receiver:
        raise point.error(
            "bench.receiver.uri",
            "is needed for training. With a meter alone, use beamformer: phase_search",
        )


def _check_meter(plan: Plan) -> None:
    point, meter = plan.point, plan.config.bench.meter
    if meter.model == "custom":
        try:
            UserClass.read(meter)
        except InputError as error:
            raise point.error("bench.meter.file", str(error)) from None
    check_keys(plan)


def _radio_notes(point: Point) -> list[str]:
    config, notes = point.config, []
    bench = config.bench
    if emulated := [what for what, used in vars(bench.emulate).items() if used]:
        notes.append(f"The bench emulates {' and '.join(emulated)}")
    if bench.backend == "iio" and not bench.emulate.fading:
        notes.append("The channel is the bench's own. The prediction is for channel.model")
    calibration = point.calibration
    if calibration:
        notes += calibration.mismatches(calibrated_settings(bench, config.link.antennas))
    if bench.backend == "iio" and (calibration is None or calibration.received_power_dbm is None):
        notes.append("RF power in watts rests on link.received_power_dbm, not on a calibration")
    return notes


def _table_notes(plan: Plan) -> list[str]:
    """Whether the mean beam, at the highest power, lies beyond the harvester's table."""
    table, link = plan.harvester, plan.rules.link
    if not isinstance(table, TableHarvester):
        return []
    low, high = (watts_to_dbm(float(table.input_w[end])) for end in (0, -1))
    received = plan.config.link.received_power_dbm
    strong = received + to_db(plan.peak_power * (link.antennas + 2 * link.antennas**0.5))
    notes = []
    if strong > high:
        notes.append(
            f"Strong frames reach {strong:.1f} dBm, beyond the harvester's table, which ends at "
            f"{high:.1f} dBm and is taken as flat above"
        )
    if received - 5 < low:
        notes.append(
            f"Weak frames fall below the harvester's table, which starts at {low:.1f} dBm and is "
            "taken as a line through the origin below"
        )
    return notes
