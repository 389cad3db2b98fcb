"""Meters and calibration, through the real pyvisa-py and libiio against the emulators."""

import json
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import zmq

import hil
from hil.config.inputs.harvester_table import read_harvester_table
from hil.config.keys.files import HarvesterConfig
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.scpi import ScpiMeter
from hil.store.reader import read_run
from sim_backend.emulator.server import LocalServer
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    ROOT,
    STRONG_FIELD,
    cli,
    planned,
    point_of,
    write_config,
)

pytestmark = pytest.mark.usefixtures("libiio")

HARVESTER = {"model": "threshold", "efficiency": 0.5, "sensitivity_dbm": -20, "saturation_dbm": 0}
BENCH = EMULATOR | QUIET_CABLES | STRONG_FIELD
BENCH |= {"harvester": HARVESTER, "bench.slot_s": 0.002, "frames": 4}
SCPI = {"model": "scpi", "load_ohm": 5000, "nplc": 0.1}
BEAM_W = 0.5 * (3e-4 - 1e-5)
"""What the harvester makes of three antennas in phase, each at -10 dBm."""


@pytest.mark.parametrize(
    "meter",
    [
        SCPI,
        SCPI | {"profile": "keithley_2000"},
        SCPI | {"profile": "keithley_dmm6500"},
        SCPI | {"setup_commands": ["sense:voltage:nplcycles {nplc}"], "read_command": ":read?"},
        {"model": "energy_profiler"},
        {"model": "capacitor", "capacitance_f": 1e-3, "nplc": 0.1},
        {"model": "receiver"},
    ],
)
def test_metered_energy_is_the_simulators_truth(tmp_path, meter):
    """A busy machine is late to look, so the run goes on until two frames were on time."""
    settings = BENCH | {"bench.meter": meter, "bench.slot_s": 0.008, "training.length": 0}
    settings |= {"link.antennas": 1, "link.received_power_dbm": -5, "frames": 200}
    settings |= {"bench.emulator.profiler_rate_hz": 100}
    with hil.emulate({}, settings) as emulator:
        stored, on_time, nominal_w = [], {}, 0.5 * (10**-3.5 - 1e-5)

        def note(done, total):
            emulator._rectifier.mean_voltage(0)
            stored.append(emulator._rectifier.energy_j)
            if done > 1:
                true_j, wpt_s = stored[-1] - stored[-2], hil.open_run(tmp_path).frames()["wpt_s"]
                # The beam is still on. It is 1.3 % under its nominal power, by the radio's filters.
                if true_j / emulator._rectifier.dc_power_w == pytest.approx(wpt_s[-1], rel=0.005):
                    on_time[done - 1] = true_j
            if len(on_time) == 2:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            hil.run({}, tmp_path, settings | {"bench": emulator.bench}, progress=note)
    frames = hil.open_run(tmp_path).frames()
    assert frames["dc_energy_j"][[*on_time]].sum() == pytest.approx(sum(on_time.values()), rel=0.02)
    assert np.median(frames["meter_power_w"]) == pytest.approx(nominal_w, rel=0.02)
    assert set(frames["dc_source"]) == {"model" if meter["model"] == "receiver" else "emulated"}
    assert (frames["meter_samples"] >= 2).all()
    assert ((frames["meter_window_s"] > 0) & (frames["meter_window_s"] <= frames["wpt_s"])).all()
    with read_run(tmp_path) as reader:
        assert abs(reader.record["benches"][0]["meter"]["idle_reading"]["dc_power_w"]) < 1e-8


def scripted_meter(replies):
    answers = {b"*IDN?\n": b"Scripted,1,0,0\n"}

    def serve(source, sink):
        for line in source:
            if b"?" in line:
                sink.write(next(replies) if b"READ" in line else answers.get(line, b"0\n"))

    return closing(LocalServer(serve, 0))


def read_scripted(replies, window_s=0.0, **keys):
    with scripted_meter(iter(replies)) as server:
        address = f"TCPIP::127.0.0.1::{server.port}::SOCKET"
        with closing(ScpiMeter(MeterConfig(model="scpi", load_ohm=2, **keys), address)) as meter:
            return meter.measure(window_s)


def test_power_is_the_mean_of_squares_and_not_the_square_of_the_mean():
    reading = read_scripted([b"1\n", b"-3\n"] * 50_000, window_s=0.3, nplc=0.01)
    ones, threes = (reading.samples + 1) // 2, reading.samples // 2
    assert threes
    assert reading.dc_power_w == pytest.approx((ones + 9 * threes) / reading.samples / 2)


def test_replies_with_fields_overloads_and_nonsense():
    assert read_scripted([b"12.5SECS, +4.0E+00VDC,7\r\n"], reply_field=1).dc_power_w == 8
    for reply in (b"+9.90000000E+37\n", b"-9.9e37VDC,1\n"):
        reading = read_scripted([reply])
        assert (reading.dc_power_w, reading.overload) == (None, True)
    assert "no number" in read_scripted([b"nan\n"]).problem


def test_an_overload_is_stored_as_missing_and_left_out_of_the_mean(run):
    sweep = {"beamformer": "random_phases", "training.length": 0, "frames": 12}
    finished = run(BENCH | sweep | {"bench.meter": SCPI | {"range_v": 1, "load_ohm": 31_250}})
    frames, point = finished.frames(), point_of(finished)
    missing = np.isnan(frames["dc_power_w"])
    assert 0 < missing.sum() == point["missing_readings"] < 12
    assert frames["meter_overload"][missing].all()
    assert point["dc_power_w"]["mean"] == pytest.approx(np.nanmean(frames["dc_power_w"]))


def test_a_stalled_meter_is_reconnected(run):
    meter = {"bench.meter": SCPI | {"timeout_s": 0.3}, "bench.faults.stalled_meter": 0.3}
    frames = run(BENCH | meter | {"frames": 4}).frames()
    stalled = frames["meter_problem"] != ""
    assert 0 < stalled.sum() < 4
    assert np.isnan(frames["dc_energy_j"][stalled]).all()
    np.testing.assert_allclose(frames["meter_power_w"][~stalled], BEAM_W, rtol=0.02)


def test_a_meter_that_is_too_slow_is_refused_with_a_slot_length_that_does():
    slow = BENCH | {"bench.meter": SCPI | {"nplc": 10}}
    with pytest.raises(hil.InputError, match=r"Set bench.slot_s to 0.011 or more"):
        planned(slow)
    assert planned(slow | {"bench.slot_s": 0.011})


def test_a_command_that_the_meter_refuses_is_named(run):
    with pytest.raises(hil.InputError, match=r"refused 'VOLTS PLEASE'.*Undefined header"):
        run(BENCH | {"bench.meter": SCPI | {"setup_commands": ["VOLTS PLEASE"]}})


def test_a_meter_alone_finds_the_beam(run):
    settings = BENCH | {"beamformer": "phase_search", "link.antennas": 4, "bench.meter": SCPI}
    settings |= {"frames": 30, "training.length": 0, "bench.slot_s": 0.0005}
    settings |= {"bench.meter.nplc": 0.02}
    with hil.emulate({}, settings) as emulator:
        finished = run(settings | {"bench": emulator.bench, "bench.receiver.uri": None})
    assert finished.frames()["meter_power_w"].max() > 0.95 * 0.5 * (4e-4 - 1e-5)
    assert point_of(finished)["energy"]["mean"] is None
    assert "No radio took part" in hil.report(finished.path).read_text("utf-8")


def test_the_worked_example_of_a_custom_meter(run):
    stop = threading.Event()
    with zmq.Context() as context, context.socket(zmq.PUB) as profiler:
        port = profiler.bind_to_random_port("tcp://127.0.0.1")

        def publish():
            while not stop.is_set():
                profiler.send_json({"volts": 2, "amps": 3e-5})
                time.sleep(0.002)

        meter = {"model": "custom", "file": ROOT / "configs/meters/zmq_profiler.py"}
        meter |= {"class": "ZmqProfiler", "options": {"address": f"tcp://127.0.0.1:{port}"}}
        publisher = threading.Thread(target=publish)
        publisher.start()
        try:
            finished = run(BENCH | {"bench.meter": meter})
        finally:
            stop.set()
            publisher.join()
    assert np.nanmedian(finished.frames()["meter_power_w"]) == pytest.approx(6e-5)
    assert (finished.path / "inputs" / "zmq_profiler.py").is_file()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", r"mine.py:4: ZeroDivisionError"),
        ("3", "not a Reading"),
        ("Reading(1e999, 1)", "inf"),
    ],
)
def test_a_faulty_custom_meter_gives_reasons_and_stops_the_run(run, tmp_path, body, words):
    source = f"from hil import Reading\nclass Mine:\n  def measure(self, _):\n    return {body}\n"
    (tmp_path / "mine.py").write_text(source)
    meter = {"model": "custom", "file": tmp_path / "mine.py", "class": "Mine"}
    with pytest.raises(hil.RunError, match=f"2 frames in a row .*{words}"):
        run(BENCH | {"bench.meter": meter, "campaign.max_failed_in_a_row": 2})
    with pytest.raises(hil.InputError, match="has no class Yours, only: Mine"):
        planned(BENCH | {"bench.meter": meter | {"class": "Yours"}})


def test_calibration_recovers_what_was_planted_and_a_run_uses_it(run, tmp_path):
    planted = {
        "model": "logistic",
        "max_output_w": 4e-4,
        "steepness_per_w": 4000,
        "midpoint_w": 3e-4,
    }
    settings = BENCH | {"bench.meter": SCPI, "link.noise_variance": 0.01, "power.scheme": "cpa"}
    settings |= {"harvester": planted, "link.received_power_dbm": -12}
    settings["bench.limits"] = {"amplifier_gain_db": 20, "path_loss_db": 40}
    config, out = write_config(tmp_path / "lab.yaml", settings), tmp_path / "cal.json"
    # As in a lab, a power meter takes the harvester's place. The radio's filters cost 0.06 dB.
    sensing = {"harvester": {"efficiency": 1}, "link.antennas": 1, "power.scheme": "constant"}
    reference_w = run(settings | sensing | {"frames": 1}).frames()["meter_power_w"][0]
    reference_dbm = 10 * np.log10(reference_w) + 30
    assert reference_dbm == pytest.approx(-12, abs=0.1)
    result = cli("calibrate", config, "--out", out, "--reference-dbm", reference_dbm, "--json")
    calibration = json.loads(result.stdout)
    assert calibration == json.loads(out.read_text("utf-8"))
    noise_variance = 0.01 * 10 ** (0.06 / 10)  # The filters weaken the signal, and not the noise.
    assert calibration["noise_variance"] == pytest.approx(noise_variance, rel=0.03)
    assert calibration["received_power_dbm"] == pytest.approx(reference_dbm, abs=0.07)

    table = tmp_path / calibration["harvester_table"]
    curve, _ = read_harvester_table(table, HarvesterConfig(), 915)
    offset = 1 / (1 + np.exp(4000 * 3e-4))
    truth = 4e-4 * (1 / (1 + np.exp(-4000 * (curve.input_w - 3e-4))) - offset) / (1 - offset)
    # The first antenna's survey scatters by 0.35 %, and the curve's steepest part by 0.4 %.
    np.testing.assert_allclose(curve.output_w, truth, rtol=0.02)
    assert curve.input_w[-1] == pytest.approx(8 * 3 * reference_w, rel=0.02)

    calibrated = settings | {"bench.calibration": out, "link.received_power_dbm": 0}
    assert not run(calibrated).summary()["warnings"]
    louder = run(calibrated | {"bench.transmitter.gain_db": -20})
    with read_run(louder.path) as reader:
        link = reader.points[0].config["link"]
    assert link["noise_variance"] == pytest.approx(noise_variance / 10, rel=0.03)
    assert link["received_power_dbm"] == pytest.approx(reference_dbm + 10, abs=0.07)
    assert "gain_db -30.0, and this run has -20.0" in louder.summary()["warnings"][0]

    assert cli("calibrate", config, "--out", out).returncode == 2
    out.write_text(json.dumps(calibration | {"version": 2}))
    with pytest.raises(hil.InputError, match="Upgrade"):
        planned(calibrated)


@pytest.mark.parametrize(
    ("harvester", "words"),
    [
        ({"efficiency": 1.2}, "less than or equal to 1"),
        ({"model": "threshold", "saturation_dbm": -30}, "above harvester.sensitivity_dbm"),
        ({"model": "logistic", "max_output_w": 1}, "steepness_per_w"),
        (
            {
                "model": "logistic",
                "max_output_w": 0.024,
                "steepness_per_w": 1500,
                "midpoint_w": 0.0022,
            },
            "more out than in",
        ),
    ],
)
def test_an_impossible_harvester_is_refused(harvester, words):
    with pytest.raises(hil.InputError, match=words):
        planned({"harvester": harvester})


def test_input_beyond_a_table_is_pointed_out():
    table = {"harvester.file": ROOT / "configs/data/synthetic_rectifier.csv"}
    assert "beyond the" not in " ".join(planned(table)["notes"])
    assert "beyond the" in " ".join(planned(table | {"link.received_power_dbm": 25})["notes"])
    assert "below the" in " ".join(planned(table | {"link.received_power_dbm": -60})["notes"])
