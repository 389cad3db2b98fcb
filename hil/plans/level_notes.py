"""What the user should be told about the keys that set a point's levels."""

from hil.config.keys.devices import TransmitterConfig
from hil.config.keys.experiment import LinkConfig
from hil.config.points import Point
from hil.config.power_levels import DISTANCE, GAIN, LOSS, POWER, RECEIVED, SENT

_LEAST_LOSS = "bench.limits"
_DEFAULT_GAIN_DB = TransmitterConfig().gain_db


def path_key(point: Point) -> str:
    """The key on which the level at the harvester rests."""
    default = _LEAST_LOSS if point.config.bench.kind.runs_drivers else RECEIVED
    return next(filter(point.states, (RECEIVED, LOSS, DISTANCE)), default)


def watts_note(point: Point) -> str:
    """For real radios that no calibration gives a scale in dBm."""
    if (key := path_key(point)) != _LEAST_LOSS:
        return f"RF power in watts rests on {key}, not on a calibration"
    return (
        "RF power in watts rests on the least loss in bench.limits, not on a calibration. So it is "
        "likely too high, and so is DC power that is modelled from it"
    )


def level_notes(point: Point) -> list[str]:
    """The keys that are stated and have no effect."""
    config, defaults = point.config, LinkConfig()
    link, transmitter, notes = point.stated_link or config.link, config.bench.transmitter, []
    if link.distance_m is None:
        notes += [
            f"link.{name} has no effect without {DISTANCE}"
            for name in ("path_loss_exponent", "antenna_gain_db")
            if getattr(link, name) != getattr(defaults, name)
        ]
    if point.states(RECEIVED):  # beside another key of the path, only a calibration states it
        stated = filter(point.states, (LOSS, DISTANCE))
        notes += [f"{key} has no effect with this bench.calibration" for key in stated]
    if config.bench.kind.runs_drivers:
        return notes
    is_even = len(set(transmitter.gains_db)) == 1  # in an array, unequal gains do count
    if transmitter.power_dbm is not None:
        if link.transmit_power_dbm != defaults.transmit_power_dbm:
            notes.append(f"{SENT} has no effect with {POWER}")
    elif not point.parameters and set(transmitter.gains_db) - {_DEFAULT_GAIN_DB} and is_even:
        notes.append(f"{GAIN} has no effect in a simulation, unless it is swept. Use {POWER}")
    return notes
