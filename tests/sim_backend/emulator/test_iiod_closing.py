"""A cyclic buffer's end, as in `close_dev_helper` and `open_dev_helper` of libiio's daemon."""

import io
from unittest.mock import Mock

import numpy as np
import pytest

import hil
from sim_backend.emulator.iiod.protocol import Connection
from tests.support import EMULATOR, wait_for

OPEN = b"OPEN iio:device2 4 00000003 CYCLIC\r\n"
PLAY = OPEN + b"WRITEBUF iio:device2 16\r\n" + np.full(8, 2**14, "<i2").tobytes()
CLOSE = b"CLOSE iio:device2\r\n"
SENT_W = 1e-5
"""Well above the leakage, and well under the waveform."""


def emulated(rearm_s):
    return hil.emulate({}, EMULATOR | {"link.antennas": 1, "bench.emulator.rearm_s": rearm_s})


def replies(emulator, commands):
    sink = io.BytesIO()
    Connection(emulator._transmitter, io.BytesIO(commands), sink).serve()
    return sink.getvalue().split()


@pytest.fixture
def timer(monkeypatch):
    """It fires only when a test says so."""
    monkeypatch.setattr("sim_backend.emulator.iiod.radio.threading.Timer", timer := Mock())
    return timer


@pytest.mark.parametrize("ending", [CLOSE, b""], ids=["closed", "dropped"])
def test_the_waveform_outlasts_its_client_and_is_gone_when_the_next_opening_returns(timer, ending):
    with emulated(0.05) as emulator:
        assert replies(emulator, PLAY + ending)[:3] == [b"0", b"0", b"16"]
        assert emulator.radiated_w > SENT_W
        assert timer.call_args.args[0] == pytest.approx(0.01)
        assert replies(emulator, OPEN) == [b"0"]
        assert emulator.radiated_w < SENT_W


def test_the_waveform_stops_without_another_opening():
    with emulated(0.05) as emulator:
        replies(emulator, PLAY + CLOSE)
        assert emulator._medium.peak_radiated_w > SENT_W
        wait_for(lambda: emulator.radiated_w < SENT_W)


def test_a_timer_that_comes_late_leaves_the_next_buffer_alone(timer):
    with emulated(0.05) as emulator:
        replies(emulator, PLAY + CLOSE)
        _, stop, arguments = timer.call_args.args
        replies(emulator, PLAY)
        stop(*arguments)
        assert emulator.radiated_w > SENT_W


def test_without_delays_it_stops_at_once_and_starts_no_thread(timer):
    with emulated(0) as emulator:
        replies(emulator, PLAY + CLOSE)
        assert emulator.radiated_w < SENT_W
    timer.assert_not_called()
