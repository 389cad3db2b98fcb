"""The harvester that a configuration describes."""

from dsp.allocation.harvesters import (
    Harvester,
    LinearHarvester,
    LogisticHarvester,
    ThresholdHarvester,
)
from dsp.units import dbm_to_watts
from hil.config.load import Point
from hil.errors import InputError
from hil.inputs.harvester_table import read_harvester_table


def build_harvester(point: Point) -> tuple[Harvester, list[str]]:
    """The harvester, and what the user should know about it."""
    config = point.config.harvester
    if config.model == "table" and config.file:
        frequency_mhz = config.frequency_mhz or point.config.bench.carrier_hz / 1e6
        try:
            return read_harvester_table(config.file, config, frequency_mhz)
        except InputError as error:
            raise point.error("harvester.file", str(error)) from None
    if config.model == "threshold":
        if config.saturation_dbm <= config.sensitivity_dbm:
            raise point.error("harvester.saturation_dbm", "must be above harvester.sensitivity_dbm")
        if not -200 <= config.sensitivity_dbm < config.saturation_dbm <= 100:
            raise point.error("harvester", "its levels must lie between -200 and 100 dBm")
        levels = map(dbm_to_watts, (config.sensitivity_dbm, config.saturation_dbm))
        return ThresholdHarvester(config.efficiency, *levels), []
    if config.model == "logistic":
        return _logistic(point), []
    return LinearHarvester(config.efficiency), []


def _logistic(point: Point) -> LogisticHarvester:
    values = []
    for key in ("max_output_w", "steepness_per_w", "midpoint_w"):
        value = getattr(point.config.harvester, key)
        if value is None or not (value == 0 or 1e-20 <= value <= 1e20):
            raise point.error(f"harvester.{key}", "the logistic model needs it, from 1e-20 to 1e20")
        values.append(value)
    harvester = LogisticHarvester(*values)
    if (efficiency := harvester.best_efficiency()) > 1:
        raise point.error(
            "harvester.max_output_w",
            f"this logistic curve gives more out than in: up to {efficiency:.3g} times. "
            "Are all three parameters in watts?",
        )
    return harvester
