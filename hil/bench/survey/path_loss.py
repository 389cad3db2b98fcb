"""The loss between the ports and the receiver, estimated without a calibration."""

from dataclasses import dataclass

from dsp.arrays import Real
from dsp.units import to_db, watts_to_dbm
from hil.bench.survey.surveyor import Levels
from hil.common.errors import RunError
from hil.config.keys.bench import BenchConfig
from hil.devices.safety.levels import RECEIVER_FULL_SCALE_DBM
from hil.plans.bench_checks import BrokenLimit

_UNCERTAINTY_DB = 6
_TOO_LITTLE_DB, _TOO_MUCH_DB = 10, 40
_ROUNDING_DB = 1
"""An estimate within this of a bound counts as on it."""


@dataclass(frozen=True)
class PathLoss:
    """The `losses_db` from each antenna's amplifier to the receiver, and the least one stated."""

    losses_db: list[float]
    stated_db: float

    @classmethod
    def of(cls, levels: Levels, bench: BenchConfig, unit_w: Real) -> "PathLoss":
        """`unit_w` [antennas] is what each sends at P0, after its amplifier."""
        amplifier_db = bench.limits.amplifier_gain_db or 0.0
        full_scale_dbm = RECEIVER_FULL_SCALE_DBM - levels.gain_db
        losses_db = [
            watts_to_dbm(sent_w) - full_scale_dbm - to_db(max(power, 1e-30))
            for sent_w, power in zip(unit_w, levels.antenna_power, strict=True)
        ]
        stated_db = amplifier_db - bench.limits.path_gain_db()
        return cls(losses_db, stated_db)

    @property
    def finding(self) -> str:
        return (
            f"about {', '.join(f'{loss:.0f}' for loss in self.losses_db)} dB, and the stated least "
            f"is {self.stated_db:g} dB. This rests on the receiver's nominal scale, so it can be "
            f"{_UNCERTAINTY_DB} dB off or more"
        )

    @property
    def missing_db(self) -> float:
        """How much more arrives over the shortest path than the limits were worked out for."""
        return self.stated_db - min(self.losses_db)

    @property
    def is_unsafe(self) -> bool:
        return self.missing_db >= _TOO_LITTLE_DB - _ROUNDING_DB

    @property
    def advice(self) -> str:
        """What to do about a loss that cannot be right, or nothing."""
        if self.is_unsafe:
            return (
                "The limits do not protect this bench. Add the attenuation that is missing, or "
                "correct bench.limits.path_loss_db and amplifier_gain_db"
            )
        if (most := max(self.losses_db)) >= self.stated_db + _TOO_MUCH_DB - _ROUNDING_DB:
            return (
                f"Antenna {self.losses_db.index(most)} is hardly heard. Check its cable and the "
                "amplifier's supply, or correct bench.limits.path_loss_db"
            )
        return ""


class ShortPath(RunError):
    """The survey found far less `loss` than was stated, and with it a limit is `broken`."""

    def __init__(self, loss: PathLoss, broken: BrokenLimit) -> None:
        super().__init__(
            f"the path loss measures about {min(loss.losses_db):.0f} dB on the receiver's nominal "
            f"scale, and the stated least is {loss.stated_db:g} dB. So {broken.finding} "
            f"({broken.key}). {loss.advice}"
        )
