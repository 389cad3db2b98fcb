"""A run on Plutos whose TDD engine another program has used."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.devices.libiio import load_iio
from hil.devices.radios.tdd import reset_tdd
from hil.store.reader import read_run
from sim_backend.emulator.iiod.boards import BOARDS
from tests.support import EMULATOR, QUIET_CABLES

pytestmark = pytest.mark.usefixtures("libiio")

LINK = QUIET_CABLES | {"link.antennas": 1, "frames": 2}
DIRTY = {"bench.emulator.start": "dirty"}
LEFT_BY_THE_EXAMPLE = ["tdd_channel_enable", "tdd_frame_length_raw", "tdd_sync_external"]


@pytest.fixture
def firmware(request, monkeypatch):
    monkeypatch.setitem(BOARDS, "pluto", replace(BOARDS["pluto"], firmware=request.param))


@pytest.mark.parametrize(
    ("firmware", "names"),
    [("v0.32", []), ("v0.38", LEFT_BY_THE_EXAMPLE), ("v0.39", LEFT_BY_THE_EXAMPLE)],
    indirect=["firmware"],
)
def test_a_run_works_after_the_vendors_example_and_records_what_it_reset(run, firmware, names):
    finished = run(EMULATOR | LINK | DIRTY)
    np.testing.assert_allclose(finished.frames()["energy"], 41, rtol=0.02)
    with read_run(finished.path) as reader:
        (bench,) = reader.record["benches"]
    for role in ("transmitter", "receiver"):
        assert [name for name in bench[role]["read_back"]["reset"] if "tdd" in name] == names


@pytest.mark.parametrize(
    ("firmware", "levels"), [("v0.38", (0, 1, 0)), ("v0.39", (0, 1, 1))], indirect=["firmware"]
)
def test_an_engine_that_was_left_running_ends_as_it_boots(firmware, levels):
    """The `levels` are the default polarities in the two firmwares' block designs."""
    with hil.emulate({}, EMULATOR | LINK) as emulator:
        context = load_iio().Context(emulator.transmitter_uri)
        device = context.find_device("iio-axi-tdd-0")
        device.find_channel("channel0", True).attrs["polarity"].value = "1"
        for name in ("frame_length_raw", "enable", "sync_soft"):
            device.attrs[name].value = "1000"
        differed = ["tdd_channel_polarity", "tdd_enable", "tdd_frame_length_raw"]
        assert reset_tdd(context, emulator.transmitter_uri) == differed
        assert emulator._transmitter.tdd.resting_levels == levels
        assert reset_tdd(context, emulator.transmitter_uri) == []


def test_a_booted_engine_is_not_written_to():
    with hil.emulate({}, EMULATOR | LINK) as emulator:
        uri = emulator.transmitter_uri
        assert reset_tdd(load_iio().Context(uri), uri) == []
        assert emulator._transmitter.commands["WRITE"] == 0


def test_an_engine_that_does_not_stop_is_named_with_the_cure():
    with hil.emulate({}, EMULATOR | LINK | DIRTY) as emulator:
        emulator._transmitter.tdd.device.attributes["state"].show = lambda: 3
        last = hil.doctor({}, LINK | {"bench": emulator.bench})["checks"][-1]
    assert last["status"] == "failed"
    assert "TDD engine running, and it does not stop. Reboot" in last["finding"]


def test_nothing_keeps_the_context_open_afterwards():
    with hil.emulate({}, EMULATOR | LINK | DIRTY) as emulator:
        gc.disable()  # a USB radio must be free at once, and not after the next collection
        try:
            context = load_iio().Context(emulator.transmitter_uri)
            alive = weakref.ref(context)
            assert reset_tdd(context, emulator.transmitter_uri) == LEFT_BY_THE_EXAMPLE
            del context
            assert alive() is None
        finally:
            gc.enable()
