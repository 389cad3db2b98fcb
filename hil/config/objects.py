"""Objects that a program passes in place of files: a policy, a meter, a transmitter, a receiver.

The configuration holds an object's class by name, and no file. So a stored run shows what it needs.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hil.common.errors import InputError
from hil.config.inputs.user_class import UserClass
from hil.config.load import Overrides, Source, load_tree, override, read_source
from hil.config.points import OWN_SECTIONS, Experiment, Point
from hil.config.syntax.tree import Node, Place

Objects = Mapping[str, UserClass]
"""By the name of the argument that each came as."""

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
    tree, notes = read_source(source, overrides)
    for role, user in objects.items():
        section, place = OWN_SECTIONS[role], Place(f"the argument {role}", tree.place.folder)
        keys: dict[str, Any] = {"file": None, "class": user.name, "options": {}}
        keys = {f"{section}.{key}": value for key, value in keys.items()}
        if role != "policy":
            keys[f"{section}.model"] = "custom"
        if role in ("transmitter", "receiver") and not tree.find("bench.backend"):
            keys["bench.backend"] = "iio"
        for key, value in keys.items():
            tree = override(tree, key, Node.of(value, place))
    return supplied(load_tree(tree, () if objects else notes), objects)


def supplied(experiment: Experiment, objects: Objects) -> Experiment:
    """`experiment` with these objects, each of which some point must use."""
    points = [_supplied(point, objects) for point in experiment.points]
    for role, user in objects.items():
        if not any(role in point.objects for point in points):
            raise InputError(
                f"{role}: no point would use this {user.name}. A meter needs bench.backend iio or "
                "emulator, and a radio iio. A run that goes on takes the objects that it began with"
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
