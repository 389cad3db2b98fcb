"""A Pluto's TDD engine, against a dump of firmware v0.39 and the sources of the FPGA core."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from sim_backend.emulator.iiod.boards import BOARDS
from tests.support import EMULATOR

TONE = 2**14 * np.exp(2j * np.pi * np.arange(1024) / 8)
SENT_W = 1e-5
"""Well above the leakage, and well under the tone."""


@pytest.fixture
def emulator(request, monkeypatch):
    firmware = getattr(request, "param", "v0.39")
    monkeypatch.setitem(BOARDS, "pluto", replace(BOARDS["pluto"], firmware=firmware))
    with hil.emulate({}, EMULATOR | {"link.antennas": 1}) as emulator:
        yield emulator


@pytest.fixture
def pluto(libiio, emulator):
    sdr = libiio.Pluto(emulator.transmitter_uri)
    sdr.tx_cyclic_buffer = True
    sdr.ctx.set_timeout(1000)
    yield sdr
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


@pytest.fixture
def tdd(libiio, emulator, monkeypatch):
    monkeypatch.setattr(libiio.tddn, "channel", [])  # pyadi-iio shares it between all objects
    engine = libiio.tddn(emulator.transmitter_uri)
    yield engine
    engine.channel.clear()


def test_it_boots_as_in_the_iio_info_that_analog_devices_publishes(pluto):
    device = pluto.ctx.find_device("iio-axi-tdd-0")
    assert (device.name, pluto.ctx.attrs["fw_version"]) == ("adi-iio-fakedev", "v0.39")
    counts = ("burst_count", "enable", "frame_length_raw", "startup_delay_raw", "state")
    dumped = dict.fromkeys((*counts, "sync_external", "sync_internal", "sync_reset"), "0")
    dumped |= dict.fromkeys(("frame_length_ms", "startup_delay_ms"), "0.000000")
    dumped |= {"magic": "0x5444444e", "version": "2.00.b"}
    assert {name: a.value for name, a in device.attrs.items() if name != "sync_soft"} == dumped
    with pytest.raises(OSError, match="Errno 13"):
        _ = device.attrs["sync_soft"].value
    dumped = dict.fromkeys(("enable", "off_raw", "on_raw", "polarity"), "0")
    dumped |= dict.fromkeys(("off_ms", "on_ms"), "0.000000")
    for number in range(3):
        channel = device.find_channel(f"channel{number}", True)
        assert {name: a.value for name, a in channel.attrs.items()} == dumped


@pytest.mark.parametrize("emulator", ["v0.32", "v0.38", "v0.39"], indirect=True)
def test_both_dmas_run_after_a_boot(emulator, pluto):
    pluto.tx(TONE)
    assert emulator.radiated_w > SENT_W
    assert len(pluto.rx()) == pluto.rx_buffer_size
    has_engine = pluto.ctx.find_device("iio-axi-tdd-0") is not None
    assert has_engine == (pluto.ctx.attrs["fw_version"] != "v0.32")


@pytest.mark.parametrize(
    ("emulator", "sends"), [("v0.38", True), ("v0.39", False)], indirect=["emulator"]
)
def test_low_outputs_stop_reception_and_on_later_firmware_transmission(emulator, tdd, pluto, sends):
    tdd.enable = True
    tdd.enable = False
    pluto.tx(TONE)
    assert (emulator.radiated_w > SENT_W) == sends
    with pytest.raises(OSError, match="Errno 110"):
        pluto.rx()


def test_a_polarity_is_written_while_the_engine_is_off_and_acts_once_it_is_on(emulator, tdd, pluto):
    pluto.tx(TONE)
    tdd.enable = True
    tdd.channel[2].polarity, tdd.burst_count = 1, 5
    assert (tdd.channel[2].polarity, tdd.burst_count) == (0, 0)
    tdd.enable = False
    tdd.channel[2].polarity = 1
    assert emulator.radiated_w < SENT_W
    tdd.enable = True
    assert emulator.radiated_w > SENT_W
    tdd.enable = False
    tdd.channel[2].polarity = 0
    assert emulator.radiated_w > SENT_W


def test_pulses_start_both_dmas_once_the_engine_has_its_sync(emulator, tdd, pluto):
    tdd.frame_length_ms = 4
    assert tdd.frame_length_raw == 122_880
    for channel in tdd.channel[1:]:
        channel.off_raw, channel.enable = 10, 1
    tdd.enable = True
    pluto.tx(TONE)
    assert emulator.radiated_w < SENT_W
    tdd.sync_soft = 1
    assert emulator.radiated_w > SENT_W
    assert len(pluto.rx()) == pluto.rx_buffer_size
