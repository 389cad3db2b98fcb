"""No radio of an array is left on, or changed, whatever happens to another."""

import threading
import time
from contextlib import contextmanager, nullcontext

import pytest

import hil
from tests.dependencies import posix_only
from tests.hil.arrays.benches import array, emulated
from tests.hil.devices.test_safety import REAL, transmitting
from tests.support import QUIET_CABLES, planned, wait_for

pytestmark = pytest.mark.usefixtures("libiio")


@pytest.fixture
def emulator():
    with hil.emulate({}, emulated(3)) as emulator:
        yield emulator


@pytest.fixture
def settings(emulator):
    return QUIET_CABLES | {"bench": emulator.bench, "frames": 2}


def sent_w(emulator):
    return [radio.sender.radiated_w for radio in emulator._transmitters]


def corrections(emulator):
    return [radio.chips[0].xo_correction_hz for radio in emulator._transmitters]


@contextmanager
def hanging(radio):
    """It accepts connections and commands, and answers none."""
    with radio._lock:
        yield


def test_limits_take_the_coherent_sum_of_unequal_radios():
    # -16, -22 and -22 dBm share P0 at best as 3 × 10^-1.9 mW, or -14.2 dBm. The path adds -5 dB.
    settings = REAL | array(3) | {"bench.transmitter.gain_db": [-20, -26, -26]}
    settings["bench.receiver.uri"] = "ip:127.0.0.1:9"
    assert planned(settings | {"bench.limits.max_receiver_input_dbm": -19.1})
    with pytest.raises(hil.InputError, match=r"receiver -19\.2"):
        planned(settings | {"bench.limits.max_receiver_input_dbm": -19.3})


def test_the_radios_share_one_xo_correction_and_get_their_own_back(emulator, settings, tmp_path):
    before, during = corrections(emulator), []
    hil.run({}, tmp_path, settings, progress=lambda *_: during.append(corrections(emulator)))
    assert (len(set(before)), len(set(during[0]))) == (3, 1)
    assert corrections(emulator) == before
    assert emulator.radiated_w == 0


def test_a_radio_that_cannot_be_opened_leaves_the_others_silent(run, emulator, settings):
    assert min(sent_w(emulator)) > 0  # they boot transmitting
    emulator._servers[1].close()
    with pytest.raises((hil.InputError, hil.RunError), match=emulator.transmitter_uri[1]):
        run(settings)
    assert sent_w(emulator)[::2] == [0, 0]


def test_one_radio_under_two_addresses_is_refused(run, emulator, settings):
    first, second, _ = emulator.transmitter_uri
    uris = [first, second, first.replace("127.0.0.1", "127.0.0.01")]
    with pytest.raises(hil.InputError, match="are the same radio"):
        run(settings | {"bench.transmitter.uri": uris})


@pytest.mark.parametrize("fault", ["dies", "hangs"])
def test_a_radio_lost_in_a_long_beam_turns_the_others_off(emulator, settings, tmp_path, fault):
    settings |= {"bench.slot_s": 3.5 / 42, "frames": 1, "bench.reconnect_attempts": 1}
    seen = []

    def lose_one():
        while True:  # until a beam lasts, as the survey's do not
            wait_for(lambda: min(sent_w(emulator)) > 1e-7)
            histories = [radio.sender.history[-1] for radio in emulator._transmitters]
            time.sleep(0.3)
            if histories == [r.sender.history[-1] for r in emulator._transmitters]:
                break
        with hanging(emulator._transmitters[1]) if fault == "hangs" else nullcontext():
            if fault == "dies":
                emulator._servers[1].drop_connections()
            wait_for(lambda: sent_w(emulator)[::2] == [0, 0])
            seen.append(hil.open_run(tmp_path).summary()["points"][0]["frames"])

    hil.off({"bench": emulator.bench})
    thread = threading.Thread(target=lose_one)
    thread.start()
    frames = hil.run({}, tmp_path, settings).frames()
    thread.join()
    assert seen == [0]  # they were off before the beam's time was up
    assert (frames["status"][0], frames["energy"][0]) == ("device", 0)
    assert emulator.transmitter_uri[1] in frames["detail"][0]
    assert emulator.radiated_w == 0


def test_off_reaches_every_radio_while_one_hangs(emulator):
    with hanging(emulator._transmitters[0]):
        with pytest.raises(hil.RunError, match=f"STILL BE ON at {emulator.transmitter_uri[0]}"):
            hil.off({"bench": emulator.bench})
        assert sent_w(emulator)[1:] == [0, 0]


@posix_only
def test_the_watchdog_reaches_every_radio_while_one_hangs(emulator, settings, tmp_path):
    before = corrections(emulator)
    with transmitting(emulator, settings, tmp_path) as process:
        with hanging(emulator._transmitters[0]):
            process.kill()
            wait_for(lambda: sent_w(emulator)[1:] == [0, 0])
        process.stderr.read()  # until the watchdog has gone too
    assert emulator.radiated_w == 0
    assert corrections(emulator) == before
