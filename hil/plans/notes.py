"""What the user should be told before a point runs."""

from dsp.allocation.harvesters import TableHarvester
from dsp.allocation.power_rules import CurveRule
from dsp.stopping.importance_sampling import TARGET_ERROR
from dsp.units import to_db, watts_to_dbm
from dsp.waveform.iq_signals import CLOCK_TOLERANCE_PPM, LARGEST_OFFSET
from hil.config.backends import BACKENDS
from hil.config.backends.base import Backend
from hil.config.inputs.calibration import calibrated_settings
from hil.config.keys.experiment import Config
from hil.config.load import value_at
from hil.config.points import Point
from hil.plans.level_notes import level_notes, watts_note
from hil.plans.plan import Plan

_TRACE_KEYS = "file variable columns frame_axis antenna_axis index where values receiver_port"
_TABLE_KEYS = (
    "file sheet where frequency_mhz input_column input_unit output_column output_unit load_ohm"
)
_BENCH_KEYS = (
    "bench.impairments",
    "bench.faults",
    "bench.capture_iq",
    "bench.emulate",
    *(f"bench.transmitter.{key}" for key in ("uri", "model", "steering", "live_weights")),
    "link.transmit_power_dbm",
    "bench.meter",
    "bench.calibration",
)


def _uses(kind: Backend, key: str) -> bool:
    return kind.uses(key) or kind.uses(key.rpartition(".")[0])


_USED_BY = {
    "channel.correlation": ("channel.model", ("rayleigh", "rician")),
    "channel.memory": ("channel.model", ("rayleigh", "rician")),
    "channel.k_factor": ("channel.model", ("rician",)),
    "channel.angle_deg": ("channel.model", ("rician",)),
    **{f"channel.{key}": ("channel.model", ("trace",)) for key in _TRACE_KEYS.split()},
    "harvester.efficiency": ("harvester.model", ("linear", "threshold")),
    "harvester.sensitivity_dbm": ("harvester.model", ("threshold",)),
    "harvester.max_output_w": ("harvester.model", ("logistic",)),
    **{f"harvester.{key}": ("harvester.model", ("table",)) for key in _TABLE_KEYS.split()},
    "training.forgetting": ("training.prior", ("learned", "tracked")),
    "training.beam_antennas": ("beamformer", ("optimal",)),
    "power.horizon_frames": ("power.scheme", ("lpa", "cpa", "lcpa", "joint")),
    "power.tracking": ("power.scheme", ("lpa", "cpa", "lcpa", "joint")),
    **{
        key: ("bench.backend", tuple(name for name, kind in BACKENDS.items() if _uses(kind, key)))
        for key in _BENCH_KEYS
    },
}
"""Keys that only count with certain values of another key."""


def plan_notes(plan: Plan) -> list[str]:
    point, rules = plan.point, plan.rules
    config, found = point.config, _allocation(plan)
    if (error := plan.prediction.sampling_error) > 2 * TARGET_ERROR:
        found.append(
            f"The prediction and the price are sampled. Energy and the budget hold only to "
            f"{200 * error:.1f} % (95 % interval)"
        )
    if plan.approximate:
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
    found += _adaptation(plan) + _unused_keys(point) + level_notes(point)
    return found + _beyond_receiver(config)


def has_closed_form(config: Config) -> bool:
    """Whether a tracked prior has a prediction that takes its memory into account."""
    channel = config.channel
    return (
        (config.training.prior, config.power.scheme) == ("tracked", "constant")
        and (channel.model, channel.correlation) == ("rayleigh", 0)
        and config.feedback_dimension == config.link.antennas
    )


def _allocation(plan: Plan) -> list[str]:
    """Whether the paper's scheme has no estimate to go by, or was given one by the plan."""
    config, stopping = plan.point.config, plan.rules.stopping
    scheme = config.power.scheme
    if scheme not in ("lpa", "cpa", "lcpa") or not plan.rules.steering.uses_estimate:
        return []
    if not (stopping.longest or plan.learning):
        can_help = plan.length != "best" and plan.link.longest_training
        advice = "Use training.length: best" if scheme == "cpa" else "Leave training.length unset"
        return [
            f"Warning: {scheme} does nothing here. No frame trains, so all get the same power, as "
            f"with power.scheme: constant. {advice if can_help else 'No training length pays'}"
        ]
    if plan.length == config.training_length or not stopping.longest:
        return []
    note = (
        f"The paper's training length is 0 here, at which {scheme} would equal constant power. "
        "So it trains as is best for it at the same radiated energy: "
        f"{plan.prediction.mean_slots:.3g} slots"
    )
    if not stopping.is_fixed:
        note += " on average"
    if scheme == "lcpa":
        note += ". That makes it the joint rule for a linear harvester"
    return [note]


def _tracking(plan: Plan) -> str:
    if not has_closed_form(plan.point.config):
        return (
            "A tracked prior cannot be predicted here: its closed form needs uncorrelated Rayleigh "
            "fading, full feedback and constant power. The prediction is for no memory and R = I"
        )
    return (
        "The prediction is for a settled Kalman filter that is told channel.memory and keeps the "
        "common phase. The tracked prior has to learn how the channel moves. Free-running radios "
        "lose that phase, and so do the simulated backends, which costs a few percent"
    )


def _horizon(config: Config) -> str:
    every = config.power.horizon_frames
    if every and every < config.frames:
        return (
            f"The budget is met over each {every:,} frames. That costs energy if the channel "
            "stays strong or weak for as long"
        )
    return (
        "The budget is met at the point's last frame, and can be far off before it. "
        "power.horizon_frames has it met sooner"
    )


def _may_follow_noise(plan: Plan) -> bool:
    """Whether the joint rule trains to find strong frames on a channel that may have none."""
    config, steering = plan.point.config, plan.rules.steering
    may_stand_still = config.channel.model in ("static", "trace") or config.bench.has_own_channel
    gains_by_training = steering.is_textbook and config.link.antennas > 1
    is_plain_joint = config.power.scheme == "joint" and steering.uses_estimate and not plan.learning
    return is_plain_joint and may_stand_still and not gains_by_training


def _adaptation(plan: Plan) -> list[str]:
    config, rules = plan.point.config, plan.rules
    training, found = config.training, []
    if training.beam_antennas == "all" and config.beamformer == "optimal":
        if config.feedback_dimension == config.link.antennas:
            found.append("training.beam_antennas has no effect under full feedback")
        elif not (rules.steering.steers_unreported or plan.learning):
            found.append("training.beam_antennas has no effect with the prior R = I")
    elif plan.learning and config.feedback_dimension < config.link.antennas:
        found.append(
            f"A {training.prior} prior steers all antennas. To compare it with a known one, give "
            "that training.beam_antennas: all"
        )
    if plan.tracks:
        found.append(_horizon(config))
    if _may_follow_noise(plan):
        found.append(
            "joint counts on a channel that fades. With one antenna, partial feedback or a "
            "baseline beam, it can lose 15 % to constant power on one that stands still. Use "
            "beamformer: optimal with training.prior: tracked"
        )
    if config.policy.class_name:
        found.append("The prediction is for the optimal beam at P0, not for the policy's own")
    if plan.learning:
        learned = "The prediction is for the prior that learning starts from, R = I"
        found.append(_tracking(plan) if plan.learning.is_tracked else learned)
        if config.power.scheme in ("cpa", "lcpa") and not isinstance(training.length, int):
            found.append(
                f"A {training.prior} prior also picks the training length that suits the price, "
                "which gains even without memory. To see what memory adds, compare it with cpa "
                "and training.length: best"
            )
    elif training.learns and rules.steering.uses_estimate:
        found.append("training.prior has no effect with one antenna at constant power")
    elif training.learns:
        found.append(f"training.prior has no effect with beamformer: {config.beamformer}")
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
    if not bench.kind.uses("bench.impairments"):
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
    has_stale_buffers = bench.kind.uses("bench.impairments.stale_buffers")
    if has_stale_buffers and faults.stale_buffers >= bench.sync_attempts:
        found.append("Frames will fail: bench.sync_attempts does not get past the stale buffers")
    return found


def radio_notes(point: Point) -> list[str]:
    config, notes = point.config, []
    bench = config.bench
    if emulated := [what for what, used in vars(bench.emulate).items() if used]:
        notes.append(f"The bench emulates {' and '.join(emulated)}")
    if bench.has_own_channel:
        notes.append("The channel is the bench's own. The prediction is for channel.model")
    calibration = point.calibration
    if calibration:
        notes += calibration.mismatches(calibrated_settings(bench, config.link.antennas))
    if bench.kind.is_measured and (calibration is None or calibration.received_power_dbm is None):
        notes.append(watts_note(point))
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


def array_notes(plan: Plan) -> list[str]:
    """For antennas on several radios."""
    bench, config = plan.bench, plan.point.config
    if bench.waveform.shares_phase:
        return []
    notes = []
    # Emulated fading divides out the surveyed path, and the radios' phases with it.
    is_equalised = bench.emulated.fading
    if not plan.channel.is_iid and config.training.prior == "known" and not is_equalised:
        notes.append(
            "Each radio of an array adds a phase of its own, so the channel's stated direction and "
            "correlation do not hold between radios, and nor does the prediction. Use "
            "training.prior: learned"
        )
    offsets_ppm = set(bench.impairments.radio_offsets_ppm or [0])
    if bench.kind.uses("bench.impairments") and len(offsets_ppm) > 1:
        notes.append("No beam will hold: the radios are not on one reference clock")
    if len(set(bench.transmitter.gains_db)) > 1 and not is_equalised:
        notes.append("The prediction is for radios of equal gain")
    return notes
