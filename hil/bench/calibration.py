"""Calibrating a bench: its noise, its paths, its receiver's scale, and its harvester's curve."""

import csv
import logging
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from dsp.beamforming import beamformers
from dsp.units import dbm_to_watts, to_db, watts_to_dbm
from hil.bench.radio_bench import RadioBench, open_radio_bench
from hil.common import interrupts
from hil.common.endings import check_ending
from hil.common.errors import InputError, RunError
from hil.common.files import replacing
from hil.common.formatting import timestamp
from hil.config.contradictions import check_meter_port, check_overrides
from hil.config.inputs.calibration import FORMAT_VERSION, Calibration
from hil.config.load import Overrides, Source, load_first, read_tree
from hil.config.one_point import how_to_choose, stated_values, varied_keys
from hil.config.points import Point
from hil.config.syntax.tree import Node
from hil.devices.safety.levels import unit_output_dbm
from hil.loop.feedback.proxy import coefficients
from hil.plans.plan import Plan
from hil.plans.planner import checked_plan

_LOG = logging.getLogger("hil")
_SWEEP_SPAN_DB = 35
_SWEEP_READINGS = 4
_UNDER_THE_REFERENCE = (
    *("bench.backend", "bench.carrier_hz", "bench.sample_rate_hz", "bench.transmitter"),
    *("bench.receiver.uri", "bench.limits.amplifier_gain_db"),
)
"""The keys that change the power which a reference describes, or the radio that it is for."""
_OF_THE_BENCH = (
    *_UNDER_THE_REFERENCE,
    *("bench.receiver", "bench.symbol_samples", "bench.limits", "link.antennas"),
)
_OF_THE_CURVE = ("bench.meter", "power.scheme", "power.peak", "policy")
_OF_AN_EMULATOR = ("link", "harvester", "bench.impairments", "bench.emulate")
_OF_NO_ACCOUNT = ("bench.transmitter.live_weights", "link.slots", "link.feedback_slots")


@interrupts.command()
def calibrate(
    config: Source,
    out: str | os.PathLike[str] = "calibration.json",
    overrides: Overrides = (),
    *,
    reference_dbm: float | None = None,
) -> dict[str, Any]:
    """Measure a bench's noise and paths, so that runs on it have a common scale. It transmits.

    Parameters
    ----------
    config
        A YAML file, or a mapping with the same keys. Its backend must be `iio` or `emulator`.
        Of a sweep it takes the first point, and warns if the calibration depends on that.
    out
        A new file for the calibration. Name it in `bench.calibration` to use it.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    reference_dbm
        The power at the harvester's input while the first antenna sends P0, as a power meter reads
        it. It gives the scale in dBm. With a DC meter, the harvester's curve is then measured too,
        up to the experiment's strongest beam, and written beside `out`.

    Returns
    -------
    dict
        What was written to `out`.

    Raises
    ------
    InputError
        If `out` exists, if the bench has no radios or no receiver, or if a sweep leaves open at
        which power or carrier `reference_dbm` was read.
    RunError
        If a device fails, or the path is so short that a limit would be broken.

    Examples
    --------
    >>> bench = {"bench": {"backend": "emulator"}, "link": {"noise_variance": 0.01}}
    >>> round(hil.calibrate(bench, "calibration.json", reference_dbm=-46)["received_power_dbm"])
    -46
    """
    path = Path(out)
    table = path.with_suffix(".harvester.csv") if path.name else path
    if taken := [file for file in (path, table) if file.exists()]:
        raise InputError(f"{taken[0]}: exists, and is kept. Choose another --out")
    check_ending(path, "JSON", "YAML")  # JSON is YAML too
    if reference_dbm is not None and not -200 <= reference_dbm <= 60:
        raise InputError(f"--reference-dbm: must be from -200 to 60, got {reference_dbm}")
    tree = read_tree(config, overrides)
    check_overrides(tree, overrides)
    point = load_first(config, overrides, calibrated=False)
    _check_sweep(tree, point, has_reference=reference_dbm is not None)
    check_meter_port(point)
    plan = checked_plan(point)
    if not (plan.bench.kind.runs_drivers and plan.bench.has_receiver):
        raise plan.point.error("bench.backend", "calibration needs radios, and a receiver")

    with replacing(path) as draft:
        draft.touch()  # so that a folder which cannot be written is found before any RF
        with open_radio_bench(plan, config) as bench:
            sweeps = reference_dbm is not None and plan.bench.meter.model != "receiver"
            calibration = _describe(bench, plan, reference_dbm, table.name if sweeps else None)
            if sweeps and calibration.full_scale_dbm is not None:
                _write_table(table, plan, _sweep(bench, plan, calibration.full_scale_dbm))
        draft.write_text(calibration.model_dump_json(indent=2) + "\n", encoding="utf-8")
    for doubt in calibration.doubts():
        _LOG.warning("Warning: %s", doubt)
    return calibration.model_dump()


def _check_sweep(tree: Node, point: Point, has_reference: bool) -> None:
    """A calibration is made at one `point`, and a reference was read at one that we cannot know."""
    if has_reference and (keys := varied_keys(tree, _UNDER_THE_REFERENCE, _OF_NO_ACCOUNT)):
        raise tree.locate("sweep").error(
            f"sweep: varies {', '.join(keys)}, so it is not clear where --reference-dbm was read. "
            f"Say so with {how_to_choose(tree, keys[0])}. A run follows any other transmit power "
            "from there"
        )
    bench, within = point.config.bench, list(_OF_THE_BENCH)
    if has_reference and bench.meter.model != "receiver":
        within += _OF_THE_CURVE
    if bench.kind.starts_emulator:
        within += _OF_AN_EMULATOR
    if keys := varied_keys(tree, within, _OF_NO_ACCOUNT):
        _LOG.warning(
            "Warning: this calibrates the sweep's first point, with %s. For another, use %s",
            stated_values(point.tree, keys),
            how_to_choose(tree, keys[0]),
        )


def _describe(
    bench: RadioBench, plan: Plan, reference_dbm: float | None, table: str | None
) -> Calibration:
    levels, config, survey = bench.levels, plan.bench, bench.description["survey"]
    assert levels is not None
    unit_dbfs = to_db(levels.unit_power)
    full_scale_dbm = received_dbm = path_gain_db = None
    if reference_dbm is not None:
        if levels.antenna_power[0] < levels.unit_power / 100:
            raise RunError("the first antenna is 20 dB under the others, so it is no reference")
        full_scale_dbm = reference_dbm - survey["antenna_power_dbfs"][0]
        received_dbm = full_scale_dbm + unit_dbfs
        path_gain_db = received_dbm - unit_output_dbm(config)
    return Calibration(
        format="wpt-hil calibration",
        version=FORMAT_VERSION,
        date=timestamp(),
        settings=bench.calibrated_settings,
        transmitter_gain_db=config.transmitter.mean_gain_db,
        symbol_samples=config.symbol_samples,
        unit_power_dbfs=unit_dbfs,
        reference_dbm=reference_dbm,
        received_power_dbm=received_dbm,
        full_scale_dbm=full_scale_dbm,
        path_gain_db=path_gain_db,
        idle_dc_power_w=bench.description["meter"]["idle_reading"]["dc_power_w"],
        harvester_table=table,
        **survey,
    )


def _sweep(bench: RadioBench, plan: Plan, full_scale_dbm: float) -> list[tuple[float, float, str]]:
    """RF watts in, DC watts out and the meter's kind, in rising steps of 1 dB on the best beam."""
    weights = beamformers.matched(coefficients(bench.surveyor.sound())[None])[0]
    strongest = bench.surveyor.power(weights * math.sqrt(bench.peak_power), 2**16)
    if strongest.clipped:
        raise RunError("the receiver clips at the top of the sweep. Lower its gain")
    top_w, leak_w = strongest.tone * dbm_to_watts(full_scale_dbm), 0.0
    if plan.bench.waveform.meets_leakage:  # the leak is the same at every step
        leak_w = bench.surveyor.power(0 * weights).tone * dbm_to_watts(full_scale_dbm)
    config, meter = plan.bench.meter, bench.meter(plan)
    rows: list[tuple[float, float, str]] = []
    assert bench.instrument is not None
    window_s = config.settle_s + 0.02 + _SWEEP_READINGS * bench.instrument.reading_s
    # Lower steps are scaled from the top by the attenuator, since the receiver is noisier there.
    for share in np.logspace(-_SWEEP_SPAN_DB / 10, 0, _SWEEP_SPAN_DB + 1).tolist():
        if not plan.bench.waveform.shares_phase:  # the phases drift, and the sweep is long
            weights = beamformers.matched(coefficients(bench.surveyor.sound())[None])[0]
        bench.transmitter.beam(weights[None] * math.sqrt(share * bench.peak_power))
        reading = meter.measure(window_s)
        if reading.dc_power_w is None:
            level = f"{watts_to_dbm(share * top_w):.1f} dBm"
            raise RunError(f"the meter gave no reading at {level}: {reading.problem}")
        rows.append((share * top_w + leak_w, reading.dc_power_w, reading.source))
    bench.transmitter.mute()
    bench.guard.confirm()
    return rows


def _write_table(path: Path, plan: Plan, rows: list[tuple[float, float, str]]) -> None:
    megahertz = plan.bench.carrier_hz / 1e6
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["frequency_mhz", "level_dbm", "dc_power_w", "source"])
        writer.writerows(
            (megahertz, f"{watts_to_dbm(rf_w):.4f}", f"{dc_w:.6e}", source)
            for rf_w, dc_w, source in rows
        )
