"""A configuration that has been read and checked: the points of an experiment."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from dsp.allocation.harvesters import Harvester
from dsp.arrays import Complex
from hil.common.errors import InputError, SettingError
from hil.common.formatting import describe
from hil.config.inputs.calibration import Calibration
from hil.config.inputs.user_class import UserClass
from hil.config.keys.experiment import Config, LinkConfig
from hil.config.keys.fields import ClassSection
from hil.config.sweep import MANUAL
from hil.config.syntax.tree import Node

OWN_SECTIONS = {
    "policy": "policy",
    "meter": "bench.meter",
    "transmitter": "bench.transmitter",
    "receiver": "bench.receiver",
}
"""The parts that a user's own class can play, and the section of keys that names each."""


@dataclass(frozen=True, eq=False)
class Point:
    """One experiment of a sweep. `parameters` are the swept keys, with their values here.

    The files that it names have been read: the `trace`, the `calibration`, the `harvester` and the
    user's own `policy`. `notes` say what was found in them. `objects` are the user's own that
    came without a file, by their part. If levels in `config.link` were worked out from other keys,
    `stated_link` is that section as it was before.
    """

    index: int
    parameters: dict[str, Any]
    config: Config
    tree: Node
    trace: Complex | None
    calibration: Calibration | None
    harvester: Harvester
    policy: UserClass | None
    notes: tuple[str, ...]
    objects: Mapping[str, UserClass] = field(default_factory=dict)
    stated_link: LinkConfig | None = None

    @property
    def seed(self) -> int:
        """The configured seed, which each repeat after the first moves to a range of its own."""
        return self.config.seed + (int(self.parameters.get("repeat", 0)) << 64)

    @property
    def manual(self) -> dict[str, Any]:
        """The values that a person sets for this point, by their names."""
        swept = self.parameters.items()
        return {key[len(MANUAL) :]: value for key, value in swept if key.startswith(MANUAL)}

    def own_section(self, role: str) -> ClassSection | None:
        """The keys of the user's class for this part, if the point uses one."""
        if role == "policy":
            return self.config.policy if self.config.policy.class_name else None
        section = getattr(self.config.bench, role)
        is_own = self.config.bench.kind.runs_drivers and section.model == "custom"
        return section if is_own else None

    def own_class(self, role: str) -> UserClass | None:
        """A device's file is read only now, since another host may have no need of it."""
        section, key = self.own_section(role), f"{OWN_SECTIONS[role]}.file"
        if section is None or role in self.objects:
            return self.objects.get(role)
        if section.file is None:
            raise self.error(
                key,
                f"is needed for the class {section.class_name}. If that was an object, pass it "
                f"again from Python, as in hil.resume(run, {role}=OBJECT)",
            )
        try:
            return UserClass.read(section)
        except InputError as error:
            raise self.error(key, str(error)) from None

    def error(self, key: str, problem: str) -> InputError:
        return self.tree.locate(key).error(f"{key}: {problem}{at_point(self.parameters)}")

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Give a device's complaint about a key the file and line of that key."""
        try:
            yield
        except SettingError as error:
            raise self.error(error.key, error.problem) from None

    def states(self, key: str) -> bool:
        """Whether the user wrote this key, as opposed to leaving it at its default."""
        return self.tree.find(key) is not None


@dataclass(frozen=True, eq=False)
class Experiment:
    """The `points`, and the `tree` that they came from, with overrides and bench file put in."""

    points: list[Point]
    tree: Node

    @property
    def config(self) -> Config:
        """For the keys that cannot differ between points."""
        return self.points[0].config


def at_point(parameters: Mapping[str, Any]) -> str:
    return f" (at the sweep point {describe(parameters)})" if parameters else ""
