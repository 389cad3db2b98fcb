"""What a user states and would not get, because a sweep, a policy or a calibration replaces it.

Only new points are checked, since a stored run must go on as it began.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence

from hil.config.load import Overrides, parse_overrides, with_settings
from hil.config.points import OWN_SECTIONS, Experiment, Point
from hil.config.sweep import Setting, axes, grid
from hil.config.syntax.tree import Node

_LOG = logging.getLogger("hil")
_PICKED_BY_A_POLICY = {"beamformer": "beam", "power.scheme": "power"}
_NOT_GIVEN_TO_AN_OBJECT = ("options", "uri", "address", "serial", "profile", "nplc", "range_v")
"""Keys of a section that only wpt-hil's own drivers, or a class in a file, would get."""


def check_overrides(tree: Node, overrides: Overrides) -> None:
    """Refuse an override that the sweep replaces at every point, and warn if it does at some.

    A sweep that is itself a later override is meant to win, and so is one over a whole `bench`.
    A mapping only warns, since it may be a set of defaults.
    """
    given, sweep = parse_overrides(overrides), _axes(tree)
    for number, (key, node) in enumerate(given):
        later = {name for name, _ in given[number + 1 :]}
        if key == "bench" or key.partition(".")[0] == "sweep" or "sweep" in later:
            continue
        has_later_file = "bench" in later and isinstance(dict(given)["bench"].value, str)
        for leaf, value in node.leaves(key):
            if has_later_file and leaf.startswith("bench.") and not _holds(tree, leaf, value):
                _LOG.warning(
                    "Warning: %s: has no effect, since a bench file follows it. Put that first",
                    value.place.label,
                )
            for name, axis in sweep.items():
                if _holds(tree, leaf, value) and f"sweep.{name}" not in later:
                    _check_axis(leaf, value, name, axis, may_refuse=leaf == key)


def check_axes(tree: Node) -> None:
    """The same for a swept key that a later entry of the sweep wipes out, as a bench file does."""
    entries = list(_axes(tree).items())
    for number, (key, axis) in enumerate(entries):
        value = axis[0].assignments.get(key)
        if value is None or value.children:  # a later key may well refine a variant or a section
            continue
        for name, later in entries[number + 1 :]:
            if not name.startswith(f"{key}."):
                _check_axis(key, value, name, later, may_refuse=True)


def check_points(experiment: Experiment, overrides: Overrides = (), first: int = 0) -> None:
    """Check the points from the `first` on against what their sweep and the `overrides` state."""
    overridden = dict(_leaves(parse_overrides(overrides)))
    combinations = grid(experiment.tree.find("sweep"))
    for point, settings in list(zip(experiment.points, combinations, strict=True))[first:]:
        swept = dict(_leaves(pair for each in settings for pair in each.assignments.items()))
        _check_policy(point, swept, overridden)
        _check_objects(point, swept)
        _check_calibration(point, swept)
        check_meter_port(point)
    _check_twins(experiment.points, first)
    for key, node in overridden.items():
        if any(key in _calibrated_keys(point) for point in experiment.points):
            _LOG.warning("Warning: %s: bench.calibration replaces this %s", node.place.label, key)


def check_meter_port(point: Point) -> None:
    bench, meter = point.config.bench, point.config.bench.meter
    is_2450 = (meter.model, meter.profile) == ("smu", "keithley_2450")
    if is_2450 and meter.is_serial and bench.kind.uses("bench.meter"):
        raise point.error(
            "bench.meter.address" if meter.address else "bench.meter.serial",
            "is for a serial port. A 2450 has no RS-232: its 9-pin socket is digital I/O. Use its "
            "LAN, USB or GPIB port",
        )


def _axes(tree: Node) -> dict[str, list[Setting]]:
    sweep = tree.find("sweep")
    return axes(sweep) if sweep and sweep.value is not None else {}


def _leaves(assignments: Iterable[tuple[str, Node]]) -> Iterator[tuple[str, Node]]:
    for key, node in assignments:
        yield from node.leaves(key)


def _holds(tree: Node, key: str, value: Node) -> bool:
    """Values are compared as text, since a file gives a number as that."""
    found = tree.find(key)
    return str(found and found.plain()) == str(value.plain())


def _check_axis(
    key: str, value: Node, name: str, axis: Sequence[Setting], may_refuse: bool
) -> None:
    alone = Node({}, value.place).assign(key, value)
    replacing = [each for each in axis if not _holds(with_settings(alone, [each]), key, value)]
    if not replacing:
        return
    if name == "variants":
        names = ", ".join(str(each.label) for each in replacing[:5])
        cause, cure = f"these variants set their own: {names}", "Change it in the variants"
    else:
        cause, cure = f"sweep.{name} replaces it", f"State it there, or drop sweep.{name}"
    if may_refuse and len(replacing) == len(axis):
        raise value.place.error(f"{key}: would have no effect, since {cause}. {cure}")
    _LOG.warning(
        "Warning: %s: %s does not reach every point, since %s", value.place.label, key, cause
    )


def _check_policy(point: Point, swept: dict[str, Node], overridden: dict[str, Node]) -> None:
    """A scheme that is asked for where a policy is only inherited would be that policy again."""
    name = point.config.policy.class_name
    if name is None or "policy.class" in swept:
        return
    is_passed = "policy.class" in overridden or "policy" in point.objects
    for key, what in _PICKED_BY_A_POLICY.items():
        if key in swept or (key in overridden and not is_passed):
            raise point.error(
                key, f"would not be used, since the policy {name} picks the {what}. {_cure(point)}"
            )


def _check_twins(points: Sequence[Point], first: int) -> None:
    seen: dict[tuple[int, str, str], Point] = {}
    for point in points:
        if point.policy and "variant" in point.parameters:
            others = {key: v for key, v in point.parameters.items() if key != "variant"}
            twin = seen.setdefault(
                (point.seed, repr(others), point.config.model_dump_json()), point
            )
            if twin.parameters != point.parameters and point.index >= first:
                raise point.error(
                    "policy",
                    f"{point.policy.name} would be compared with itself, since the variant "
                    f"{twin.parameters['variant']!r} is the same as this one. {_cure(point)}",
                )


def _cure(point: Point) -> str:
    own, file = f"policy.class: {point.config.policy.class_name}", point.tree.find("policy.file")
    if file and file.value:
        own = f"policy.file: {file.value}, {own}"
    return (
        "To compare it with built-in schemes, name it in a variant of its own and nowhere else, as "
        f"in `mine: {{{own}}}`"
    )


def _check_objects(point: Point, swept: dict[str, Node]) -> None:
    for role, user in point.objects.items():
        unused = tuple(f"{OWN_SECTIONS[role]}.{name}." for name in _NOT_GIVEN_TO_AN_OBJECT)
        for key, node in swept.items():
            if f"{key}.".startswith(unused) and node.value is not None:
                raise point.error(
                    key,
                    f"would have no effect, since the {role} is the {user.name} object that was "
                    "passed. To sweep a class's options, name it in a file. To use the object in "
                    f"one variant alone, state {OWN_SECTIONS[role]}.class there",
                )


def _check_calibration(point: Point, swept: dict[str, Node]) -> None:
    for key in _calibrated_keys(point):
        if key in swept and swept[key].value is not None:
            raise swept[key].place.error(
                f"{key}: would have no effect in the sweep, since bench.calibration gives it. "
                "Sweep bench.transmitter.power_dbm, or leave the calibration out"
            )


def _calibrated_keys(point: Point) -> list[str]:
    values = point.calibration.link_values(point.config.bench) if point.calibration else {}
    return [f"link.{name}" for name in values]
