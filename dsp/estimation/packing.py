"""Arrays as text. A policy's state is stored with every frame, and decimals are slow to write."""

import base64

import numpy as np

from dsp.arrays import Real


def packed(values: Real) -> str:
    """`values`, flattened, as little-endian doubles in Base64."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Real:
    """The values [count] that were `packed`, exactly."""
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)
