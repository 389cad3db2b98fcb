"""HermesPy's hardware loop on a dummy device. Prints frames per second as JSON.

It has no WPT frame, so it gets a smaller job: one antenna that hears itself, and 126 symbols that
are modulated and demodulated, with no oversampling, synchronisation, feedback, evaluator or plot.
"""

import json
import tempfile
import time

from hermespy.core import ConsoleMode
from hermespy.hardware_loop import HardwareLoop, PhysicalScenarioDummy
from hermespy.modem import RootRaisedCosineWaveform, SimplexLink

FRAMES = 200


def seconds(frames, recording):
    loop = HardwareLoop(
        PhysicalScenarioDummy(seed=1),
        plot_information=False,
        record_drops=recording,
        console_mode=ConsoleMode.SILENT,
    )
    device = loop.new_device(carrier_frequency=915e6, oversampling_factor=1)
    waveform = RootRaisedCosineWaveform(num_preamble_symbols=18, num_data_symbols=108)
    link = SimplexLink(waveform=waveform)
    link.connect(device, device)
    loop.num_drops = frames
    with tempfile.TemporaryDirectory() as folder:
        loop.results_dir = folder if recording else None
        started = time.perf_counter()
        loop.run()
        return time.perf_counter() - started


def frames_per_s(recording):
    """Without what a run costs once."""
    short, long = (min(seconds(n, recording) for _ in range(2)) for n in (1, FRAMES + 1))
    return FRAMES / (long - short)


print(json.dumps({"plain": frames_per_s(False), "recording": frames_per_s(True)}))
