"""A template for your own radio. As it stands it simulates cables, so it runs with no hardware."""

import numpy as np


class CableRadio:
    """Both ends in one class. A class for one end needs only that end's methods."""

    emulated = True  # so that results do not pass for measured ones. Remove it for a real radio

    def __init__(self, loss_db=30.0):
        # Open the device here, at an address from the options.
        self.loss_db, self.rng = loss_db, np.random.default_rng(1)
        self.power_dbm, self.sent = 0.0, None

    def tune(self, oscillator_hz, sample_rate_hz):
        """Optional. Set the local oscillators and the sample rate."""

    def set_power(self, power_dbm):
        """Optional. From now on, samples of magnitude 1 must leave a port with this power."""
        self.power_dbm = power_dbm

    def transmit(self, waveform):
        """Repeat `waveform` [antennas, samples], and return once it is on the air."""
        cables = np.exp(2j * np.arange(len(waveform)))
        self.sent = cables @ waveform * 10 ** ((self.power_dbm - self.loss_db) / 20)

    def mute(self):
        """Send nothing. This must work at any time, from any thread, and on a new instance."""
        self.sent = None

    def capture(self, count):
        """`count` consecutive samples from now on, with full scale at 1. Here that is 0 dBm."""
        noise = 1e-6 * self.rng.standard_normal(2 * count).view(complex)
        return noise if self.sent is None else noise + np.resize(self.sent, count)

    def close(self):
        """Optional. Let go of the device."""
