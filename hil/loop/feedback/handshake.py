"""What the two ends must agree on, and how a difference is named."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from hil.plans.plan import Plan

Settings = dict[str, str | bool | int | float | None]

_BENCH_KEYS = {"backend", "carrier_hz", "sample_rate_hz", "symbol_samples", "emulate"}
_PLAN_KEYS = {"seed", "link", "channel", "training", "beamformer", "power"}


def settings_of(plans: Sequence[Plan]) -> Settings:
    """The first point's settings, and a digest of each key that takes other values later."""
    points = [_point_settings(plan) for plan in plans]
    settings = points[0] | {"sweep points": len(points)}
    for key in points[0]:
        values = [point.get(key) for point in points]
        swept = any(value != values[0] for value in values)
        settings[f"sweep of {key}"] = _digest(json.dumps(values).encode()) if swept else None
    return settings


def needed_features(plans: Sequence[Plan]) -> dict[str, str]:
    """The features without which a receiver is refused, each with what it then cannot do."""
    needed = dict(filter(None, (plan.bench.waveform.feature for plan in plans)))
    if any(plan.own_policy and plan.own_policy.stops for plan in plans):
        needed["stop"] = "ask a policy's stop"
    return needed


def differences(controller: Mapping[str, object], receiver: Mapping[str, object]) -> str:
    """The keys that both state and that differ. A receiver need not state every key."""
    found = [
        f"{key} is {value} at the controller and {str(receiver[key])[:40]} at the receiver"
        for key, value in controller.items()
        if receiver.get(key, value) != value
    ]
    return "; ".join(found[:8])


def _point_settings(plan: Plan) -> Settings:
    config, trace = plan.point.config, plan.point.trace
    values = config.model_dump(mode="json", include=_PLAN_KEYS)
    if stated := plan.point.stated_link:  # a receiver need not know how much is sent
        values["link"] = stated.model_dump(mode="json")
    values["training"]["length"] = plan.length
    # Without a radio of its own, a separate receiver simulates the air for itself.
    simulated = set() if config.bench.kind.runs_drivers else {"impairments"}
    values["bench"] = config.bench.model_dump(mode="json", include=_BENCH_KEYS | simulated)
    # The hosts keep the file in different places, and may round its scaling differently.
    values["channel"]["file"] = None if trace is None else f"{trace.shape} {trace.sum():.3f}"
    values["waveform"] = asdict(plan.layout) if plan.layout else {}
    values["bench"]["is an array"] = config.bench.radios > 1
    own = plan.own_policy
    values["the policy with stop"] = _digest(own.user.source) if own and own.stops else None
    return _flat(values)


def _flat(values: dict[str, Any], prefix: str = "") -> Settings:
    flat: Settings = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = str(value) if isinstance(value, list) else value
    return flat


def _digest(content: bytes) -> str:
    return f"digest {hashlib.sha256(content).hexdigest()[:12]}"
