"""Either end of the first release works with the other end of this one.

`stored/protocol-1.json` holds what that release sent. It must never be made again.
"""

import json

import numpy as np
import pytest

import hil
from hil.bench.simulated import LoopbackBench
from hil.config.load import load
from hil.loop.feedback import handshake, messages
from hil.loop.feedback.proxy import coefficients
from hil.loop.receiver import ReceiverEnd
from hil.plans.planner import make_plan
from tests.hil.devices.test_radio_setup import strongest_line
from tests.hil.loop.support import receiver_thread
from tests.support import EMULATOR, QUIET_CABLES, ROOT, free_address

SENT = json.loads((ROOT / "tests/stored/protocol-1.json").read_text("utf-8"))


@pytest.mark.parametrize("hello", SENT["hellos"], ids=range(len(SENT["hellos"])))
def test_its_hello_passes_the_handshake(hello):
    settings, theirs = hello["settings"], messages.decode(hello["wire"].encode()).settings

    def settings_of(settings):
        return handshake.settings_of([make_plan(p, False) for p in load({}, settings).points])

    if settings.get("channel.correlation") == 0.8 and "training.length" not in settings:
        # That release would not train here, and could answer no frame that does.
        assert "training.length is best" in handshake.differences(settings_of(settings), theirs)
        settings = settings | {"training.length": theirs["training.length"]}
    ours = settings_of(settings)
    assert handshake.differences(ours, theirs) == handshake.differences(theirs, ours) == ""


@pytest.mark.parametrize("frame", SENT["frames"], ids=range(3))
def test_its_requests_get_the_replies_that_it_gave(frame):
    plan = make_plan(load({}).points[0])
    request, then = (messages.decode(frame[part].encode()) for part in ("request", "reply"))
    (wire,) = ReceiverEnd({0: plan}, LoopbackBench(plan).mirrored_radio).respond(request)
    now = messages.decode(wire)
    assert (now.numbers, now.slots) == (then.numbers, then.slots)
    np.testing.assert_allclose(coefficients(now), coefficients(then), atol=1e-3)


@pytest.mark.parametrize(("features", "offset_hz"), [([], 625e3), (messages.FEATURES, 0)])
def test_the_tone_moves_only_for_a_receiver_that_cannot_tune_under_it(
    libiio, tmp_path, monkeypatch, features, offset_hz
):
    monkeypatch.setattr("hil.bench.receiver_process.FEATURES", features)
    with hil.emulate({}, EMULATOR) as emulator:
        tones, emit = [], emulator._medium.emit

        def note(sender, emission, tuning):
            emit(sender, emission, tuning)
            if emission.shape[1] == 1024:
                tones.append(strongest_line(emulator))

        monkeypatch.setattr(emulator._medium, "emit", note)
        settings = QUIET_CABLES | {"bench": emulator.bench, "frames": 2}
        settings["bench.feedback.address"] = free_address()
        with receiver_thread(settings):
            finished = hil.run({}, tmp_path, settings)
    assert tones[-1][0] == pytest.approx(915e6 + offset_hz, abs=10)
    np.testing.assert_allclose(finished.frames()["energy"], 3 * 41 * 3, rtol=0.02)
    assert ("625 kHz above" in " ".join(finished.summary()["warnings"])) == bool(offset_hz)
