"""What a frame asks of the radios, counted by the emulator."""

from collections import Counter

import numpy as np
import pytest

import hil
from tests.support import EMULATOR, QUIET_CABLES

pytestmark = pytest.mark.usefixtures("libiio")


@pytest.mark.parametrize(("buffering", "buffers"), [("recreate", 4), ("one_block", 2)])
def test_a_frame_writes_no_attribute_and_opens_few_buffers(tmp_path, buffering, buffers):
    counts, link = [], QUIET_CABLES | {"link.antennas": 4}
    with hil.emulate({}, EMULATOR | link) as emulator:

        def count(done, total):
            counts.append(Counter(emulator._transmitter.commands + emulator._receiver.commands))

        settings = {"bench": emulator.bench, "bench.receiver.buffering": buffering, "frames": 6}
        frames = hil.run({}, tmp_path, settings | link, progress=count).frames()
    used = counts[-1] - counts[0]
    assert (used["WRITE"], used["OPEN"], used["READBUF"]) == (0, 5 * buffers, 5 * 2)
    np.testing.assert_allclose(frames["energy"], 4 * 41 * 4, rtol=0.03)
