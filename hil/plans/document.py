"""A plan as the JSON document that is printed, and stored with a run."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from dsp.allocation.power_rules import CurveRule, CutoffRule
from dsp.beamforming.beamformers import Beam
from dsp.stopping import fixed_length
from dsp.units import to_db
from hil.plans.on_air import antenna_unit_w, expected_seconds, predict_on_air
from hil.plans.plan import Plan
from hil.plans.storage import predict_storage, storage_notes

_CURVE_POINTS = 121


def experiment_document(name: str, plans: Sequence[Plan]) -> dict[str, Any]:
    """What `plan --json` prints."""
    points = [plan_document(plan) | {"expected_seconds": expected_seconds(plan)} for plan in plans]
    return {
        "name": name,
        "point_count": len(points),
        "expected_seconds": sum(point["expected_seconds"] for point in points),
        "points": points,
    }


def plan_document(plan: Plan) -> dict[str, Any]:
    """A point's entry in `plan --json`."""
    rules, prediction, link = plan.rules, plan.prediction, plan.link
    antennas, slots, energy = fixed_length.best_antenna_count(link)
    rule, unit_sent_w = rules.power_rule, float(antenna_unit_w(plan).mean())
    sent_w = unit_sent_w * prediction.radiated / link.symbols
    document: dict[str, Any] = {
        "parameters": plan.point.parameters,
        "frames": plan.frames,
        "predicted_energy": prediction.energy,
        "mean_slots": prediction.mean_slots,
        "radiated": prediction.radiated,
        "budget": plan.solution.budget,
        "predicted_outage": prediction.outage,
        "predicted_dc_power_w": prediction.dc_power_w,
        "unit_sent_w": unit_sent_w,
        "predicted_sent_power_w": sent_w,
        "predicted_efficiency": prediction.dc_power_w / sent_w if sent_w else 0.0,
        "no_beamforming_energy": link.symbols,
        "predicted_gain_db": to_db(prediction.energy / link.symbols),
        "on_air": predict_on_air(plan),
        "storage": predict_storage(plan),
        "approximate": plan.approximate,
        "prediction_applies": plan.prediction_applies,
        "training_length": plan.length,
        "adapts": plan.adapts,
        "length_probability": prediction.length_probability.tolist(),
        "power": {
            "scheme": plan.point.config.power.scheme,
            "peak": plan.peak_power,
            "cutoff_gain": rule.cutoff if isinstance(rule, CutoffRule) else None,
            "price": None if plan.solution.budget is None else rule.price,
            "tracking": plan.tracks,
            "curve": _power_curve(plan),
        },
        "order_statistic_gain": fixed_length.order_statistic_gain(
            link.antennas, rules.steering.feedback_dimension
        ),
        "best_antennas": {"antennas": antennas, "slots": slots, "energy": energy},
        "waveform": asdict(plan.layout) if plan.layout else None,
        "band": _band(plan),
        "harvester_curve": _harvester_curve(plan),
        "channel_stream": _channel_stream(plan),
        "notes": plan.notes + storage_notes(plan),
    }
    if plan.point.config.training_length == "dynamic":
        levels = rules.stopping.written_thresholds
        unreached = [0.0] * (link.slots - len(levels))
        document["thresholds"] = levels + unreached
        document["abandon_below"] = rules.stopping.abandon_below.tolist() + unreached
    return document


def _band(plan: Plan) -> dict[str, float] | None:
    """On radios: the tone, and the band with 99 % of the power of training and of the survey."""
    bench = plan.bench
    if not bench.kind.runs_drivers:
        return None
    layouts = [plan.layout] if plan.layout else []
    if bench.has_receiver:
        layouts.append(bench.waveform.survey_layout(plan.link.antennas))
    edges = [0.0, *(edge for layout in layouts for edge in bench.waveform.occupied_band(layout))]
    return {
        "tone_hz": bench.carrier_hz,
        "low_hz": bench.carrier_hz + min(edges) * bench.sample_rate_hz,
        "high_hz": bench.carrier_hz + max(edges) * bench.sample_rate_hz,
    }


def _power_curve(plan: Plan) -> dict[str, list[float]] | None:
    """A continuous rule's power over the expected gain, after the mean training length."""
    rule, link = plan.rules.power_rule, plan.link
    if not isinstance(rule, CurveRule):
        return None
    slots = round(plan.prediction.mean_slots)
    signal = np.linspace(0, 3 * link.antennas + 3, _CURVE_POINTS)
    variance = np.full_like(signal, link.posterior_variance(slots))
    beam = Beam(np.ones((_CURVE_POINTS, 1), complex), signal, variance)
    power = rule.choose(slots, beam, np.zeros(_CURVE_POINTS, int))
    return {"gain": beam.expected_gain.tolist(), "power": power.tolist()}


def _harvester_curve(plan: Plan) -> dict[str, list[float]]:
    """The curve from 25 dB under the received power to 25 dB over it."""
    inputs = plan.unit_power_w * np.logspace(-2.5, 2.5, 101)
    return {"rf_w": inputs.tolist(), "dc_w": plan.harvester.dc_power(inputs).tolist()}


def _channel_stream(plan: Plan) -> str | None:
    """A name that points share if their frames meet the same simulated channels."""
    config = plan.point.config
    if config.bench.kind.is_real_time:
        return None
    identity = f"{plan.seed} {config.link.antennas} {config.channel!r}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
