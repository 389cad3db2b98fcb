"""The drivers, through unmodified pyadi-iio and libiio.

The tests that take `bench` run on the emulator, or on real radios with `pytest --bench FILE`.
"""

import os
import sys
import types
from importlib import metadata
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from dsp.arrays import power_of
from hil.config.keys.devices import PORTS
from hil.config.load import load_first
from tests.hil.devices.radios import tuned
from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    EmulatedTraining,
    assert_beams_are_matched,
    assert_energy_follows_channels,
    assert_power_follows_cutoff,
    seeded_channels,
    with_port_phases,
)
from tests.hil.plans import theory
from tests.support import EMULATOR, QUIET_CABLES, assert_mean, free_port, planned, point_of

pytestmark = pytest.mark.usefixtures("libiio")

AT_50_PPM = EMULATOR | {"bench.impairments.preset": "pluto", "bench.carrier_hz": 2.45e9}


@pytest.fixture
def bench(request):
    """Settings for a cabled bench with so many antennas."""
    real = request.config.getoption("--bench")

    def settings(antennas):
        if not real:
            return AT_50_PPM | {"link.antennas": antennas}
        model = load_first({"bench": real}).config.bench.transmitter.model
        if antennas > PORTS.get(model, 4):
            pytest.skip(f"a {model} has too few ports")
        return {"bench": real, "link.antennas": antennas}

    return settings


@pytest.mark.parametrize("steering", ["buffer", "dds"])
@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_the_beam_has_the_array_gain_over_one_antenna(run, bench, antennas, steering):
    settings = bench(antennas) | QUIET_CABLES | {"frames": 12, "bench.emulate.fading": False}
    sweep = {"sweep.beamformer": ["none", "optimal"], "bench.transmitter.steering": steering}
    finished = run(settings | sweep)
    single, beamed = (finished.frames(point)["rf_power_w"] for point in (0, 1))
    gain_db = 10 * np.log10(beamed.mean() / single.mean())
    # Real cables differ a little in their loss, and the emulator's do not.
    tolerance_db = 0.3 if "bench" in settings else 0.1
    assert gain_db == pytest.approx(10 * np.log10(antennas), abs=tolerance_db)


@pytest.mark.parametrize(
    ("scheme", "tracking"), [("constant", "auto"), ("lcpa", "off"), ("lcpa", "auto")]
)
def test_with_emulated_fading_and_noise_each_frame_follows_the_paper(run, bench, scheme, tracking):
    settings = bench(2) | {"power.scheme": scheme, "power.peak": 2, "power.tracking": tracking}
    settings |= {"frames": 130, "bench.emulate": {"fading": True, "noise": True}}
    frames, plan = run(settings).frames(), planned(settings)
    channels, training = seeded_channels(settings), EmulatedTraining(frames, settings)
    training.assert_heard(channels)
    training.assert_stopped_at(theory.stopping_thresholds(2))
    assert_beams_are_matched(frames)
    assert_energy_follows_channels(frames, channels)
    if scheme == "constant":
        assert set(frames["power"][frames["status"] == "ok"]) == {1}
    elif tracking == "off":
        gains = theory.expected_gain(frames["slots"], frames["estimate"])
        assert_power_follows_cutoff(frames, gains, theory.lcpa_cutoff(2, peak=2), peak=2)
    else:  # The budget is what the best fixed length, 5 slots, radiates at P0.
        assert frames["radiated"].mean() == pytest.approx(5 + 2 * 37, rel=0.025)
    assert_mean(frames["energy"], plan["predicted_energy"], wide_because=FRAMES_ARE_CHECKED)
    assert_mean(frames["slots"], plan["mean_slots"], wide_because=FRAMES_ARE_CHECKED)
    assert not frames["clipped"].any()
    assert (frames["arm_s"] > 0).all()


def test_doctor_passes_a_sound_bench(bench):
    result = hil.doctor({}, bench(2) | {"bench.emulate": {"fading": True, "noise": True}})
    status = {check["name"]: check["status"] for check in result["checks"]}
    assert result["ok"]
    for name in ("library", "channels", "snr", "clipping", "carrier offset", "phase stability"):
        assert status[name] == "ok"
    assert result["advice"]["link.feedback_slots"] >= 1


def test_emulated_fading_gives_the_simulators_own_channels(run):
    settings = {"frames": 40, "link.noise_variance": 1e-3, "training.length": 2}
    emulate = {"bench.emulate": {"fading": True, "noise": True}}
    radios = run(settings | AT_50_PPM | emulate).frames()["energy"]
    np.testing.assert_allclose(radios, run(settings).frames()["energy"], rtol=0.04)


def test_without_emulation_the_emulators_own_channel_fades(run):
    settings = {"frames": 100, "training.length": 6}
    frames = run(settings | EMULATOR).frames()
    channels = with_port_phases(frames, seeded_channels(settings))
    # The receiver measures each frame's power through the link's own noise, to about 2.5 %.
    assert_energy_follows_channels(frames, channels, rtol=0.12)
    assert_beams_are_matched(frames)
    assert_mean(frames["energy"], 252, errors=2, wide_because=FRAMES_ARE_CHECKED)


def test_one_radio_can_be_both_ends(run):
    one = {"bench.transmitter.uri": "ip:127.0.0.1", "bench.receiver.uri": "ip:127.0.0.1"}
    frames = run(AT_50_PPM | QUIET_CABLES | one | {"link.antennas": 2, "frames": 5}).frames()
    np.testing.assert_allclose(frames["energy"], 2 * 41 * 2, rtol=0.02)
    assert np.abs(frames["carrier_offset_hz"]).max() < 1000  # two radios are 122 kHz apart


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        ({"bench.receiver.gain_db": 70}, "devices", "clips"),
        ({"bench.receiver.gain_db": 38, "power.scheme": "cpa"}, "clipping", "Lower"),
        ({"bench.receiver.gain_db": 73, "bench.carrier_hz": 2.41e9}, "devices", "-3 to 71"),
        ({"bench.carrier_hz": 310e6}, "devices", "allows 3.25e+08 to 3.8e+09"),
        ({"bench.sample_rate_hz": 40e6, "link.antennas": 2}, "devices", "to 3.072e+07"),
        ({"bench.limits.path_loss_db": 190}, "devices", "hears no antenna"),
    ],
)
def test_doctor_says_what_is_wrong(settings, name, words):
    result = hil.doctor({}, EMULATOR | QUIET_CABLES | settings)
    failed = next(check for check in result["checks"] if check["status"] == "failed")
    assert not result["ok"]
    assert failed["name"] == name
    assert words in failed["finding"] + failed["advice"]


def test_doctor_verifies_the_options_that_rest_on_untested_behaviour():
    options = {"bench.transmitter.steering": "dds", "bench.receiver.buffering": "one_block"}
    checks = hil.doctor({}, EMULATOR | QUIET_CABLES | options)["checks"]
    assert {c["status"] for c in checks if c["name"] in ("beam", "fresh captures")} == {"ok"}


def test_a_radio_in_the_wrong_mode_is_named(run):
    with hil.emulate(overrides={"link.antennas": 1}) as emulator:
        with pytest.raises(hil.InputError, match=r"has 1 port.*2r2t"):
            run({"bench": emulator.bench, "link.antennas": 2})
        with pytest.raises(hil.InputError, match=r"not a pluto_2r2t.*2r2t mode"):
            run(
                {
                    "bench": emulator.bench,
                    "link.antennas": 2,
                    "bench.transmitter.model": "pluto_2r2t",
                }
            )


def test_a_radio_that_is_not_there_is_named_with_the_cause(run):
    with hil.emulate() as emulator:
        uri = f"ip:127.0.0.1:{free_port()}"
        cause = "libiio gives no cause" if os.name == "nt" else ".*refused"
        with pytest.raises(hil.RunError, match=f"no radio answers at {uri}: {cause}"):
            run({"bench": emulator.bench, "bench.transmitter.uri": uri})


@pytest.mark.parametrize("library", [None, types.SimpleNamespace(version=(1, 0, ""))])
def test_a_missing_or_too_new_library_gives_the_cure(run, monkeypatch, library):
    monkeypatch.setitem(sys.modules, "iio", library)
    with pytest.raises(hil.InputError, match=r"apt-get install libiio0.*pylibiio>=0.25,<1"):
        run(EMULATOR)


def test_any_power_comes_out_exactly_and_fills_the_dac():
    with tuned({"link.antennas": 2}) as (emulator, radios):
        transmitter = radios.transmitter(peak_power=8)
        for power in (1e-4, 0.37, 1, 8):
            transmitter.beam(np.sqrt(power) * np.array([[0.6, 0.8j]]))
            # 7 dBm at full scale, 30 dB of attenuation and 3 dB of back-off
            emission = emulator._transmitter.sender.emission
            tone_w = power_of(emission - emission.mean(axis=1, keepdims=True)).sum(axis=0)
            filter_loss = 1 / (1 + (0.5 / 5) ** 2)  # of the single pole
            assert tone_w.mean() == pytest.approx(power * 10**-5.6 * filter_loss, rel=0.003)
            (buffer,) = emulator._transmitter._buffers.values()
            assert -3.3 < 10 * np.log10(power_of(buffer.waveform).max()) < -2.99
        with pytest.raises(hil.RunError, match="refused to send"):
            transmitter.beam(np.array([[2.1, 2.1]]))


@pytest.mark.parametrize(
    ("model", "dump"), [("pluto", "pluto"), ("ad9361", "fmcomms2-3"), ("fmcomms5", "fmcomms5")]
)
def test_every_attribute_that_the_drivers_touch_is_on_the_real_device(run, model, dump):
    path = f"pytest_libiio/resources/devices/{dump}.xml"
    real = ElementTree.parse(metadata.distribution("pytest-libiio").locate_file(path))
    existing, formats = set(), {}
    for device in real.iter("device"):
        name = device.get("name")
        existing |= {(name, "", "", a.get("name")) for a in device.findall("attribute")}
        existing |= {(name, "DEBUG", "", a.get("name")) for a in device.findall("debug-attribute")}
        for channel in device.findall("channel"):
            place = name, channel.get("type").upper(), channel.get("id")
            existing |= {(*place, a.get("name")) for a in channel.findall("attribute")}
            scan = channel.find("scan-element")
            formats[place] = channel.get("name"), None if scan is None else scan.get("format")

    settings = QUIET_CABLES | {"link.antennas": PORTS[model], "frames": 2}
    one = {"bench.transmitter.uri": "ip:127.0.0.1", "bench.receiver.uri": "ip:127.0.0.1"}
    with hil.emulate(
        {}, EMULATOR | settings | one | {"bench.transmitter.model": model}
    ) as emulator:
        for steering, rate in (("dds", 1e6), ("buffer", 2.5e6)):
            options = {"bench.transmitter.steering": steering, "bench.sample_rate_hz": rate}
            finished = run({"bench": emulator.bench} | settings | options)
            assert point_of(finished)["failed_frames"] == 0
        radio = emulator._transmitter
    assert len(radio.touched) > 25
    # The dumps are older than the TDD engine, which test_iiod_tdd.py compares with a later one.
    assert {place for place in radio.touched if place[0] != "adi-iio-fakedev"} <= existing
    assert "is the emulator, not a radio" in " ".join(finished.summary()["warnings"])
    assert point_of(finished)["backend"] == "emulator"
    for device in radio._devices.values():
        if device.name == "adi-iio-fakedev":
            continue
        for channel in device.channels:
            place = device.name, "OUTPUT" if channel.output else "INPUT", channel.id
            assert formats[place] == (channel.name, channel.sample_format)


@pytest.mark.parametrize("fault", ["dropped_connection", "dead_daemon", "short_read"])
def test_a_lost_radio_is_reconnected_and_the_run_goes_on(run, fault):
    settings = EMULATOR | QUIET_CABLES | {"frames": 14, f"bench.faults.{fault}": 0.2}
    settings["bench.transmitter.steering"] = "dds"  # uses the control socket in every frame
    finished = run(settings)
    frames = finished.frames()
    assert finished.summary()["status"] == "complete"
    assert set(frames["status"]) == {"ok", "device"}
    np.testing.assert_allclose(frames["energy"][frames["status"] == "ok"], 3 * 41 * 3, rtol=0.02)


def test_a_setting_out_of_range_is_located_and_leaves_no_run_behind(tmp_path):
    config = tmp_path / "lab.yaml"
    config.write_text("bench:\n  backend: emulator\n  carrier_hz: 310e6\n")
    with pytest.raises(hil.InputError, match=r"lab.yaml:3: bench.carrier_hz: is 3.1e\+08"):
        hil.run(config, tmp_path / "out")
    assert hil.run({"frames": 1}, tmp_path / "out").summary()["status"] == "complete"


def test_a_daemon_that_stays_dead_for_seconds_is_waited_for(tmp_path):
    with hil.emulate({}, EMULATOR) as emulator:

        def kill(done, total):
            if done == 1:
                emulator._servers[0].die_for(3.5)

        settings = {"bench": emulator.bench, "frames": 3} | QUIET_CABLES
        frames = hil.run({}, tmp_path, settings, progress=kill).frames()
    assert frames["status"].tolist() == ["ok", "device", "ok"]


def test_a_later_point_that_cannot_be_tuned_is_refused_before_the_first_frame(tmp_path):
    with pytest.raises(hil.InputError, match=r"allows 3.25e\+08 .*bench.carrier_hz=5.8e\+09"):
        hil.run({}, tmp_path, EMULATOR | {"sweep.bench.carrier_hz": [915e6, 5.8e9]})
    assert not (tmp_path / "run.sqlite").exists()
