"""How a lab reaches its instrument: its VISA library, its serial adapter, and its terminals."""

import time
from dataclasses import replace

import pytest
import serial
from pyvisa import highlevel
from pyvisa_py.highlevel import PyVisaLibrary

import hil
from hil.bench.off.command import _Shutdown
from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters import session
from hil.devices.meters.off import source_at
from hil.devices.meters.visa import advice_on_bus
from hil.devices.safety.notes import Note
from sim_backend.emulator.meters.multimeter import EmulatedMultimeter
from sim_backend.emulator.meters.source_meter import EmulatedSourceMeter
from tests.hil.devices.instruments import harvester, needs_terminals, opened, served
from tests.support import EMULATOR, QUIET_CABLES, planned

pytestmark = [pytest.mark.wall_clock, pytest.mark.slow]

SMU = {"model": "smu", "profile": "keithley_2450", "source_v": 2, "nplc": 0.05}


@needs_terminals
def test_a_serial_port_is_never_set_up_again_once_it_has_sent(monkeypatch):
    """On Windows, pyserial's `_reconfigure_port` garbles what an adapter is still sending."""
    calls = []
    for name in ("write", "_reconfigure_port"):
        real = getattr(serial.Serial, name)

        def noted(port, *args, name=name, real=real, **options):
            calls.append(name)
            return real(port, *args, **options)

        monkeypatch.setattr(serial.Serial, name, noted)
    meter = EmulatedSourceMeter("MODEL 2400", harvester(), 50, 57600)
    keys = SMU | {"profile": "keithley_2400", "serial": {"baud": 57600}, "timeout_s": 0.3}
    with served(meter.serve, 57600) as address, opened(address, **keys) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(1e-4, rel=1e-3)
        meter.stalls, asked = 1, time.monotonic()
        with pytest.raises(DeviceError, match="no reading"):
            driver.measure(0)
        assert time.monotonic() - asked > 0.3
    assert set(calls[calls.index("write") :]) == {"write"}


@needs_terminals
@pytest.mark.parametrize(
    ("profile", "words"),
    [("keysight_344xx", "null-modem"), ("keithley_2400", "factory set to GPIB")],
)
def test_a_silent_serial_meter_gets_its_own_advice(monkeypatch, profile, words):
    monkeypatch.setattr(session, "PATIENCE_S", 0.05)
    config = MeterConfig(profile=profile)
    with (
        served(lambda source, sink: None, 9600) as address,
        pytest.raises(DeviceError, match=words),
    ):
        session.Session(config, address)


@pytest.fixture
def labs_library(monkeypatch):
    """Stands where PyVISA loads a maker's library. Gives each path asked for, and each address."""
    used = []

    class Library(PyVisaLibrary):
        def open(self, session, name, *args, **options):
            used.append(name)
            return super().open(session, name, *args, **options)

    def load(path):
        used.append(path)
        return Library()

    monkeypatch.setitem(highlevel._WRAPPERS, "ivi", load)
    return used


@pytest.mark.parametrize(
    ("stated", "path"),
    [("ivi", ""), ("@IVI", ""), ("C:\\VISA\\visa64.dll", "C:\\VISA\\visa64.dll")],
)
def test_a_labs_own_visa_library_reaches_the_meter(labs_library, stated, path):
    meter = EmulatedMultimeter("34461A", harvester(), 50)
    with served(meter.serve) as address, opened(address, visa_library=stated) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(1e-4)
    assert labs_library == [path, address.replace("TCPIP", "TCPIP0")]


def test_off_reaches_a_source_meter_through_the_same_library(labs_library):
    meter = EmulatedSourceMeter("MODEL 2450", harvester(), 50)
    meter.execute(":OUTP ON")
    with served(meter.serve) as address:
        hil.off({"bench": {"meter": SMU | {"address": address, "visa_library": "ivi"}}})
    assert address.replace("TCPIP", "TCPIP0") in labs_library
    assert not meter.output_on


def test_another_users_note_cannot_name_a_library_to_load():
    config = MeterConfig(**SMU, visa_library="/tmp/theirs.so")
    note = Note(source_at(config, "TCPIP::127.0.0.1::1::SOCKET"), "on", "writer")
    for is_foreign, library in ((False, "/tmp/theirs.so"), (True, "ivi")):
        shutdown = _Shutdown()
        shutdown._run_notes = [replace(note, is_foreign=is_foreign)]
        assert [output.details["visa_library"] for output in shutdown.outputs()] == [library]


def test_a_library_that_cannot_be_loaded_is_named(tmp_path):
    with (
        pytest.raises(hil.InputError, match=r"visa_library: .*visa.so is no library"),
        opened("TCPIP::127.0.0.1::1::SOCKET", visa_library=str(tmp_path / "visa.so")),
    ):
        pass
    assert "visa_library: ivi" in advice_on_bus("py", "USB0::0x2A8D::0x1301::MY1::INSTR")
    assert not advice_on_bus("ivi", "GPIB0::22::INSTR")


@pytest.mark.parametrize("model", ["2400", "2450"])
def test_a_harvester_at_the_rear_terminals(model):
    meter = EmulatedSourceMeter(f"MODEL {model}", harvester(), 50)
    meter.wired_to = "REAR"
    meter.execute(":ROUT:TERM REAR")  # as its front panel's switch does
    keys = SMU | {"profile": f"keithley_{model}"}
    with served(meter.serve) as address:
        with opened(address, **keys) as driver:
            assert driver.measure(0).dc_power_w == pytest.approx(0, abs=1e-8)
            assert "bench.meter.terminals: rear" in driver.warnings[0]
        with opened(address, **keys, terminals="rear") as driver:
            assert driver.measure(0).dc_power_w == pytest.approx(1e-4, rel=1e-3)
            assert not driver.warnings


def test_the_emulator_has_the_stated_terminals_and_needs_no_labs_library(libiio, run):
    meter = SMU | {"terminals": "rear", "visa_library": "/nowhere/libvisa.so"}
    settings = EMULATOR | QUIET_CABLES | {"bench.meter": meter, "bench.slot_s": 0.003, "frames": 1}
    frames = run(settings | {"link.received_power_dbm": -10}).frames()
    assert frames["meter_power_w"] == pytest.approx(frames["rf_power_w"], rel=0.05)
    with hil.emulate({}, settings) as emulator:
        assert "visa_library" not in emulator.bench["meter"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"visa_library": "visa64.dll"}, "must be py, ivi or the full path"),
        ({"terminals": "back"}, "terminals"),
        ({"model": "scpi", "profile": "keithley_2000", "terminals": "rear"}, "switch on its front"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, words):
    with pytest.raises(hil.InputError, match=words):
        planned(EMULATOR | {"bench.meter": SMU | {"load_ohm": 1e4} | keys})
