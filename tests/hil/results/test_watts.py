"""The power sent and the efficiency, and the figures that show them."""

import numpy as np
import pytest

import hil
from hil.common.formatting import efficiency_with_interval
from hil.config.keys.experiment import Config
from hil.config.syntax.validation import schema_keys
from hil.results.labels import axis_label, point_label
from hil.results.report import power_charts
from tests.hil.results import stored
from tests.hil.results.test_report import charts_of, page_of
from tests.support import EMULATOR, QUIET_CABLES, ROOT, SYMBOL, assert_estimate, planned, point_of

POWER = "bench.transmitter.power_dbm"
QUICK = SYMBOL | {"frames": 4, "training.length": 3}


def test_a_known_channel_gives_the_antennas_times_the_path(run):
    settings = SYMBOL | {POWER: 20, "link.path_loss_db": 30, "beamformer": "perfect"}
    settings |= {"harvester.efficiency": 0.5, "frames": 20_000}
    point, plan = point_of(run(settings)), planned(settings)
    assert point["sent_power_w"]["mean"] == pytest.approx(0.1)
    assert plan["predicted_sent_power_w"] == pytest.approx(0.1)
    assert plan["predicted_efficiency"] == pytest.approx(0.5 * 3e-3, rel=1e-4)
    assert_estimate(point["efficiency"], 0.5 * 3e-3)
    # ‖h‖² has the variance 3 and the mean 3, and 10·log₁₀ has the slope 4.343 at a ratio of 1.
    half_db = 1.96 * 4.343 / np.sqrt(3 * 20_000)
    assert np.diff(point["gain_ci95_db"]) / 2 == pytest.approx(half_db, rel=0.03)


def test_pilots_send_less_than_a_beam(run):
    point = point_of(run(QUICK | {POWER: 30}))
    assert point["sent_power_w"]["mean"] == pytest.approx((3 / 3 + 39) / 42)


def test_the_efficiency_of_frames_leaves_out_those_without_a_reading(run):
    finished = run({"frames": 2, "training.length": 3, POWER: 30})
    frames = [{"dc_power_w": watts, "radiated": 63.0} for watts in (0.1, 0.2, None, 0.3)]
    stored.replace_frames(finished, 0, frames)
    found = point_of(finished)["efficiency"]
    assert (found["mean"], found["stderr"]) == pytest.approx((0.4, 0.2 / np.sqrt(3)))


@pytest.mark.slow
def test_the_efficiencys_error_on_symbol_is_its_scatter_over_repeats(run):
    """Frames that send more also harvest more, so it is far less than that of the DC power."""
    settings = SYMBOL | {"power.scheme": "cpa", "frames": 3200, "sweep.repeats": 100}
    found = [point["efficiency"] for point in run(settings).summary()["points"]]
    scatter = np.std([each["mean"] for each in found], ddof=1)
    # The scatter of 100 values is itself known to 7 %.
    assert np.mean([each["stderr"] for each in found]) == pytest.approx(scatter, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("backend", [SYMBOL, {}, EMULATOR | {"bench.limits.amplifier_gain_db": 5}])
def test_a_plan_of_an_earlier_release_gives_the_same_power_sent(libiio, run, backend):
    finished = run(backend | QUIET_CABLES | {"frames": 1, "link.antennas": 1, POWER: -10})
    sent_w = point_of(finished)["sent_power_w"]["mean"]
    stored.patch(finished, "plan", {"unit_sent_w": None})
    assert point_of(finished)["sent_power_w"]["mean"] == pytest.approx(sent_w)


@pytest.mark.parametrize(
    ("mean", "half", "shown"),
    [
        (0.4567, 0.012, "45.7 ± 1.2 %"),
        (2.287e-4, 3.3e-6, "0.02287 ± 0.00033 %"),
        (2.5e-12, 1e-13, "2.50e-10 ± 1.0e-11 %"),
        (0, 0, "0 %"),
        (38.7, 1, "3,870 % (not physical)"),
    ],
)
def test_an_efficiency_keeps_its_digits(mean, half, shown):
    assert efficiency_with_interval({"mean": mean, "ci95": [mean - half, mean + half]}) == shown


@pytest.mark.parametrize(
    ("key", "label"),
    [
        (POWER, "Transmit power (dBm)"),
        ("link.path_loss_db", "Path loss (dB)"),
        ("bench.meter.load_ohm", "Meter load (Ω)"),
        ("bench.impairments.phase_drift_deg_per_s", "Phase drift (°/s)"),
        ("manual.distance_m", "Distance (m)"),
        ("manual.Tilt_of_rectenna_DEG", "Tilt of rectenna (°)"),
        ("manual.obstacle", "Obstacle"),
        ("manual._", "_"),
    ],
)
def test_a_label_has_words_and_a_unit(key, label):
    assert axis_label(key) == label


def test_no_label_is_a_keys_own_name():
    assert [key for key in schema_keys(Config) if set(axis_label(key)) & set("._")] == []
    assert point_label({"variant": "near", "manual.distance_m": 0.5}) == "near, Distance: 0.5 m"


@pytest.mark.slow
class TestFigures:
    def test_the_example_of_distance_falls_as_its_square_with_a_linear_harvester(self, tmp_path):
        settings = {"harvester": None, "frames": 200, "link.antennas": 2}
        finished = hil.run(ROOT / "configs/distance.yaml", tmp_path, settings)
        (axes,) = charts_of(finished, power_charts.against_keys)[
            "efficiency-link-distance_m"
        ].figure.axes
        assert (axes.get_xlabel(), axes.get_ylabel()) == (
            "Distance (m)",
            "Efficiency (%), modelled",
        )
        metres, percent = np.array(axes.containers[0].lines[0].get_data(), float)
        np.testing.assert_allclose(percent * metres**2, percent[0])
        # 31.68 dB over a metre less 7 dBi, and a beam of nearly twice that.
        assert axes.lines[0].get_ydata()[0] == pytest.approx(100 * 10**-2.468 * 1.88, rel=0.02)

    def test_a_sweep_of_antennas_leads_with_watts(self, run):
        finished = run(QUICK | {"sweep.link.antennas": [2, 4]})
        first = next(chart for chart in charts_of(finished).values() if chart.section == "energy")
        watts, energy = first.figure.axes
        assert watts.get_ylabel().startswith("DC power (")
        assert energy.get_ylabel().startswith("Energy")
        assert "The DC power per frame is from" in page_of(finished).text

    def test_a_figure_says_what_is_nominal_or_not_physical_and_draws_no_blind_theory(
        self, tmp_path
    ):
        settings = {"frames": 2, "training.length": 3, "link.path_loss_db": 0}
        settings["sweep.manual.distance_m"] = [1, 2]
        finished = hil.run({}, tmp_path, settings, ask=lambda values: None)
        stored.move_to_radios(finished)
        drawn = charts_of(finished, power_charts.against_keys)
        assert list(drawn) == ["dc-power-manual-distance_m", "efficiency-manual-distance_m"]
        (axes,) = drawn["efficiency-manual-distance_m"].figure.axes
        assert "nominal" in axes.get_title("right")
        assert "not physical" in axes.get_title("right")
        assert np.isnan(axes.lines[0].get_ydata()).all()
