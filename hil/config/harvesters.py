"""The harvester that a configuration describes."""

from dsp.allocation.harvesters import (
    Harvester,
    LinearHarvester,
    LogisticHarvester,
    ThresholdHarvester,
)
from dsp.units import dbm_to_watts
from hil.common.errors import InputError, SettingError
from hil.config.inputs.harvester_table import read_harvester_table
from hil.config.keys.files import HarvesterConfig


def build_harvester(config: HarvesterConfig, carrier_hz: float) -> tuple[Harvester, list[str]]:
    """The harvester, and what the user should know about it."""
    if config.model == "table" and config.file:
        try:
            return read_harvester_table(
                config.file, config, config.frequency_mhz or carrier_hz / 1e6
            )
        except InputError as error:
            raise SettingError("harvester.file", str(error)) from None
    if config.model == "threshold":
        if config.saturation_dbm <= config.sensitivity_dbm:
            raise SettingError(
                "harvester.saturation_dbm", "must be above harvester.sensitivity_dbm"
            )
        if not -200 <= config.sensitivity_dbm < config.saturation_dbm <= 100:
            raise SettingError("harvester", "its levels must lie between -200 and 100 dBm")
        levels = map(dbm_to_watts, (config.sensitivity_dbm, config.saturation_dbm))
        return ThresholdHarvester(config.efficiency, *levels), []
    if config.model == "logistic":
        return _logistic(config), []
    return LinearHarvester(config.efficiency), []


def _logistic(config: HarvesterConfig) -> LogisticHarvester:
    values = []
    for key in ("max_output_w", "steepness_per_w", "midpoint_w"):
        value = getattr(config, key)
        if value is None or not (value == 0 or 1e-20 <= value <= 1e20):
            raise SettingError(
                f"harvester.{key}", "the logistic model needs it, from 1e-20 to 1e20"
            )
        values.append(value)
    harvester = LogisticHarvester(*values)
    if (efficiency := harvester.best_efficiency()) > 1:
        raise SettingError(
            "harvester.max_output_w",
            f"this logistic curve gives more out than in: up to {efficiency:.3g} times. "
            "Are all three parameters in watts?",
        )
    return harvester
