"""What a radio sends once it is opened and tuned, as the emulator's own output shows it."""

import gc
import json
import weakref

import numpy as np
import pytest

import hil
from hil.common.errors import DeviceError
from tests.hil.devices.radios import tuned
from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    EmulatedTraining,
    assert_beams_are_matched,
    assert_each_close,
    assert_energy_follows_channels,
    received_power,
)
from tests.hil.plans.support import trace_in
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    ROOT,
    STRONG_FIELD,
    SYMBOL,
    assert_mean,
    planned,
    point_of,
)

pytestmark = pytest.mark.usefixtures("libiio")


def strongest_line(emulator):
    """The frequency in Hz and the power in dBm of the strongest line at the first port."""
    sender = emulator._transmitter.sender
    samples, tuning = sender.emission[0], sender.history[-1].tuning
    power = np.abs(np.fft.fft(samples) / len(samples)) ** 2
    offset_hz = np.fft.fftfreq(len(samples), 1 / tuning.sample_rate_hz)[power.argmax()]
    return tuning.carrier_hz + offset_hz, 10 * np.log10(power.max()) + 30


@pytest.mark.parametrize(
    ("model", "rate", "carrier", "steering"),
    [
        ("pluto", 521e3, 915e6, "buffer"),
        ("pluto", 2_083_333, 915e6, "dds"),
        ("pluto", 2.5e6, 325e6, "buffer"),
        ("pluto", 2.5e6, 325e6, "dds"),
        ("pluto", 20e6, 3.8e9, "buffer"),
        ("pluto", 61.44e6, 915e6, "buffer"),
        ("pluto_2r2t", 30.72e6, 2.45e9, "dds"),
        ("fmcomms5", 1e6, 5.8e9, "buffer"),
        ("ad9361", 61.44e6, 433.92e6, "buffer"),
    ],
)
def test_the_tone_is_at_the_carrier_with_the_stated_power(model, rate, carrier, steering):
    settings = {"bench.sample_rate_hz": rate, "bench.carrier_hz": carrier, "link.antennas": 1}
    settings["bench.transmitter"] = {"model": model, "steering": steering, "gain_db": -20}
    settings["bench.emulator.start"] = "dirty"
    with tuned(settings) as (emulator, radios):
        radios.transmitter(1).beam(np.ones((1, 1), complex))
        hertz, dbm = strongest_line(emulator)
        assert max(emulator._transmitter.chips[0].gain_db[True]) == -20
    assert hertz == pytest.approx(carrier, abs=10)
    assert dbm == pytest.approx(7 - 20 - 3, abs=0.15)


@pytest.mark.parametrize("model", ["pluto", "pluto_2r2t", "fmcomms5"])
def test_a_run_on_radios_that_others_left_dirty(run, model):
    antennas = {"pluto": 1, "pluto_2r2t": 2, "fmcomms5": 4}[model]
    settings = EMULATOR | QUIET_CABLES | {"link.antennas": antennas, "frames": 3}
    settings |= {"bench.emulator.start": "dirty", "bench.receiver.model": model}
    finished = run(settings)
    np.testing.assert_allclose(finished.frames()["energy"], antennas**2 * 41, rtol=0.02)
    assert not [text for text in finished.summary()["warnings"] if "loss" in text]


def test_a_carrier_at_the_lower_end_of_both_radios(run):
    settings = {"bench.carrier_hz": 325e6, "link.antennas": 1, "frames": 2}
    assert point_of(run(EMULATOR | QUIET_CABLES | settings))["energy"]["mean"] == pytest.approx(
        41, rel=0.02
    )


@pytest.mark.parametrize("start", ["booted", "dirty"])
@pytest.mark.parametrize("calibrates", [False, True])
def test_the_quadrature_burst_comes_once_at_the_carrier_and_only_if_asked(start, calibrates):
    settings = {"bench.transmitter.calibrate_quadrature": calibrates, "link.antennas": 2}
    with tuned(settings | {"bench.emulator.start": start}) as (emulator, _):
        assert emulator._transmitter.bursts_hz == pytest.approx([915e6] * calibrates, abs=10)
        assert emulator.radiated_w == 0


def test_the_two_chips_of_an_fmcomms5_are_synchronised_last_and_in_full():
    with hil.emulate({}, {"link.antennas": 4}) as emulator:
        leader, follower = emulator._transmitter.chips
        assert leader.debug.registers != follower.debug.registers
    with tuned({"link.antennas": 4}) as (emulator, _):
        synced = emulator._transmitter.chips
    for chip in synced:
        assert (chip.sync_steps, chip.state) == ([0, 1, 2, 3, 4, 5], "fdd")
        assert chip.debug.registers == leader.debug.registers


@pytest.fixture
def one_context_at_a_time(monkeypatch):
    """As on USB: a radio is busy for as long as any object keeps an earlier context alive."""
    import iio

    alive, connect = weakref.WeakValueDictionary(), iio.Context.__init__

    def exclusive(self, uri):
        self._context = None
        if uri in alive:
            raise OSError(16, "Device or resource busy")
        connect(self, uri)
        alive[uri] = self

    monkeypatch.setattr(iio.Context, "__init__", exclusive)
    gc.disable()  # closing must not wait for the collector
    yield alive
    gc.enable()


def test_nothing_holds_a_context_across_a_sweep_and_reconnections(run, one_context_at_a_time):
    settings = {"sweep.bench.carrier_hz": [915e6, 868e6], "frames": 6, "link.antennas": 4}
    faults = {"dropped_connection": 0.2, "short_read": 0.2}
    with hil.emulate({}, EMULATOR | settings) as emulator:
        swept = run(QUIET_CABLES | settings | {"bench": emulator.bench})
    faulty = run(EMULATOR | QUIET_CABLES | {"frames": 8, "bench.faults": faults})
    assert swept.summary()["status"] == faulty.summary()["status"] == "complete"
    assert "device" in faulty.frames()["status"]
    assert not one_context_at_a_time


@pytest.mark.parametrize("wrong", [{"bench.carrier_hz": 1e6}, {"bench.receiver.model": "ad9361"}])
def test_nor_does_an_error_that_is_kept(run, one_context_at_a_time, wrong):
    with hil.emulate({}, EMULATOR) as emulator, pytest.raises(hil.InputError) as kept:
        run({"bench": emulator.bench} | wrong)
    assert kept.tb
    assert not one_context_at_a_time


def test_a_closed_radio_gives_an_error_and_no_crash():
    with tuned({}) as (_, radios):
        pass
    with pytest.raises(DeviceError, match="is closed"):
        radios.senders[0]._board.chips[0].attributes.word("calib_mode")


@pytest.mark.parametrize("rate", [1e6, 2.5e6])
@pytest.mark.parametrize("antennas", [2, 4])
def test_long_training_is_unbiased_through_the_filters(run, antennas, rate):
    settings = EMULATOR | QUIET_CABLES | {"link.antennas": antennas, "training.length": 30}
    settings |= {"bench.symbol_samples": 32, "bench.sample_rate_hz": rate, "frames": 10}
    estimates = run(settings | {"bench.impairments.carrier_offset_ppm": 30}).frames()["estimate"]
    np.testing.assert_allclose((np.abs(estimates) ** 2).sum(axis=1), antennas, rtol=0.02)


def test_the_planned_band_holds_what_training_sends(run):
    settings = EMULATOR | QUIET_CABLES | {"link.antennas": 2, "frames": 1}
    band = planned(settings)["band"]
    with hil.emulate({}, settings) as emulator:
        run(settings | {"bench": emulator.bench})
        period = 4 * 128 * 4 + 2 * 8
        sent = next(s for s in emulator._transmitter.sender.history if len(s.field) == period)
    power = np.abs(np.fft.fft(sent.field)) ** 2
    hertz = sent.tuning.carrier_hz + np.fft.fftfreq(period, 1 / sent.tuning.sample_rate_hz)
    share = power[(band["low_hz"] <= hertz) & (hertz <= band["high_hz"])].sum() / power.sum()
    assert 0.99 <= share < 0.9999
    assert band["tone_hz"] == 915e6


@pytest.mark.parametrize(
    ("stated", "status", "words"),
    [
        (45, "ok", "about 45, 45 dB"),
        (15, "ok", "nominal scale"),
        (50, "ok", ""),
        (5, "failed", "cable"),
        (55, "failed", "do not protect"),
    ],
)
def test_doctor_holds_the_path_loss_against_the_limits(stated, status, words):
    settings = QUIET_CABLES | {"link.antennas": 2}
    with hil.emulate({}, EMULATOR | settings | {"bench.limits.path_loss_db": 45}) as emulator:
        settings |= {"bench": emulator.bench, "bench.limits.path_loss_db": stated}
        result = hil.doctor({}, settings)
    (check,) = (check for check in result["checks"] if check["name"] == "path loss")
    assert (check["status"], result["ok"]) == (status, status == "ok")
    assert words in check["finding"] + check["advice"]


def test_a_first_run_on_dirty_radios_with_a_measured_trace_and_rectifier(run, data):
    link = {"channel.file": data / "atheros_2437MHz_3ant.npy", "training.length": 6, "frames": 40}
    link |= STRONG_FIELD | {"harvester.file": data / "SMS7630005LF_915_measured_t1000.csv"}
    bench = {"bench.emulator.start": "dirty", "bench.slot_s": 1e-3, "bench.symbol_samples": 32}
    bench["bench.emulate"] = {"fading": True, "noise": True}
    bench["bench.meter"] = {"model": "scpi", "load_ohm": 1e4, "nplc": 0.02}
    with hil.emulate({}, EMULATOR | link | bench) as emulator:
        assert hil.doctor({}, link | {"bench": emulator.bench})["ok"]
        for radio in (emulator._transmitter, emulator._receiver):
            radio.leave_dirty()
        measured = run(link | {"bench": emulator.bench}).frames()
    channels = trace_in(link["channel.file"])[:40]
    EmulatedTraining(measured, link).assert_heard(channels)
    assert_beams_are_matched(measured)
    assert_energy_follows_channels(measured, channels)
    rows = np.loadtxt(link["harvester.file"], delimiter=",", skiprows=1)
    rows = rows[rows[:, 0] == 912.5]
    rf_w = 1e-4 * received_power(measured, channels)
    dc_w = np.interp(rf_w, 1e-3 * 10 ** (rows[:, 1] / 10), 1e-12 * rows[:, 5])
    assert_each_close(measured["dc_power_w"], dc_w * 36 / 42, rtol=0.05)
    # The same 40 channels, with 20 draws of the noise each.
    simulated = [point_of(run(link | SYMBOL | {"seed": seed})) for seed in range(20)]
    for name in ("energy", "dc_power_w"):
        expected = np.mean([point[name]["mean"] for point in simulated])
        assert_mean(measured[name], expected, wide_because=FRAMES_ARE_CHECKED)


def test_a_calibration_that_was_made_through_the_lossy_filter_is_pointed_out(tmp_path):
    old = json.loads((ROOT / "tests/stored/calibration-1.json").read_text("utf-8"))
    settings = EMULATOR | {"bench.calibration": tmp_path / "old.json"}
    # Three antennas in phase make -15.2 dBm of its -20 dBm, and 6 dB more now.
    settings["bench.limits"] = {"path_loss_db": 60, "max_harvester_input_dbm": -12}
    (tmp_path / "old.json").write_text(json.dumps(old))
    assert "6 dB" not in " ".join(planned(settings)["notes"])
    old["settings"]["bench.backend"] = "iio"
    (tmp_path / "old.json").write_text(json.dumps(old))
    with pytest.raises(hil.InputError, match=r"harvester -9\.\d+ dBm"):
        planned(settings)
    assert "6 dB too low" in " ".join(
        planned(settings | {"bench.limits.max_harvester_input_dbm": 0})["notes"]
    )
