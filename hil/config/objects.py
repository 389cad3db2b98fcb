"""Objects that a program passes in place of files: a policy, a meter, a transmitter, a receiver.

The configuration holds an object's class by name, and no file. So a stored run shows what it needs.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hil.common.errors import InputError
from hil.config import contradictions
from hil.config.inputs.user_class import UserClass
from hil.config.load import Overrides, Source, load_tree, read_source, with_settings
from hil.config.points import OWN_SECTIONS, Experiment, Point
from hil.config.sweep import axes
from hil.config.syntax.tree import Node, Place

Objects = Mapping[str, UserClass]
"""By the name of the argument that each came as."""

_LOG = logging.getLogger("hil")
_LONGEST_VALUE = 200


def given_objects(**arguments: object) -> Objects:
    objects = {}
    for role, given in arguments.items():
        if isinstance(given, type):
            raise InputError(f"{role}: pass an object, as in {role}={given.__name__}()")
        if isinstance(given, str | Mapping):
            raise InputError(f"{role}: takes an object. A file goes under {OWN_SECTIONS[role]}")
        if given is not None:
            objects[role] = UserClass.of(given)
    return objects


def load_with(source: Source, overrides: Overrides, objects: Objects) -> Experiment:
    """A new experiment. An object serves the variants that name its class, or else all points."""
    tree, notes = read_source(source, overrides)
    contradictions.check_overrides(tree, overrides)
    contradictions.check_axes(tree)
    for role, user in objects.items():
        place = Place(f"the argument {role}", tree.place.folder)
        if not _is_named_in_sweep(tree, role, user):
            tree = _in_place(tree, role, user, place)
        if role in ("transmitter", "receiver") and not tree.find("bench.backend"):
            tree = tree.assign("bench.backend", Node("iio", place))
    experiment = supplied(load_tree(tree, () if objects else notes), objects)
    contradictions.check_points(experiment, overrides)
    return experiment


def _is_named_in_sweep(tree: Node, role: str, user: UserClass) -> bool:
    def names_it(point: Node) -> bool:
        file, name = (_stated(point, role, key) for key in ("file", "class"))
        return file is None and name == user.name

    sweep, base = tree.find("sweep"), tree.with_child("sweep", None)
    if names_it(base) or not (sweep and sweep.children):
        return False
    settings = (setting for axis in axes(sweep).values() for setting in axis)
    return any(names_it(with_settings(base, [setting])) for setting in settings)


def _in_place(tree: Node, role: str, user: UserClass, place: Place) -> Node:
    """`tree` with the object outside the sweep, so that a variant can still state another."""
    section = OWN_SECTIONS[role]
    keys: dict[str, Any] = {"file": None, "class": user.name, "options": {}}
    if role != "policy":
        keys["model"] = "custom"
    for key in ("model", "class"):
        if (stated := _stated(tree, role, key)) not in (None, keys.get(key), "auto", "receiver"):
            replaced = f"{section}.{key}: {stated}"
            _LOG.warning("Warning: the %s object takes the place of %s", user.name, replaced)
    if _stated(tree, role, "options"):
        _LOG.warning("Warning: the %s object gets nothing of %s.options", user.name, section)
    return tree.assign(section, Node.of(keys, place))


def _stated(tree: Node, role: str, key: str) -> object:
    node = tree.find(f"{OWN_SECTIONS[role]}.{key}")
    return node and node.plain()


def supplied(experiment: Experiment, objects: Objects) -> Experiment:
    """`experiment` with these objects, each of which some point must use."""
    points = [_supplied(point, objects) for point in experiment.points]
    for role, user in objects.items():
        if not any(role in point.objects for point in points):
            raise InputError(
                f"{role}: no point would use this {user.name}. A meter needs bench.backend iio or "
                "emulator, and a radio iio. A variant that names either needs model: custom too. "
                "A run that goes on takes the objects that it began with"
            )
    return replace(experiment, points=points)


def described(experiment: Experiment) -> dict[str, dict[str, Any]]:
    """What a run can keep of its objects: each one's class, source and attributes at the start."""
    return {
        role: {
            "class": user.name,
            "source": user.source.decode() or None,
            "attributes": {
                name: repr(value)[:_LONGEST_VALUE]
                for name, value in getattr(user.given, "__dict__", {}).items()
            },
        }
        for point in experiment.points
        for role, user in point.objects.items()
    }


def resume_call(run: str, described_objects: Mapping[str, Mapping[str, Any]]) -> str:
    needed = ", ".join(f"{role}={kept['class']}(...)" for role, kept in described_objects.items())
    return f"hil.resume({run}, {needed})"


def _supplied(point: Point, objects: Objects) -> Point:
    used = {
        role: user
        for role, user in objects.items()
        if (section := point.own_section(role))
        and (section.file, section.class_name) == (None, user.name)
    }
    return replace(point, objects=used, policy=used.get("policy", point.policy))
