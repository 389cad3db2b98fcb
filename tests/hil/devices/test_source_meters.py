"""Source-measure units: their power, and their output at every end of a run."""

import os
import signal
from contextlib import closing

import pytest

import hil
from hil.common.errors import DeviceError
from sim_backend.emulator.meters.source_meter import EmulatedSourceMeter
from sim_backend.emulator.server import LocalServer
from tests.hil.devices.instruments import harvester, needs_terminals, opened, served
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    STRONG_FIELD,
    started,
    stored_frames,
    wait_for,
    write_config,
)

pytestmark = pytest.mark.wall_clock

SMU = {"model": "smu", "profile": "keithley_2400", "source_v": 2, "nplc": 0.05}
BENCH = EMULATOR | QUIET_CABLES | STRONG_FIELD | {"bench.meter": SMU, "bench.slot_s": 0.003}


@pytest.mark.parametrize(
    ("model", "baud"), [pytest.param("2400", 9600, marks=needs_terminals), ("2450", None)]
)
def test_power_is_volts_times_the_current_that_is_sunk(model, baud):
    rectifier = harvester(3e-4)
    meter = EmulatedSourceMeter(f"MODEL {model}", rectifier, 50, baud)
    meter.execute(":SOUR:VOLT 15;:OUTP ON;:NONSENSE")  # as another program left it
    keys = SMU | {"profile": f"keithley_{model}"}
    with served(meter.serve, baud) as address, opened(address, **keys) as driver:
        assert driver.measure(0).dc_power_w == pytest.approx(3e-4, rel=1e-3)
        rectifier.illuminate(3e-3)  # 1.5 mA
        limited = driver.measure(0)
        assert (limited.dc_power_w, limited.overload) == (None, True)
        assert meter.output_on
    assert (meter.output_on, meter.off_state) == (False, "HIMPedance")


def test_an_output_that_goes_off_or_out_of_reach_is_reported():
    meter = EmulatedSourceMeter("MODEL 2450", harvester(), 50)
    with closing(LocalServer(meter.serve, 0)) as server:
        address = f"TCPIP::127.0.0.1::{server.port}::SOCKET"

        def lose_it():
            with opened(address, **SMU | {"profile": "keithley_2450"}) as driver:
                meter.output_on = False
                assert "Is its output on?" in driver.measure(0).problem
                server.close()
                raise DeviceError("the cable was pulled")

        with pytest.raises(
            DeviceError, match=f"the cable was pulled\n.*OUTPUT MAY STILL BE ON at {address}"
        ):
            lose_it()


def test_a_wrong_profile_never_turns_the_output_on():
    meter = EmulatedSourceMeter("MODEL 2450", harvester(), 50)
    with (
        served(meter.serve) as address,
        pytest.raises(hil.InputError, match="refused ':SENS:FUNC"),
        opened(address, **SMU),
    ):
        pass
    assert not meter.output_on


def test_the_output_is_off_for_a_reconnection_and_after_an_error(libiio, tmp_path):
    settings = BENCH | {"bench.meter.timeout_s": 0.3}
    with hil.emulate({}, settings) as emulator:
        meter, heard = emulator._meter, []
        execute = meter.execute
        meter.execute = lambda message: heard.append(message) or execute(message)

        def disturb(done, total):
            assert meter.output_on
            meter.stalls = int(done == 1)
            if done == 3:
                raise OSError("the disk is full")

        with pytest.raises(hil.RunError, match="the disk is full"):
            hil.run({}, tmp_path, settings | {"bench": emulator.bench}, progress=disturb)
        assert not meter.output_on
    frames = hil.open_run(tmp_path).frames()
    assert frames["meter_power_w"][2] == pytest.approx(frames["rf_power_w"][2], rel=0.03)
    steps = [message for message in heard if message in (":OUTP ON", ":OUTP?")]
    assert steps == [":OUTP ON", ":OUTP?"] * 2  # each time it was read back as off


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_output_is_off_after_a_signal(libiio, tmp_path, name):
    settings = BENCH | {"bench.meter.serial.baud": 57600} if name == "SIGTERM" else BENCH
    with hil.emulate({}, settings) as emulator:
        config = write_config(tmp_path / "lab.yaml", settings | {"bench": emulator.bench})
        with started("run", config, "--out", tmp_path / "run") as process:
            wait_for(lambda: stored_frames(tmp_path / "run"), every_s=0.05)
            assert emulator._meter.output_on
            process.send_signal(getattr(signal, name))
            process.wait(60)
            if name == "SIGKILL":
                wait_for(lambda: not emulator._meter.output_on)
            assert not emulator._meter.output_on
            assert "Traceback" not in process.stderr.read()
