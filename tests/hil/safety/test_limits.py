"""No waveform passes the limits, on any transmitter and whatever asks for it."""

import numpy as np
import pytest

import hil
from hil.devices.opening import Radios
from hil.loop.controller import Controller
from tests.hil.devices.radios import tuned
from tests.hil.own.test_radios import BENCH, CableRadio, both
from tests.hil.safety.support import on
from tests.support import EMULATOR, QUIET_CABLES, planned

APART = np.array([[1, 0], [0, 1]], complex)
"""Two antennas that take turns, and so never send more than P0 together."""


@pytest.mark.parametrize("radios", [1, 3])
def test_the_limit_is_on_all_radios_together(fake_bench, radios):
    bench = fake_bench(radios, 6)
    each = np.full(radios, np.sqrt(6 / radios), complex)
    bench.transmitter.beam(each[None])
    bench.transmitter.transmit(each[:, None])
    for weights in (each * 1.001, each * np.nan):
        with pytest.raises(hil.RunError, match="refused to send"):
            bench.transmitter.beam(weights[None])
        with pytest.raises(hil.RunError, match="refused to send"):
            bench.transmitter.transmit(np.stack([0 * weights, weights], axis=1))
    assert bench.log.count("send") == 2 * radios


def test_the_limit_is_on_the_peak_of_a_beams_tones(fake_bench):
    """Two tones with half of P0 each are in phase at times, and then make 2·P0."""
    with pytest.raises(hil.RunError, match="refused to send 2·P0"):
        fake_bench(1, 1.5).transmitter.beam(np.full((2, 1), np.sqrt(0.5), complex))


def test_the_peaks_of_two_radios_can_meet_since_they_start_apart(fake_bench):
    with pytest.raises(hil.RunError, match="refused to send 2·P0"):
        fake_bench(2, 1.5).transmitter.transmit(APART)


@pytest.mark.parametrize(("peak", "steps"), [(1.9, "mute send send"), (2, "send send")])
def test_radios_are_muted_first_if_the_old_and_the_new_beam_could_add(fake_bench, peak, steps):
    bench = fake_bench(2, peak)
    bench.transmitter.beam(APART[:1])
    bench.log.clear()
    assert bench.transmitter.can_turn(APART[1:]) == ("mute" not in steps)
    bench.transmitter.beam(APART[1:])
    assert " ".join(bench.log).replace("mute mute", "mute") == steps


@pytest.mark.wall_clock
def test_a_users_radio_is_never_given_more_than_the_peak(tmp_path, monkeypatch):
    """A fault of ours is planted, since nothing that a user can do asks for too much."""
    aim, radio, peaks = Controller._aim, CableRadio(), []
    monkeypatch.setattr(Controller, "_aim", lambda *given: (aim(*given)[0], 1.1))
    transmit = radio.transmit
    radio.transmit = lambda w: peaks.append((np.abs(w) ** 2).sum(axis=0).max()) or transmit(w)
    with pytest.raises(hil.RunError, match=r"refused to send 1\.1·P0"):
        hil.run({}, tmp_path, BENCH, **both(radio))
    assert max(peaks) == pytest.approx(1, rel=1e-4)
    assert radio.sent is None


def test_the_limits_are_checked_again_with_the_ports_that_the_radios_have(run, libiio, monkeypatch):
    # The plan gives two ports to the first radio. It is the second, with 10 dB more, that has them.
    uris = ["ip:127.0.0.1:1", "ip:127.0.0.1:2"]
    real = EMULATOR | {"bench.transmitter": {"uri": uris, "model": ["pluto", "pluto_2r2t"]}}
    with hil.emulate({}, real) as emulator:
        settings = on(emulator, frames=1) | {"bench.transmitter.model": "auto"}
        # 4 dBm less the path's 20 dB, times gains that sum to 0.012 as planned, and to 0.021
        settings |= {"bench.transmitter.gain_db": [-30, -20]}
        settings |= {"bench.limits.max_receiver_input_dbm": -34}
        assert planned(settings)
        monkeypatch.setattr(Radios, "tune", lambda *_: pytest.fail("it went on"))
        with pytest.raises(hil.InputError, match=r"receiver -32\.78 dBm"):
            run(settings)


@pytest.mark.parametrize("steering", ["buffer", "dds"])
def test_a_higher_gain_never_meets_the_waveform_of_a_buffer_that_was_just_closed(libiio, steering):
    settings = {"link.antennas": 2, "bench.emulator.rearm_s": 0.2}
    with tuned(settings | {"bench.transmitter.steering": steering}) as (emulator, radios):
        transmitter = radios.transmitter(peak_power=1)
        emulator._medium.peak_radiated_w = 0
        transmitter.transmit(np.full((2, 4), 0.1 + 0j))
        transmitter.beam(np.array([[1, 0j]]))
        # The old samples fill the DAC at both ports, so with the new gain they would make 2·P0.
        assert emulator._medium.peak_radiated_w == pytest.approx(10**-5.6, rel=0.05)


def short_path(stated_db, limit_dbm):
    """A bench with 10 dB of loss. Its best beam brings -26 + 3 - 10 = -33 dBm."""
    return {"bench.limits": {"path_loss_db": stated_db, "max_receiver_input_dbm": limit_dbm}}


@pytest.fixture
def ten_db(libiio):
    with hil.emulate({}, EMULATOR | {"link.antennas": 2, "bench.limits.path_loss_db": 10}) as bench:
        yield bench


@pytest.mark.parametrize("stated_db", [20, 40])
def test_a_survey_that_finds_a_limit_broken_ends_the_run_at_once(ten_db, tmp_path, stated_db):
    with pytest.raises(hil.RunError, match=rf"about 10 dB.* {stated_db} dB.*receiver -33.*max_rec"):
        hil.run({}, tmp_path, on(ten_db, frames=1) | short_path(stated_db, -35))
    assert ten_db._transmitter.commands["WRITEBUF"] == 1
    assert ten_db.radiated_w == 0
    assert hil.open_run(tmp_path).summary()["points"][0]["frames"] == 0


def test_so_does_the_harvesters_limit_and_a_later_points_peak(ten_db, run):
    limits = {"path_loss_db": 40, "max_harvester_input_dbm": -30}  # the peak of 8 brings -24 dBm
    settings = on(ten_db, frames=1) | {"bench.limits": limits}
    assert run(settings).summary()["status"] == "complete"
    with pytest.raises(hil.RunError, match="max_harvester_input_dbm"):
        run(settings | {"sweep.power.scheme": ["constant", "cpa"]})


@pytest.mark.parametrize(("stated_db", "limit_dbm", "warns"), [(40, -32, True), (16, -35, False)])
def test_a_run_goes_on_within_its_limits_or_the_surveys_error(
    ten_db, run, stated_db, limit_dbm, warns
):
    summary = run(on(ten_db, frames=1) | short_path(stated_db, limit_dbm)).summary()
    assert summary["status"] == "complete"
    assert any("do not protect" in text for text in summary["warnings"]) == warns


def test_calibrate_and_doctor_stop_there_too(ten_db, tmp_path):
    settings = QUIET_CABLES | {"bench": ten_db.bench, "link.antennas": 2} | short_path(40, -35)
    with pytest.raises(hil.RunError, match="do not protect"):
        hil.calibrate({}, tmp_path / "cal.json", settings)
    last = hil.doctor({}, settings)["checks"][-1]
    assert (last["name"], last["status"]) == ("path loss", "failed")
    assert ten_db._transmitter.commands["WRITEBUF"] == 2
