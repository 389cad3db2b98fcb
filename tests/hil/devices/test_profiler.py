"""The DRAMCO Energy Profiler on a serial port, and the example that reads its ZeroMQ publisher."""

import runpy
import threading
import time
from contextlib import contextmanager

import pytest
import zmq

from hil.common.errors import DeviceError
from hil.devices.meters import profiler
from sim_backend.emulator.meters.profiler import EmulatedProfiler
from tests.hil.devices.instruments import harvester, needs_terminals, opened, served
from tests.support import ROOT

pytestmark = pytest.mark.wall_clock

# Laid out by hand from the firmware: 529 mV, 10 kΩ, 27 984 100 pW, step 455, and the XOR.
# The millivolts end in the two bytes with which a packet starts.
PACKET = bytes.fromhex("0211 00000211 00002710 01ab00e4 000001c7 bf")


def repeating(data):
    def serve(source, sink):
        while True:
            for start in range(0, len(data), 7):
                sink.write(data[start : start + 7])
            time.sleep(0.005)

    return serve


@needs_terminals
def test_packets_are_found_among_text_and_damaged_ones():
    damaged = PACKET[:10] + b"\x7f" + PACKET[11:]
    stream = PACKET[3:] + b"CMD = 0x02\n" + damaged + PACKET
    with served(repeating(stream), 115200) as at, opened(at, model="energy_profiler") as driver:
        assert driver.measure(0.05).dc_power_w == pytest.approx(0.529**2 / 1e4)
        assert (driver.facts["load_ohm"], driver.facts["potentiometer"]) == (10_000, 455)
        assert (driver.facts["serial"]["baud"], driver.warnings) == (115200, [])


@needs_terminals
@pytest.mark.parametrize(
    ("ohms", "inside_w", "beyond_w", "words"),
    [(962e3, 10e-6, 12e-6, "3.25 V, which is 10.98 µW"), (1e3, 4.2e-3, 4.4e-3, "4.29 mW")],
)
def test_a_reading_at_the_rail_or_at_full_scale_is_an_overload(ohms, inside_w, beyond_w, words):
    rectifier = harvester(inside_w)
    rectifier.load_ohm = ohms
    serve = EmulatedProfiler(rectifier, 200).serve
    with served(serve, 460800) as address, opened(address, model="energy_profiler") as driver:
        assert driver.measure(0.02).dc_power_w == pytest.approx(inside_w, rel=2e-3)
        rectifier.illuminate(beyond_w)
        reading = driver.measure(0.1)
        assert (reading.dc_power_w, reading.overload) == (None, True)
        assert words in reading.problem
        assert any("as after a restart" in text for text in driver.warnings) == (ohms > 9e5)


@needs_terminals
def test_only_samples_of_the_window_count():
    rectifier = harvester(1e-4)
    with served(EmulatedProfiler(rectifier, 200).serve, 460800) as address:
        port = address.removeprefix("ASRL").removesuffix("::INSTR")
        with opened(address, model="energy_profiler") as driver:
            time.sleep(0.1)
            rectifier.illuminate(4e-4)
            time.sleep(0.1)
            assert driver.measure(0.05).dc_power_w == pytest.approx(4e-4, rel=2e-3)
            rectifier.illuminate(5e-3)
            assert driver.measure(0.1).overload
            with pytest.raises(DeviceError, match=port), opened(address, model="energy_profiler"):
                pass


@needs_terminals
def test_a_profiler_at_another_speed_is_named(monkeypatch):
    monkeypatch.setattr(profiler, "_FIRST_PACKET_S", 0)
    with (
        served(repeating(PACKET), 57600) as address,
        pytest.raises(DeviceError, match=r"no valid packet. Check bench.meter.serial.baud"),
        opened(address, model="energy_profiler", timeout_s=0.1),
    ):
        pass


@contextmanager
def example_reading(power_by_age_s, field="pwr_nw", millivolts=1000):
    """The example, on a publisher that sends what `main_last.py` of the makers does."""
    stop = threading.Event()
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")

        def publish():
            while not stop.wait(0.005):
                for age_s, power in power_by_age_s.items():
                    sample = {"timestamp": round(1000 * (time.time() - age_s)), field: power}
                    socket.send_json(
                        sample | {"buffer_voltage_mv": millivolts, "resistance": 10_000}
                    )

        publisher = threading.Thread(target=publish)
        publisher.start()
        try:
            example = runpy.run_path(str(ROOT / "configs/meters/zmq_profiler.py"))["ZmqProfiler"]
            yield example(f"tcp://127.0.0.1:{port}").measure(0.3)
        finally:
            stop.set()
            publisher.join()


def test_the_zeromq_example_chooses_samples_by_their_time():
    with example_reading({3: 900_000, 0: 20_000}) as reading:
        assert reading.dc_power_w == pytest.approx(2e-5)
    with example_reading({3: 900_000}) as reading:
        assert "before the window" in reading.problem
    with example_reading({-3: 900_000}) as reading:
        assert "clock is ahead" in reading.problem


def test_the_zeromq_example_reads_picowatts_and_knows_the_rail():
    with example_reading({0: 20_000_000}, "pwr_pw") as reading:
        assert reading.dc_power_w == pytest.approx(2e-5)
    with example_reading({0: 11_300_000}, "pwr_pw", millivolts=3300) as reading:
        assert (reading.dc_power_w, reading.overload) == (None, True)
