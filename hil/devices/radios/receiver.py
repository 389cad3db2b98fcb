"""The receiving radio."""

import numpy as np

from dsp.arrays import Complex
from dsp.waveform.iq_signals import SUBCARRIER, shifted
from hil.common.errors import DeviceError
from hil.config.keys.bench import BenchConfig
from hil.devices.libiio import TIMEOUT_MS
from hil.devices.radios.radio import Radio, device_errors
from hil.devices.radios.tuning import check_range

_ADC_FULL_SCALE = 2**11
_SPARE_S = 0.004
"""A kept buffer also serves captures that are this much shorter. A frame has two lengths: the
training capture and the power reading, which would otherwise take a new buffer each."""


class IioReceiver:
    """The first port of a tuned `radio`, at manual gain. Each capture is one unbroken DMA block.

    The kernel keeps four old blocks and drops new data, so by default each capture gets a new
    buffer. With `one_block` the buffer is kept, and the kernel is asked to queue nothing.
    """

    def __init__(self, radio: Radio, bench: BenchConfig) -> None:
        self._radio, self._sdr, self._bench = radio, radio.sdr, bench
        self._keeps_buffer = bench.receiver.buffering == "one_block"
        self._spare = round(_SPARE_S * bench.sample_rate_hz) if self._keeps_buffer else 0
        self._gain_db: int | None = None
        self._port = radio.chips[0].receiver.ports[0]
        with device_errors(radio.uri):
            self._port.set("gain_control_mode", "manual")
            radio.settings["gain_control_mode"] = "manual"
            self._gains = self._port.limits("hardwaregain")  # depends on the band
            self._sdr.rx_enabled_channels = [0]
            self._sdr._rxadc.set_kernel_buffers_count(1 if self._keeps_buffer else 4)
        if bench.receiver.gain_db != "auto":
            check_range(radio, "bench.receiver.gain_db", bench.receiver.gain_db, self._gains)

    def set_gain(self, gain_db: int) -> int:
        gain_db = int(np.clip(gain_db, *self._gains))
        if gain_db != self._gain_db:
            with device_errors(self._radio.uri):
                self._port.set("hardwaregain", gain_db)
            self._gain_db = self._radio.settings["gain_db"] = gain_db
        return gain_db

    def capture(self, count: int) -> Complex:
        sdr, spare = self._sdr, self._spare
        with device_errors(self._radio.uri):
            if not count <= sdr.rx_buffer_size <= count + spare:
                sdr.rx_destroy_buffer()  # a new size counts only for a new buffer
                sdr.rx_buffer_size = count
                if (duration_ms := 1000 * count / self._bench.sample_rate_hz) > TIMEOUT_MS / 8:
                    sdr.ctx.set_timeout(TIMEOUT_MS + int(4 * duration_ms))
            try:
                samples = np.asarray(sdr.rx(), np.complex64)
            finally:
                if not self._keeps_buffer:
                    sdr.rx_destroy_buffer()
        if len(samples) != (asked := sdr.rx_buffer_size):
            raise DeviceError(f"{self._radio.uri}: gave {len(samples)} of {asked} samples")
        return shifted(samples[:count] / _ADC_FULL_SCALE, SUBCARRIER - self._radio.receive_offset)
