"""The plan of each point: its rules and its predicted result, fixed before any RF."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp import fixed_length
from dsp.design import Prediction, TrainingModel, design_policy, predict
from dsp.harvester import Harvester
from dsp.link import GaussianChannel, Link
from dsp.policy import Policy
from dsp.steering import Steering
from dsp.units import dbm_to_watts, to_db
from dsp.waveform import Layout
from hil import plan_checks
from hil.config.load import Overrides, Point, Source, load
from hil.config.schema import Config
from hil.harvesters import build_harvester


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that either end needs to know of a point.

    `channel` is the model that the prediction is for. `layout` is None where no training waveform
    is sent. `notes` are what the user should know.
    """

    point: Point
    policy: Policy
    channel: GaussianChannel
    harvester: Harvester
    layout: Layout | None
    prediction: Prediction
    approximate: bool
    notes: list[str]

    @property
    def config(self) -> Config:
        return self.point.config

    @property
    def unit_power_w(self) -> float:
        """The RF power at the harvester for a gain of 1."""
        return dbm_to_watts(self.config.link.received_power_dbm)

    def as_json(self) -> dict[str, Any]:
        policy, prediction, link = self.policy, self.prediction, self.policy.link
        antennas, slots, energy = fixed_length.best_antenna_count(link)
        rule = policy.power_rule
        document: dict[str, Any] = {
            "parameters": self.point.parameters,
            "frames": self.config.frames,
            "predicted_energy": prediction.energy,
            "mean_slots": prediction.mean_slots,
            "radiated": prediction.radiated,
            "predicted_dc_power_w": prediction.dc_power_w,
            "no_beamforming_energy": link.symbols,
            "predicted_gain_db": to_db(prediction.energy / link.symbols),
            "approximate": self.approximate,
            "length_probability": prediction.length_probability.tolist(),
            "power": {
                "scheme": self.config.power.scheme,
                "peak": rule.peak,
                "cutoff_gain": rule.cutoff,
            },
            "order_statistic_gain": fixed_length.order_statistic_gain(
                link.antennas, policy.steering.feedback_dimension
            ),
            "best_antennas": {"antennas": antennas, "slots": slots, "energy": energy},
            "waveform": vars(self.layout) if self.layout else None,
            "harvester_curve": self._harvester_curve(),
            "channel_stream": self._channel_stream(),
            "notes": self.notes,
        }
        if self.config.training.length == "dynamic":
            levels = [None if math.isinf(level) else level for level in policy.thresholds.tolist()]
            document["thresholds"] = levels + [0.0] * (link.slots - len(levels))
        return document

    def _harvester_curve(self) -> dict[str, list[float]]:
        """The curve from 25 dB under the received power to 25 dB over it."""
        inputs = self.unit_power_w * np.logspace(-2.5, 2.5, 101)
        return {"rf_w": inputs.tolist(), "dc_w": self.harvester.dc_power(inputs).tolist()}

    def _channel_stream(self) -> str | None:
        """A name that points share if their frames meet the same simulated channels."""
        config = self.config
        if config.bench.backend not in ("symbol", "loopback"):
            return None
        identity = f"{self.point.seed} {config.link.antennas} {config.channel!r}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]


def plan(config: Source, overrides: Overrides = ()) -> dict[str, Any]:
    """Validate an experiment and predict its results. No device is touched.

    Returns the document that `wpt-hil plan --json` prints.
    """
    experiment = load(config, overrides)
    points = [make_plan(point).as_json() for point in experiment.points]
    return {"name": experiment.config.name, "points": points}


def make_plan(point: Point) -> Plan:
    config, training = point.config, point.config.training
    link = Link(
        config.link.antennas,
        config.link.slots,
        config.link.noise_variance,
        config.link.feedback_slots,
    )
    harvester, notes = build_harvester(point)
    channel = _channel_model(config)
    prior = channel if training.prior == "known" else GaussianChannel.rayleigh(link.antennas)
    steering = Steering(
        link,
        prior,
        config.feedback_dimension,
        training.estimator,
        training.preamble,
        config.beamformer,
    )
    assumed = TrainingModel(steering, prior)
    actual = assumed if channel is prior or channel.is_iid else TrainingModel(steering, channel)
    policy = design_policy(assumed, training.length, config.power.scheme, config.power.peak)
    layout = plan_checks.waveform_layout(point, policy, channel)
    unit_power_w = dbm_to_watts(config.link.received_power_dbm)
    prediction = predict(policy, actual, harvester, unit_power_w)
    approximate = training.length == "dynamic" and steering.uses_estimate and not assumed.is_exact
    notes += plan_checks.notes(point, policy, approximate)
    return Plan(point, policy, channel, harvester, layout, prediction, approximate, notes)


def _channel_model(config: Config) -> GaussianChannel:
    """The statistics that the configuration states. A trace states none but its unit power."""
    channel, antennas = config.channel, config.link.antennas
    if channel.model == "rician":
        return GaussianChannel.rician(
            antennas, channel.k_factor, channel.angle_deg, channel.correlation
        )
    return GaussianChannel.rayleigh(antennas, channel.correlation * (channel.model == "rayleigh"))
