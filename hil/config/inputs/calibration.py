"""A calibration file: what `wpt-hil calibrate` measured, and the settings that it holds for."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dsp.units import from_db, to_db
from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import decode, read_bytes
from hil.config.keys.bench import BenchConfig

FORMAT_VERSION = 1
_FILTER_KEY = "transmit filter gain_db"
_GAIN_KEY, _POWER_KEY = "bench.transmitter.gain_db", "bench.transmitter.power_dbm"
_DOES_NOT_HOLD = "Its levels and its σ² may not hold there, so calibrate again"
_CONSEQUENCES = {
    _GAIN_KEY: "Its levels follow that, unless an amplifier compresses",
    "bench.symbol_samples": "Its σ² follows that",
    "link.antennas": "Its levels are the mean of other antennas",
    "bench.receiver.gain_db": "Its levels follow that, but the receiver's noise may not",
}
"""What a setting that differs from the calibration's means for a run."""

_Decibels = Annotated[float, Field(ge=-300, le=300)]


class Calibration(BaseModel):
    """Powers in dBFS are at `receiver_gain_db`, and are for one antenna at P0.

    The values in dBm are None if no reference was stated.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal["wpt-hil calibration"]
    version: int
    date: str
    settings: dict[str, Any]
    transmitter_gain_db: _Decibels
    symbol_samples: Annotated[int, Field(ge=1, le=2**20)]
    receiver_gain_db: _Decibels
    noise_floor_dbfs: _Decibels
    antenna_power_dbfs: list[_Decibels]
    unit_power_dbfs: _Decibels
    noise_variance: Annotated[float, Field(gt=0)]
    reference_dbm: _Decibels | None
    received_power_dbm: _Decibels | None
    full_scale_dbm: _Decibels | None
    path_gain_db: _Decibels | None
    idle_dc_power_w: float | None
    harvester_table: str | None

    def link_values(self, bench: BenchConfig) -> dict[str, float]:
        """The keys of `link` that this gives, carried over to the bench's gain and symbols."""
        louder_db = bench.transmitter.mean_gain_db - self.transmitter_gain_db
        values = {}
        if not bench.emulate.noise:
            averaged = self.symbol_samples / bench.symbol_samples
            values["noise_variance"] = max(
                self.noise_variance * averaged / from_db(louder_db), 1e-12
            )
        if self.received_power_dbm is not None:
            values["received_power_dbm"] = self.received_power_dbm + louder_db
        return values

    def unit_power(self, bench: BenchConfig, receiver_gain_db: float) -> float:
        """What the receiver should read for a gain of 1, over full scale."""
        louder_db = bench.transmitter.mean_gain_db - self.transmitter_gain_db
        return from_db(self.unit_power_dbfs + louder_db + receiver_gain_db - self.receiver_gain_db)

    @property
    def understated_db(self) -> float:
        """How much more a radio sends now than when this was measured, at the same settings.

        The first release drove radios through a filter that took 6 dB, up to 20 MS/s.
        """
        made = self.settings
        is_filtered = made.get("bench.backend") == "iio" and _FILTER_KEY not in made
        rate = made.get("bench.sample_rate_hz")
        return 6.02 if is_filtered and isinstance(rate, int | float) and rate <= 20e6 else 0.0

    def doubts(self) -> list[str]:
        """What is wrong with this calibration, whatever run uses it."""
        found = []
        date = self.date[:10]
        if self.understated_db:
            found.append(
                f"The calibration of {date} was made by a release that sent 6 dB less at this "
                "sample rate, so its levels are 6 dB too low. Calibrate again"
            )
        amplifier_db = self.settings.get("bench.limits.amplifier_gain_db")
        amplifier_db = amplifier_db if isinstance(amplifier_db, int | float) else 0
        beam_db = to_db(max(len(self.antenna_power_dbfs), 1))
        gain_db = self.path_gain_db
        if gain_db is not None and gain_db + beam_db > amplifier_db + 0.5:
            found.append(
                f"The calibration of {date} is impossible: it has a path gain of {gain_db:+.1f} dB "
                f"with {amplifier_db:g} dB of amplifier, so the harvester would get more power "
                "than is sent. Check --reference-dbm and bench.limits, and calibrate again"
            )
        return found

    def mismatches(self, settings: dict[str, Any]) -> list[str]:
        """The `doubts`, and each of a run's `settings` that differs from the calibration's."""
        made = self.settings
        keys = [key for key, value in settings.items() if made.get(key, value) != value]
        if settings.get(_POWER_KEY) is not None:  # following it is what a calibration is for
            keys = [key for key in keys if key != _GAIN_KEY]
        return self.doubts() + [
            f"The calibration of {self.date[:10]} was made with {key} {made[key]}, and this run "
            f"has {settings[key]}. {_CONSEQUENCES.get(key, _DOES_NOT_HOLD)}"
            for key in keys
            if key != _POWER_KEY
        ]


def calibrated_settings(bench: BenchConfig, antennas: int) -> dict[str, Any]:
    """The settings on which a calibration depends."""
    transmitter = bench.transmitter.model_dump(mode="json")
    return {
        _FILTER_KEY: 0,
        "link.antennas": antennas,
        "bench.backend": bench.backend,
        "bench.carrier_hz": bench.carrier_hz,
        "bench.sample_rate_hz": bench.sample_rate_hz,
        "bench.symbol_samples": bench.symbol_samples,
        "bench.transmitter.uri": transmitter["uri"],
        _GAIN_KEY: transmitter["gain_db"],
        _POWER_KEY: transmitter["power_dbm"],
        "bench.transmitter.class": transmitter["class"],
        "bench.transmitter.steering": transmitter["steering"],
        "bench.receiver.uri": bench.receiver.uri,
        "bench.receiver.class": bench.receiver.class_name,
        "bench.receiver.gain_db": bench.receiver.gain_db,
        "bench.limits.amplifier_gain_db": bench.limits.amplifier_gain_db,
        "bench.limits.path_loss_db": bench.limits.path_loss_db,
        "bench.limits.harvester_path_loss_db": bench.limits.harvester_path_loss_db,
    }


def read_calibration(path: Path) -> Calibration:
    text = decode(read_bytes(path, size_limits.CONFIG_BYTES), path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not a calibration: {error}") from None
    version = document.get("version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has calibration format {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade wpt-hil"
        )
    try:
        return Calibration.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: is not a calibration: {where}: {first['msg']}") from None
