"""Which point of a sweep the doctor checks, and what that leaves unchecked."""

from hil.bench.doctor.checks import Check
from hil.config.one_point import how_to_choose, stated_values, varied_keys
from hil.config.points import Experiment, Point

_CHECKED = ("bench", "link.antennas", "link.slots", "link.noise_variance")
_OF_NO_ACCOUNT = ("bench.faults", "bench.capture_iq", "bench.calibration")


def most_demanding(experiment: Experiment) -> Point:
    """On the first bench that has devices: a point that trains, and sends the strongest beam."""
    points = experiment.points
    first = next((p for p in points if p.config.bench.kind.runs_drivers), points[0])
    return max((p for p in points if p.config.bench == first.config.bench), key=_demands)


def left_out(experiment: Experiment, point: Point) -> list[Check]:
    """A warning, if the sweep has other benches than the `point`'s."""
    keys = varied_keys(experiment.tree, _CHECKED, _OF_NO_ACCOUNT)
    if not (keys and point.config.bench.kind.runs_drivers):
        return []
    finding = f"only one point was checked, with {stated_values(point.tree, keys)}"
    advice = f"Check the sweep's far ends too, with {how_to_choose(experiment.tree, keys[0])}"
    return [Check("sweep", "warning", finding, advice)]


def _demands(point: Point) -> tuple[bool, float]:
    config = point.config
    trains = config.beamformer not in ("none", "phase_search") and config.training.length != 0
    varies_power = config.power.scheme != "constant" or point.policy is not None
    return trains, config.power.peak if varies_power else 1.0
