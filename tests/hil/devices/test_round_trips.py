"""What a frame asks of the radios, counted by the emulator."""

import time
from collections import Counter

import numpy as np
import pytest

import hil
from hil.devices.meters.model import PROBE_SAMPLES
from sim_backend.air.channels import static_channel
from sim_backend.emulator.iiod.converters import Converter
from tests.hil.loop.support import receiver_thread
from tests.support import EMULATOR, QUIET_CABLES, free_address, wait_for

pytestmark = pytest.mark.usefixtures("libiio")


def commands(tmp_path, settings):
    """The run's frames, and the commands that the radios got in five of them."""
    counts, link = [], QUIET_CABLES | {"link.antennas": 4}
    with hil.emulate({}, EMULATOR | link) as emulator:

        def count(done, total):
            time.sleep(0.02)  # the radios get ready for the next frame in the background
            counts.append(Counter(emulator._transmitter.commands + emulator._receiver.commands))

        settings = link | {"bench": emulator.bench, "frames": 7} | settings
        frames = hil.run({}, tmp_path, settings, progress=count).frames()
        assert emulator.radiated_w == 0
    return frames, counts[-2] - counts[-7]


@pytest.mark.parametrize(
    ("buffering", "buffers", "reads"), [("recreate", 4, 3), ("one_block", 2, 2)]
)
def test_a_frame_writes_no_attribute_and_opens_few_buffers(tmp_path, buffering, buffers, reads):
    frames, used = commands(tmp_path, {"bench.receiver.buffering": buffering})
    assert used["WRITE"] == 0
    assert abs(used["OPEN"] - 5 * buffers) <= 2
    assert abs(used["READBUF"] - 5 * reads) <= 1
    np.testing.assert_allclose(frames["energy"], 4 * 41 * 4, rtol=0.03)
    assert set(frames["captures"]) == {1}


def test_a_beam_that_stays_the_same_is_not_armed_again(tmp_path):
    frames, used = commands(tmp_path, {"training.length": 0, "channel.model": "rician"})
    assert (used["WRITEBUF"], used["WRITE"]) == (0, 0)
    assert np.ptp(frames["energy"]) < 0.02 * frames["energy"].mean()
    np.testing.assert_allclose(frames["sent_j"][1:-1], 10**-5.6 * frames["elapsed_s"][1:-1], 0.01)


def test_a_tracked_channel_is_armed_only_in_the_frames_that_train(tmp_path):
    link = {"channel.model": "static", "link.noise_variance": 1e-4, "link.antennas": 2}
    link |= {"training.prior": "tracked", "frames": 24}
    with hil.emulate({}, EMULATOR | link) as emulator:
        counts = []

        def count(done, total):
            counts.append(emulator._transmitter.commands["WRITEBUF"])

        frames = hil.run({}, tmp_path, link | {"bench": emulator.bench}, progress=count).frames()
    trains = frames["slots"][1:] > 0
    assert 0 < trains.sum() < 12
    np.testing.assert_array_equal(np.diff(counts), 2 * trains)
    # What is stored is the beam that stayed on, which gives the full gain of two antennas.
    np.testing.assert_array_equal(frames["weights"][1:][~trains], frames["weights"][:-1][~trains])
    np.testing.assert_allclose(frames["energy"][1:][~trains], 2 * 42 * 2, rtol=0.03)


def test_a_separate_receiver_opens_the_training_capture_before_it_is_asked(tmp_path):
    link, early = QUIET_CABLES | {"link.antennas": 2, "frames": 4}, []
    with hil.emulate({}, EMULATOR | link) as emulator:

        def is_ready():
            buffers = list(emulator._receiver._buffers.values())
            return any(buffer.samples != PROBE_SAMPLES and buffer.lent for buffer in buffers)

        def between_frames(done, total):
            if done < total:
                deadline = time.monotonic() + 0.5  # within the watchdog's patience
                wait_for(lambda: is_ready() or time.monotonic() > deadline)
                early.append(is_ready())

        link |= {"bench": emulator.bench, "bench.feedback.address": free_address()}
        with receiver_thread(link):
            frames = hil.run({}, tmp_path, link, progress=between_frames).frames()
    assert early == [True] * 3
    assert set(frames["captures"]) == {1}
    np.testing.assert_allclose(frames["energy"], 2 * 41 * 2, rtol=0.03)


def test_long_training_slots_hide_all_that_lies_between_two_beams(tmp_path):
    """A slow disk or display is part of that."""
    link = QUIET_CABLES | {"link.antennas": 2, "link.slots": 2, "frames": 3, "bench.slot_s": 0.4}
    frames = hil.run({}, tmp_path, EMULATOR | link, progress=lambda *_: time.sleep(0.1)).frames()
    left_s = frames["arm_s"] + frames["training_s"]
    assert left_s[1:].min() <= 0.4 - 0.1 < left_s[0]
    assert frames["elapsed_s"].sum() >= 3 * 0.8


def test_a_users_observe_cannot_draw_out_the_beam_of_a_trained_frame(tmp_path):
    class Watching:
        def steer(self, frame, slots, estimate):
            return estimate.conj() / np.linalg.norm(estimate)

        def observe(self, frame, slots, estimate, dc_power_w):
            radiated_w.append(emulator.radiated_w)

    link, radiated_w = QUIET_CABLES | {"link.antennas": 2, "frames": 3}, []
    with hil.emulate({}, EMULATOR | link) as emulator:
        hil.run({}, tmp_path, link | {"bench": emulator.bench}, policy=Watching())
    beam_w = 10**-5.6  # P0
    assert len(radiated_w) == 3
    assert max(radiated_w) < 0.05 * beam_w  # the oscillator's leak


def test_live_weights_give_the_beams_of_new_buffers_without_any(tmp_path):
    search = {"beamformer": "phase_search", "training.length": 0}
    frames, used = commands(tmp_path, search | {"bench.transmitter.live_weights": True})
    assert used["WRITEBUF"] == 0 < used["WRITE"]
    cables = static_channel(4, 1)[0]
    with_chips = [
        126 / 3 * 4 * np.abs(frames["weights"] @ (cables * [1, 1, turn, turn])) ** 2
        for turn in np.exp(2j * np.pi * np.arange(720) / 720)  # the second chip's phase is free
    ]
    assert np.abs(np.array(with_chips) - frames["energy"]).max(axis=1).min() < 0.02 * 168


def test_doctor_verifies_live_weights_before_it_advises_them(monkeypatch):
    search = EMULATOR | QUIET_CABLES | {"beamformer": "phase_search", "link.antennas": 2}
    assert hil.doctor({}, search)["advice"]["bench.transmitter.live_weights"] is True

    monkeypatch.setattr(Converter, "weight", lambda self, samples, port: samples)  # an older FPGA
    assert "bench.transmitter.live_weights" not in hil.doctor({}, search)["advice"]
    checks = hil.doctor({}, search | {"bench.transmitter.live_weights": True})["checks"]
    assert [check["name"] for check in checks if check["status"] == "failed"] == ["live weights"]
