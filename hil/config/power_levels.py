"""A point's levels: the radios' gain, the power P0 that is sent, and what reaches the harvester.

A user states each in one of several ways. Here they become `bench.transmitter.gain_db`,
`link.transmit_power_dbm` and `link.received_power_dbm`, which are all that later code reads.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dsp.propagation import LIGHT_M_PER_S, path_loss_db
from dsp.units import from_db, to_db
from hil.common.errors import InputError, SettingError
from hil.config.backends.base import Backend
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import BACKOFF_DB, LOWEST_GAIN_DB
from hil.config.keys.experiment import LEAST_LEVEL_DBM, Config, LinkConfig
from hil.config.keys.fields import Number
from hil.config.points import Point
from hil.config.syntax.tree import Node

GAIN, POWER = "bench.transmitter.gain_db", "bench.transmitter.power_dbm"
RECEIVED, LOSS, DISTANCE = "link.received_power_dbm", "link.path_loss_db", "link.distance_m"
SENT, AMPLIFIER = "link.transmit_power_dbm", "bench.limits.amplifier_gain_db"
KEYS = (GAIN, POWER, SENT, AMPLIFIER, RECEIVED, LOSS, DISTANCE)

_ALTERNATIVES = {"the transmit power": (POWER, GAIN), "the path": (DISTANCE, LOSS, RECEIVED)}
_DEFAULT_LOSS_DB = LinkConfig().transmit_power_dbm - LinkConfig().received_power_dbm
_GAIN_BESIDE_POWER = (
    f"{GAIN} has no effect in a simulation that also states {POWER}, so P0 is {SENT}. State every "
    "power in dBm"
)
_NUMBERS: TypeAdapter[Any] = TypeAdapter(Number | list[Number])


def with_one_way_each(tree: Node) -> Node:
    """`tree` without the levels that are null. It refuses a level that is stated in two ways."""
    for what, keys in _ALTERNATIVES.items():
        found = {key: node for key in keys if (node := tree.find(key))}
        if list(found) == [GAIN]:  # a gain that was left blank must not send the default's power
            continue
        for key in [key for key, node in found.items() if node.value is None]:
            tree = _without(tree, key)
            del found[key]
        if len(found) > 1:
            (key, node), (other, other_node), *_ = found.items()
            raise InputError(
                f"{node.place.label}: {key}: {other} states {what} too, at "
                f"{other_node.place.label}. Remove one, or take it back with --set {other}=null"
            )
    return tree


def with_own_power(bench: Node) -> Node:
    """A swept `bench` file as a mapping, which must not inherit the power of the bench before."""
    for key in (GAIN, POWER):
        if not bench.find(name := key.removeprefix("bench.")):
            bench = bench.assign(name, Node(None, bench.place))
    return bench


def _without(tree: Node, key: str) -> Node:
    head, _, rest = key.partition(".")
    return tree.with_child(head, _without(tree.children[head], rest) if rest else None)


def with_gain(config: Config, kind: Backend) -> Config:
    """`config` with the gain that gives its `power_dbm`, so that every limit holds as for a gain.

    The samples are scaled for what lies between two steps of the attenuator.
    """
    bench, stated = config.bench, config.bench.transmitter.power_dbm
    if stated is None:
        return config
    powers = stated if isinstance(stated, tuple) else (stated,)
    if kind.runs_drivers:
        most = bench.limits.tx_full_scale_dbm - BACKOFF_DB
        if wrong := [dbm for dbm in powers if not LOWEST_GAIN_DB <= round(dbm - most, 9) <= 0]:
            raise SettingError(
                POWER,
                f"a port gives {most + LOWEST_GAIN_DB:g} to {most:g} dBm, and not {wrong[0]:g}. "
                f"The most is {BACKOFF_DB:g} dB under bench.limits.tx_full_scale_dbm. State the "
                f"power before any amplifier, and the amplifier in {AMPLIFIER}",
            )
    else:  # a simulation has no range, and only the differences between its radios' gains count
        most = max(powers)
    gains = tuple(max(round(dbm - most, 9), LOWEST_GAIN_DB) for dbm in powers)
    gain_db = gains if isinstance(stated, tuple) else gains[0]
    transmitter = bench.transmitter.model_copy(update={"gain_db": gain_db})
    bench = bench.model_copy(update={"transmitter": transmitter})
    return config.model_copy(update={"bench": bench})


def stated_number(tree: Node, key: str) -> float | list[float] | None:
    """None also for a value that is no number, which a sweep must then have replaced."""
    node = tree.find(key)
    try:
        return _NUMBERS.validate_python(node.plain()) if node else None
    except ValidationError:
        return None


def _mean_db(levels: float | Sequence[float]) -> float:
    """That of the radios' mean power."""
    return to_db(fmean(map(from_db, levels))) if isinstance(levels, Sequence) else levels


@dataclass(frozen=True)
class _Sending:
    """The keys that say how much is sent, each as one number."""

    gain_db: float
    power_dbm: float | None
    transmit_power_dbm: float
    amplifier_gain_db: float

    @classmethod
    def of(cls, config: Config) -> "_Sending":
        transmitter, power = config.bench.transmitter, config.bench.transmitter.power_dbm
        return cls(
            transmitter.mean_gain_db,
            None if power is None else _mean_db(power),
            config.link.transmit_power_dbm,
            config.bench.limits.amplifier_gain_db or 0.0,
        )

    def as_stated_in(self, tree: Node) -> "_Sending":
        """With the values that `tree` states in place of these."""
        stated: dict[str, Any] = {}
        for key in (GAIN, POWER, SENT, AMPLIFIER):
            value = stated_number(tree, key)
            if value is not None and value != []:
                stated[key.rpartition(".")[2]] = _mean_db(value)
        if "gain_db" in stated:
            stated.setdefault("power_dbm", None)
        return replace(self, **stated)

    def at_port_dbm(self, bench: BenchConfig) -> float:
        """P0 on radios, before any amplifier."""
        if self.power_dbm is not None:
            return self.power_dbm
        return bench.limits.tx_full_scale_dbm + self.gain_db - BACKOFF_DB

    def simulated_dbm(self, reference: "_Sending") -> float:
        """P0 in a simulation, where a gain counts only as a change from the `reference`."""
        if self.power_dbm is not None:
            return self.power_dbm + self.amplifier_gain_db
        if reference.power_dbm is not None:
            return self.transmit_power_dbm
        return self.transmit_power_dbm + (self.gain_db - reference.gain_db)


def with_levels(
    points: Sequence[Point], stated_in: Sequence[Node], kind: Backend | None = None
) -> list[Point]:
    """The `points` with their levels worked out, as on a `kind` of bench or each on its own.

    A stated received power describes the path, so it holds at one transmit power and follows any
    other. For each point, `stated_in` has the file or the variant that states it. It holds at the
    power that is stated there too, or else at that of the first point that it counts for.
    """
    first_on_backend: dict[str, Config] = {}
    first_with_level: dict[tuple[str, int], Config] = {}
    resolved = []
    for point, tree in zip(points, stated_in, strict=True):
        config, backend = point.config, point.config.bench.backend
        first = first_with_level.setdefault((backend, id(tree.find(RECEIVED))), config)
        reference = _Sending.of(first).as_stated_in(tree)
        point_kind = kind or config.bench.kind
        if point_kind.runs_drivers:
            surveyed = first_on_backend.setdefault(backend, config).bench
            levels = _on_radios(point, reference, first.bench, surveyed, point_kind)
        else:
            levels = _simulated(point, reference)
            if reference.power_dbm is not None and point.states(GAIN):
                point = replace(point, notes=(*point.notes, _GAIN_BESIDE_POWER))
        resolved.append(_with_link(point, levels))
    return resolved


def _simulated(point: Point, reference: _Sending) -> dict[str, float]:
    sending, loss_db = _Sending.of(point.config), _stated_loss_db(point)
    sent_dbm = sending.simulated_dbm(reference)
    if loss_db is not None:
        received_dbm = sent_dbm - loss_db
    elif sending.power_dbm is not None and not point.states(RECEIVED):
        received_dbm = sent_dbm - _DEFAULT_LOSS_DB
    else:
        louder_db = sent_dbm - reference.simulated_dbm(reference)
        received_dbm = point.config.link.received_power_dbm + louder_db
    return {SENT: sent_dbm, RECEIVED: received_dbm}


def _on_radios(
    point: Point, reference: _Sending, stated_for: BenchConfig, surveyed: BenchConfig, kind: Backend
) -> dict[str, float]:
    """A gain of 1 is the path of the bench that is `surveyed` first.

    A stated level is for the power of the `reference`, and the losses of the bench `stated_for`.
    """
    bench, link = point.config.bench, point.config.link
    if kind.is_measured and link.distance_m is not None:
        raise point.error(
            DISTANCE,
            "is for simulations, and moves no antenna. To be asked to set each distance, sweep "
            "manual.distance_m",
        )
    if point.calibration and point.calibration.received_power_dbm is not None:
        return {}
    sending, limits = _Sending.of(point.config), bench.limits
    port_dbm, amplifier_db = sending.at_port_dbm(bench), sending.amplifier_gain_db
    shows_path = not (bench.emulate.fading or point.calibration)
    if point.states(RECEIVED):
        louder_db = port_dbm - reference.at_port_dbm(bench)
        louder_db += amplifier_db - reference.amplifier_gain_db
        if shows_path:
            louder_db -= _receiver_loss_db(bench) - _receiver_loss_db(stated_for)
        level_dbm = link.received_power_dbm + louder_db
    elif (loss_db := _stated_loss_db(point)) is not None:
        level_dbm = port_dbm + amplifier_db - loss_db
    else:
        level_dbm = max(port_dbm + limits.path_gain_db(to_harvester=True), LEAST_LEVEL_DBM)
    if shows_path:
        # The frames' gains show a change of the receiver's path, so it must not count twice.
        level_dbm -= limits.path_gain_db() - surveyed.limits.path_gain_db()
    return {RECEIVED: level_dbm}


def _receiver_loss_db(bench: BenchConfig) -> float:
    return (bench.limits.amplifier_gain_db or 0.0) - bench.limits.path_gain_db()


def _stated_loss_db(point: Point) -> float | None:
    link, carrier_hz = point.config.link, point.config.bench.carrier_hz
    if link.distance_m is None:
        return link.path_loss_db
    if link.distance_m < (wavelength_m := LIGHT_M_PER_S / carrier_hz):
        raise point.error(
            DISTANCE,
            f"is under one wavelength, {wavelength_m:.3g} m, where the formula for the loss does "
            f"not hold. State {LOSS} instead",
        )
    loss_db = path_loss_db(link.distance_m, carrier_hz, link.path_loss_exponent)
    if loss_db < link.antenna_gain_db:
        raise point.error(
            "link.antenna_gain_db",
            f"is more than the {loss_db:.1f} dB that {link.distance_m:g} m lose, so more would "
            "arrive than is sent. Such antennas are in each other's near field",
        )
    return loss_db - link.antenna_gain_db


def _with_link(point: Point, levels: dict[str, float]) -> Point:
    stated = point.config.link
    values = {key.removeprefix("link."): dbm for key, dbm in levels.items()}
    changed = {name: round(dbm, 9) for name, dbm in values.items() if dbm != getattr(stated, name)}
    if not changed:
        return point
    try:
        link = LinkConfig.model_validate(stated.model_dump() | changed)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        cause = next(filter(point.states, (DISTANCE, LOSS, POWER, GAIN)), RECEIVED)
        problem = f"makes link.{name} {changed[name]:g}, which is out of range"
        raise point.error(cause, problem) from None
    return replace(point, config=point.config.model_copy(update={"link": link}), stated_link=stated)


def has_derived_levels(point: Point) -> bool:
    """Whether its configuration holds levels that the user did not state so."""
    return point.stated_link is not None or states_power_or_loss(point)


def states_power_or_loss(point: Point) -> bool:
    return any(map(point.states, (POWER, LOSS, DISTANCE)))
