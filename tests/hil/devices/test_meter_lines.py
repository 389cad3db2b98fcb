"""Talking to multimeters as a lab leaves them, through the real pyvisa-py and pyserial."""

import os

import pytest

import hil
from hil.common.errors import DeviceError
from hil.devices.meters import session
from hil.store.reader import read_run
from sim_backend.emulator.meters.multimeter import EmulatedMultimeter
from tests.hil.devices.instruments import harvester, needs_terminals, opened, served
from tests.support import EMULATOR, QUIET_CABLES, planned

pytestmark = pytest.mark.wall_clock


def test_old_errors_in_the_queue_stop_nothing():
    meter = EmulatedMultimeter("34461A", harvester(), 50)
    meter.errors.extend(['-410,"Query INTERRUPTED"'] * 5)
    with served(meter.serve) as address, opened(address) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(1e-4)


def port_settings(address):
    import termios

    port = os.open(address.removeprefix("ASRL").removesuffix("::INSTR"), os.O_RDWR | os.O_NOCTTY)
    inputs, _, control, *_ = termios.tcgetattr(port)
    os.close(port)
    return 1 + bool(control & termios.CSTOPB), bool(inputs & termios.IXON)


@needs_terminals
@pytest.mark.parametrize(
    ("model", "baud", "ending", "keys", "stop_bits_and_xon"),
    [
        ("34401A", 9600, "\r\n", {}, (2, False)),
        ("MODEL 2000", 4800, "\r", {"profile": "keithley_2000"}, (1, False)),
        (
            "MODEL 2000",
            19200,
            "\n\r",
            {
                "profile": "keithley_2000",
                "serial": {"baud": 19200, "stop_bits": 2, "handshake": "xon_xoff", "parity": "odd"},
            },
            (2, True),
        ),
    ],
)
def test_a_serial_line_has_the_factorys_settings_or_the_stated_ones(
    model, baud, ending, keys, stop_bits_and_xon
):
    meter = EmulatedMultimeter(model, harvester(), 50, baud)
    meter.ending = ending
    with served(meter.serve, baud) as address, opened(address, **keys) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(1e-4)
        assert port_settings(address) == stop_bits_and_xon
        assert driver.fastest_s > 21 * 10 / baud  # the characters of a query and its reply
        assert not driver.warnings


@needs_terminals
def test_a_meter_at_another_speed(monkeypatch):
    monkeypatch.setattr(session, "PATIENCE_S", 0.4)
    meter = EmulatedMultimeter("MODEL 2000", harvester(), 50, 9600)
    with served(meter.serve, 9600) as address:
        with (
            pytest.raises(DeviceError, match=r"bench.meter.serial .*: 1200 baud, 8N1"),
            opened(address, profile="keithley_2000", serial={"baud": 1200}),
        ):
            pass
        with opened(address, profile="keithley_2000") as driver:
            assert "answers at 9600 baud" in driver.warnings[0]


@needs_terminals
def test_a_break_cancels_a_reading_that_hangs():
    meter = EmulatedMultimeter("34401A", harvester(), 50, 57600)
    with served(meter.serve, 57600) as address:
        with opened(address, serial={"baud": 57600}, timeout_s=0.3) as driver:
            meter.late_s = 600
            with pytest.raises(DeviceError, match="no reading"):
                driver.measure(0)
        with opened(address, serial={"baud": 57600}) as driver:
            assert driver.measure(0).dc_power_w == pytest.approx(1e-4)


@needs_terminals
def test_a_late_reply_on_a_serial_line_costs_one_reading(libiio, tmp_path):
    keys = {"model": "scpi", "load_ohm": 1e4, "timeout_s": 0.3, "serial": {"baud": 57600}}
    settings = EMULATOR | QUIET_CABLES | {"bench.meter": keys, "bench.slot_s": 0.003, "frames": 3}
    with hil.emulate({}, settings) as emulator:
        meter = emulator._meter
        meter.obeys_break = False

        def delay_once(done, total):
            meter.late_s = 1.2 * (done == 1)

        run = hil.run({}, tmp_path, settings | {"bench": emulator.bench}, progress=delay_once)
    frames = run.frames()
    assert ["no reading" in problem for problem in frames["meter_problem"]] == [False, True, False]
    assert frames["meter_power_w"][2] == pytest.approx(frames["meter_power_w"][0], rel=0.03)
    with read_run(tmp_path) as reader:
        names = {bench["meter"]["identity"] for bench in reader.record["benches"]}
    assert names == {"wpt-hil emulator,34401A,0,1"}


def test_a_late_reply_through_a_serial_server_is_passed_over():
    meter = EmulatedMultimeter("34461A", harvester(), 50)

    def serve(source, sink):
        sink.write(b"+7.00000000E+00\r\n")
        meter.serve(source, sink)

    with served(serve) as address, opened(address) as driver:
        assert "34461A" in driver.identity
        assert driver.measure(0).dc_power_w == pytest.approx(1e-4)


def test_a_meter_without_a_query_for_its_nplc_is_still_timed():
    def serve(source, sink):
        replies = {b"*IDN?": b"Acme,1,2,3\n", b"SYST:ERR?": b"0,OK\r\n", b"READ?": b"2.0 V\n"}
        for line in source:
            sink.write(replies.get(line.strip(), b""))

    with served(serve) as address, opened(address, timeout_s=0.1) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(4e-4)
        assert "nplc" not in driver.facts
        assert driver.facts["reading_s"] > 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "smu", "source_v": 1}, "profile: must be keithley_2400 or keithley_2450"),
        ({"model": "smu", "profile": "keithley_2400"}, "source_v: is needed"),
        ({"profile": "keithley_2450"}, "model: must be smu"),
        ({"address": "GPIB::3::INSTR", "serial": {"baud": 300}}, "serial: is for a serial port"),
        ({"model": "energy_profiler", "address": "GPIB::3::INSTR"}, "must be a serial port"),
        ({"address": "ASRLhwgrep://USB::INSTR"}, "must be a VISA address"),
        ({"serial": {"parity": "mark"}}, "serial.parity"),
        ({"serial": {"baud": 300}}, "the meter needs 8.* ms"),
    ],
)
def test_keys_that_cannot_work_are_refused_by_the_plan(keys, words):
    meter = {"model": "scpi", "load_ohm": 1e4} | keys
    with pytest.raises(hil.InputError, match=words):
        planned(EMULATOR | {"bench.meter": meter, "bench.slot_s": 0.01})
