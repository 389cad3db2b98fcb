"""The harvester that a configuration describes."""

from dsp.harvester import Harvester, LinearHarvester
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
    return LinearHarvester(config.efficiency), []
