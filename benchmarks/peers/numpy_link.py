"""Six slots of pilots, LS, beam and gain in ordinary NumPy. Prints frames per second as JSON."""

import json
import sys
import time

import numpy as np

ANTENNAS, SLOTS, TRAINING, NOISE_VARIANCE = 3, 42, 6, 1.0

rng = np.random.default_rng(1)


def gaussian(shape, variance, precision):
    parts = rng.standard_normal((*shape, 2), precision) * (variance / 2) ** 0.5
    return parts.view(np.result_type(precision, np.complex64))[..., 0]


def total_gain(batch, precision):
    channels = gaussian((batch, ANTENNAS), 1, precision)
    noise = gaussian((TRAINING, batch, ANTENNAS), NOISE_VARIANCE, precision)
    estimates = (channels / ANTENNAS**0.5 + noise).mean(axis=0) * ANTENNAS**0.5
    weights = estimates.conj() / np.linalg.norm(estimates, axis=1, keepdims=True)
    return float(np.sum(np.abs(np.einsum("bi,bi->b", channels, weights)) ** 2))


def measure(frames, batch, precision):
    started = time.perf_counter()
    gain = sum(total_gain(batch, precision) for _ in range(frames // batch)) / frames
    rate = frames / (time.perf_counter() - started)
    return {"frames_per_s": rate, "energy": ANTENNAS * (SLOTS - TRAINING) * gain}


def fastest(frames, batches, precision):
    trials = [measure(frames, batch, precision) for batch in batches for _ in range(2)]
    return max(trials, key=lambda trial: trial["frames_per_s"])


FRAMES = int(sys.argv[1])
BATCHES = (2**10, 2**12, 2**14)
results = {
    "batched": fastest(FRAMES, BATCHES, np.float64),
    "single": fastest(FRAMES, BATCHES, np.float32),
    "loop": fastest(FRAMES // 16, (1,), np.float64),
}
print(json.dumps(results))
