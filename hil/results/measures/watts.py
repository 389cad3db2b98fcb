"""The power that a point sends, and its efficiency. Both are in protocol time, on every backend."""

from dataclasses import replace

import numpy as np

from dsp.statistics import SampleMean
from dsp.units import dbm_to_watts
from hil.config.backends import BACKENDS
from hil.config.keys.devices import BACKOFF_DB
from hil.config.keys.experiment import LinkConfig
from hil.results.measures.point import Measures
from hil.results.measures.sums import Quantity
from hil.store.reader import StoredPoint


def unit_sent_w(point: StoredPoint) -> float:
    """P0 after any amplifier. On radios it is nominal. Older plans do not state it."""
    if "unit_sent_w" in point.plan:
        return float(point.plan["unit_sent_w"])
    link, bench = point.config["link"], point.config["bench"]
    if not BACKENDS[bench["backend"]].runs_drivers:
        return dbm_to_watts(link.get("transmit_power_dbm", LinkConfig().transmit_power_dbm))
    limits = bench["limits"]
    offset_db = limits["tx_full_scale_dbm"] - BACKOFF_DB + (limits["amplifier_gain_db"] or 0)
    gains_db = np.atleast_1d(bench["transmitter"]["gain_db"])
    return float(np.mean([dbm_to_watts(gain_db + offset_db) for gain_db in gains_db]))


def watts_per_radiated(point: StoredPoint) -> float:
    """A frame that radiates one unit for each of its symbols sends P0."""
    return unit_sent_w(point) / float(point.plan["no_beamforming_energy"])


def sent_power(measured: Measures) -> SampleMean:
    """The mean over a frame, of all antennas together, pilots included."""
    return _scaled(measured.mean("radiated"), watts_per_radiated(measured.point))


def efficiency(measured: Measures) -> SampleMean:
    """The DC energy over the energy sent."""
    ratio = measured.means.of(Quantity("dc_power_w", per="radiated"))
    return _scaled(ratio, 1 / watts_per_radiated(measured.point))


def _scaled(found: SampleMean, factor: float) -> SampleMean:
    mean, stderr = (None if x is None else x * factor for x in (found.mean, found.stderr))
    return replace(found, mean=mean, stderr=stderr)
