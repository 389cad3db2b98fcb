"""The plan against an independent grid solution and Monte Carlo, at m = 3, N = 42, σ² = 1."""

import pytest

from tests.hil.plans import theory
from tests.support import planned

CORRELATED = {"channel.correlation": 0.8}


@pytest.mark.parametrize(
    ("settings", "energy", "slots"),
    [
        ({"training.length": 0}, 126, 0),
        ({"beamformer": "perfect"}, 378, 0),
        ({"training.length": "optimal", "training.feedback_dimension": 1}, 168.81, 5),
        ({"training.length": "optimal", "training.feedback_dimension": 2}, 228.00, 6),
        ({"training.length": "optimal"}, 252.00, 6),
        ({}, 255.18, 7.27),
        ({"training.length": "optimal", "link.feedback_slots": 2}, 238.00, 6),
        ({"link.feedback_slots": 2}, 240.87, None),
        (CORRELATED | {"training.length": "optimal"}, 314.5, 0),
    ],
)
def test_training(settings, energy, slots):
    point = planned(settings)
    assert point["predicted_energy"] == pytest.approx(energy, rel=2e-4)
    assert slots is None or point["mean_slots"] == pytest.approx(slots, abs=0.005)


def test_thresholds():
    thresholds = planned({})["thresholds"]
    expected = {1: 180.03, 2: 45.02, 3: 19.74, 4: 10.85, 6: 4.522, 10: 1.353, 15: 0.425, 20: 0.132}
    assert {k: thresholds[k] for k in expected} == pytest.approx(expected, rel=0.01)
    # The tests of the live loop take their thresholds from this second solution.
    solved = theory.stopping_thresholds(3)
    assert {k: solved[k] for k in expected} == pytest.approx(expected, rel=0.01)
    assert (len(thresholds), thresholds[0], thresholds[-1]) == (42, None, 0)


@pytest.mark.parametrize(
    ("peak", "energies"),
    [(2, (345.0, 347.0, 349.7)), (4, (403.6, 424.1, 414.2)), (8, (443.1, 495.0, 470.5))],
)
def test_power_allocation(peak, energies):
    for scheme, energy in zip(("lpa", "cpa", "lcpa"), energies, strict=True):
        point = planned({"power.scheme": scheme, "power.peak": peak})
        assert point["predicted_energy"] == pytest.approx(energy, rel=0.005)
        assert point["radiated"] - point["mean_slots"] == pytest.approx(108)


@pytest.mark.parametrize(
    ("slots", "energies"),
    [(1, (193.2, 308.9, 306.9)), (2, (224.9, 305.6, 299.8)), (6, (256.3, 286.0, 285.1))],
)
def test_correlated_channel(slots, energies):
    choices = [{"beamformer": "matched"}, {}, {"training.preamble": "water_filling"}]
    for choice, energy in zip(choices, energies, strict=True):
        point = planned(CORRELATED | choice | {"training.length": slots})
        assert point["predicted_energy"] == pytest.approx(energy, rel=0.005)


@pytest.mark.parametrize(("peak", "energy"), [(2, 371.6), (4, 469.6), (8, 564.7)])
def test_the_joint_rule(peak, energy):
    point = planned({"power.scheme": "joint", "power.peak": peak})
    assert point["predicted_energy"] == pytest.approx(energy, rel=0.005)
    assert (point["radiated"], point["budget"]) == pytest.approx((114, 114))


def test_equal_gain_has_its_closed_form():
    gain = 1 / 3 + 2 / 3 * (1 + 2 * 3.141593 / 4)
    point = planned({"beamformer": "equal_gain", "training.length": 6})
    assert point["predicted_energy"] == pytest.approx(108 * gain, rel=5e-4)


@pytest.mark.parametrize(
    ("dbm", "expected_uw"),
    [(-15, (21.7, 40.3, 47.6)), (-10, (86.7, 77.7, 111.6)), (-5, (222.0, 129.0, 243.0))],
)
def test_a_measured_rectifier(data, dbm, expected_uw):
    settings = {
        "harvester.file": data / "SMS7630005LF_915_measured_t1000.csv",
        "link.received_power_dbm": dbm,
    }
    schemes = [{"training.length": "optimal"}, {"power.scheme": "cpa"}, {"power.scheme": "joint"}]
    for scheme, microwatts in zip(schemes, expected_uw, strict=True):
        point = planned(settings | scheme)
        assert point["predicted_dc_power_w"] * 1e6 == pytest.approx(microwatts, rel=0.01)
