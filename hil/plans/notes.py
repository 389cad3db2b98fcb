"""What the user should be told before a point runs."""

from dsp.allocation.harvesters import TableHarvester
from dsp.allocation.power_rules import CurveRule
from dsp.policy.rules import Rules
from dsp.units import to_db, watts_to_dbm
from dsp.waveform.iq_signals import CLOCK_TOLERANCE_PPM
from dsp.waveform.synchroniser import LARGEST_OFFSET
from hil.config.inputs.calibration import calibrated_settings
from hil.config.keys.bench import RADIO_BACKENDS
from hil.config.keys.experiment import Config
from hil.config.load import value_at
from hil.config.points import Point
from hil.plans.plan import Plan

_TRACE_KEYS = "file variable columns frame_axis antenna_axis index where values receiver_port"
_TABLE_KEYS = (
    "file sheet where frequency_mhz input_column input_unit output_column output_unit load_ohm"
)
_USED_BY = {
    "channel.correlation": ("channel.model", ("rayleigh", "rician")),
    "channel.k_factor": ("channel.model", ("rician",)),
    "channel.angle_deg": ("channel.model", ("rician",)),
    **{f"channel.{key}": ("channel.model", ("trace",)) for key in _TRACE_KEYS.split()},
    "harvester.efficiency": ("harvester.model", ("linear", "threshold")),
    "harvester.sensitivity_dbm": ("harvester.model", ("threshold",)),
    "harvester.max_output_w": ("harvester.model", ("logistic",)),
    **{f"harvester.{key}": ("harvester.model", ("table",)) for key in _TABLE_KEYS.split()},
    "training.forgetting": ("training.prior", ("learned",)),
    "power.tracking": ("power.scheme", ("lpa", "cpa", "lcpa", "joint")),
    "bench.impairments": ("bench.backend", ("loopback", "emulator")),
    "bench.faults": ("bench.backend", ("loopback", "emulator")),
    "bench.capture_iq": ("bench.backend", ("loopback", "emulator", "iio")),
    "bench.emulate": ("bench.backend", RADIO_BACKENDS),
    "bench.transmitter": ("bench.backend", ("loopback", *RADIO_BACKENDS)),
    "link.transmit_power_dbm": ("bench.backend", ("loopback",)),
    "bench.meter": ("bench.backend", RADIO_BACKENDS),
    "bench.calibration": ("bench.backend", RADIO_BACKENDS),
}
"""Keys that only count with certain values of another key."""


def plan_notes(point: Point, rules: Rules, approximate: bool) -> list[str]:
    config, found = point.config, []
    if approximate:
        found.append(
            "The dynamic rule is approximate: the paper has none for this prior, feedback or beam. "
            "Its thresholds are fitted, and kept only if they beat the best fixed length"
        )
    if point.trace is not None:
        found.append("The prediction is for an uncorrelated Rayleigh channel, not for this trace")
        if not point.trace.imag.any():
            found.append("The trace is real-valued: it holds no phases")
    if config.channel.model == "static":
        found.append("The prediction is for an uncorrelated Rayleigh channel, not for a static one")
    if config.power.scheme != "constant" and not rules.power_rule.price:
        found.append(
            "The budget is not spent: more power would pass power.peak, or harvest no more"
            if isinstance(rules.power_rule, CurveRule)
            else "power.peak is too low to spend the budget, so every frame gets the peak"
        )
    return found + _adaptation(config, rules) + _unused_keys(point) + _beyond_receiver(config)


def _adaptation(config: Config, rules: Rules) -> list[str]:
    training, found = config.training, []
    if config.policy.file:
        found.append("The prediction is for the optimal beam at P0, not for the policy's own")
    if training.prior == "learned":
        found.append(
            "The prediction is for the prior that learning starts from, R = I"
            if rules.steering.uses_estimate
            else f"training.prior has no effect with beamformer: {config.beamformer}"
        )
    if config.beamformer == "phase_search":
        found.append(
            "The prediction is for no beam. Phase search gains only on a channel that holds still "
            "for many frames"
        )
        if isinstance(training.length, int) and training.length:
            found.append("training.length has no effect with beamformer: phase_search")
    return found


def _unused_keys(point: Point) -> list[str]:
    return [
        f"{key} has no effect with {switch}: {chosen}"
        for key, (switch, users) in _USED_BY.items()
        if point.states(key)
        and switch not in point.parameters
        and (chosen := value_at(point.config, switch)) not in users
        and value_at(point.config, key) != value_at(Config(), key)
    ]


def _beyond_receiver(config: Config) -> list[str]:
    """Impairments are there to be overdone, so these are warnings and not errors."""
    bench, faults = config.bench, config.bench.impairments
    found: list[str] = []
    if bench.backend in ("symbol", "iio"):
        return found
    offset_hz = abs(faults.carrier_offset_ppm) * 1e-6 * bench.carrier_hz
    if offset_hz > (reach_hz := LARGEST_OFFSET * bench.sample_rate_hz):
        found.append(
            f"Frames will fail: the carrier offset is {offset_hz / 1e3:.0f} kHz, and the receiver "
            f"searches {reach_hz / 1e3:.0f} kHz. Raise bench.sample_rate_hz"
        )
    if abs(faults.clock_offset_ppm) > CLOCK_TOLERANCE_PPM:
        found.append(
            f"The sample clocks differ by more than the {CLOCK_TOLERANCE_PPM:g} ppm that the "
            "waveform allows for. Long preambles may suffer"
        )
    if faults.stale_buffers >= bench.sync_attempts and bench.backend == "loopback":
        found.append("Frames will fail: bench.sync_attempts does not get past the stale buffers")
    return found


def radio_notes(point: Point) -> list[str]:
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


def table_notes(plan: Plan) -> list[str]:
    """Whether the mean beam, at the highest power, lies beyond the harvester's table."""
    table, link = plan.harvester, plan.link
    if not isinstance(table, TableHarvester):
        return []
    low, high = (watts_to_dbm(float(table.input_w[end])) for end in (0, -1))
    received = plan.point.config.link.received_power_dbm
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
