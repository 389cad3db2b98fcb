"""Six slots of pilots, LS, beam and gain in Sionna. Prints frames per second as JSON.

Each way of writing it is tried at several batch sizes, and the fastest counts.
"""

import json
import math
import time

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN, ApplyFlatFadingChannel, GenerateFlatFadingChannel

ANTENNAS, SLOTS, TRAINING, NOISE_VARIANCE = 3, 42, 6, 1.0
FRAMES = 2**20

torch.set_num_threads(1)
config.seed = 1
draw, apply, awgn = GenerateFlatFadingChannel(ANTENNAS, 1), ApplyFlatFadingChannel(), AWGN()
PILOTS = torch.eye(ANTENNAS, dtype=torch.complex64).repeat(TRAINING, 1) / math.sqrt(ANTENNAS)


def through_the_channel_block(channels):
    heard = apply(PILOTS, channels[:, None], NOISE_VARIANCE)
    return heard.reshape(-1, TRAINING, ANTENNAS).sum(dim=1)


def as_one_product(channels):
    return awgn(channels[:, 0] @ PILOTS.T, NOISE_VARIANCE) @ PILOTS


def drawn_directly(channels):
    """The shortcut that wpt-hil takes: no pilots, only the error that they leave."""
    return awgn(channels[:, 0], ANTENNAS * NOISE_VARIANCE / TRAINING)


def mean_energy(estimate, batch):
    total = 0.0
    for _ in range(FRAMES // batch):
        channels = draw(batch)
        estimates = estimate(channels)
        # The beam is ĥ*/‖ĥ‖. Dividing last, and in real numbers, is torch's fastest way.
        aligned = torch.view_as_real((channels[:, 0] * estimates.conj()).sum(dim=1))
        norms = torch.view_as_real(estimates).square().sum(dim=(1, 2))
        total += float((aligned.square().sum(dim=1) / norms).sum())
    return ANTENNAS * (SLOTS - TRAINING) * total / FRAMES


def measure(estimate, batch):
    started = time.perf_counter()
    energy = mean_energy(estimate, batch)
    return {"frames_per_s": FRAMES / (time.perf_counter() - started), "energy": energy}


def fastest(*forms):
    trials = [measure(form, 2**n) for form in forms for n in (12, 13, 14, 16) for _ in range(2)]
    return max(trials, key=lambda trial: trial["frames_per_s"])


with torch.inference_mode():
    pilots = fastest(through_the_channel_block, as_one_product)
    print(json.dumps({"pilots": pilots, "direct": fastest(drawn_directly)}))
