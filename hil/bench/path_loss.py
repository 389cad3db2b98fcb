"""The loss between the ports and the receiver, estimated without a calibration."""

from dataclasses import dataclass

from dsp.units import to_db
from hil.bench.survey import Levels
from hil.config.keys.bench import BenchConfig
from hil.devices.safety.levels import unit_output_dbm

_RECEIVER_FULL_SCALE_DBM = 0.0
"""An AD936x at 0 dB of gain, roughly. It is not calibrated, and changes with the band."""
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
    def of(cls, levels: Levels, bench: BenchConfig) -> "PathLoss":
        amplifier_db = bench.limits.amplifier_gain_db or 0.0
        sent_dbm = unit_output_dbm(bench) + amplifier_db
        full_scale_dbm = _RECEIVER_FULL_SCALE_DBM - levels.gain_db
        heard_dbm = [full_scale_dbm + to_db(max(power, 1e-30)) for power in levels.antenna_power]
        stated_db = amplifier_db - bench.limits.path_gain_db()
        return cls([sent_dbm - level for level in heard_dbm], stated_db)

    @property
    def finding(self) -> str:
        return (
            f"about {', '.join(f'{loss:.0f}' for loss in self.losses_db)} dB, and the stated least "
            f"is {self.stated_db:g} dB. This rests on the receiver's nominal scale, so it can be "
            f"{_UNCERTAINTY_DB} dB off or more"
        )

    @property
    def is_unsafe(self) -> bool:
        """Whether far more arrives than the limits were worked out for."""
        return min(self.losses_db) <= self.stated_db - _TOO_LITTLE_DB + _ROUNDING_DB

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
