"""One open AD936x board, with every setting checked against its own range and read back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hil.errors import DeviceError, InputError, RunError, SettingError, reason
from hil.schema.bench import BenchConfig

_LOWEST_RATE_HZ = 521e3
"""With the FIR filter that pyadi-iio loads. The device advertises its floor without one."""


@contextmanager
def device_errors(uri: str) -> Iterator[None]:
    """Whatever the libraries raise becomes a DeviceError. pyadi-iio raises bare Exceptions."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        cause = error.__context__ if str(error) == "No device found" else None
        raise DeviceError(f"{uri}: {reason(cause or error)}") from None


class Radio:
    """`sdr` is the pyadi-iio object. `settings` collects what was read back."""

    def __init__(self, uri: str, sdr: Any, ports: int) -> None:
        self.uri, self.sdr, self.ports = uri, sdr, ports
        self.chips = [d for d in sdr.ctx.devices if (d.name or "").startswith("ad9361-phy")]
        self.chips.sort(key=lambda device: device.name)
        attributes = sdr.ctx.attrs
        self.identity = {"uri": uri} | {
            name: attributes[name]
            for name in ("hw_model", "hw_serial", "fw_version")
            if name in attributes
        }
        self.settings: dict[str, float | str] = {}

    def channels(self, identity: str, output: bool) -> list[Any]:
        """The channel of this id on each chip."""
        return [chip.find_channel(identity, output) for chip in self.chips]

    def set(self, channel: Any, name: str, value: float, key: str, tolerance: float = 0.0) -> None:
        """Write a number, and read it back. `key` is the configuration key that it came from."""
        self._check_range(value, *allowed_range(channel, name), key)
        channel.attrs[name].value = str(int(value))
        self._confirm(read_number(channel, name), value, tolerance, key)

    def set_word(self, holder: Any, name: str, word: str) -> None:
        holder.attrs[name].value = word
        if (found := holder.attrs[name].value) != word:
            raise DeviceError(f"{self.uri}: {name} reads {found!r} after {word!r} was written")
        self.settings[name] = found

    def check(self, bench: BenchConfig, transmits: bool, receives: bool) -> None:
        """Refuse a rate or a carrier that this radio does not have. Nothing is written."""
        highest = allowed_range(self.channels("voltage0", False)[0], "sampling_frequency")[1]
        self._check_range(bench.sample_rate_hz, _LOWEST_RATE_HZ, highest, "bench.sample_rate_hz")
        for used, oscillator in ((receives, "altvoltage0"), (transmits, "altvoltage1")):
            if used:
                allowed = allowed_range(self.channels(oscillator, True)[0], "frequency")
                self._check_range(bench.carrier_hz, *allowed, "bench.carrier_hz")

    def tune(self, bench: BenchConfig, transmits: bool, receives: bool) -> None:
        """Set the rate, the bandwidths and the oscillators. The transmitter is off meanwhile."""
        self.check(bench, transmits, receives)
        # The calibration that a retune starts can send a burst, whatever the attenuator says.
        calibrates = transmits and bench.transmitter.calibrate_quadrature
        for chip in self.chips:
            self.set_word(chip, "calib_mode", "auto" if calibrates else "manual_tx_quad")
        rate, inputs = bench.sample_rate_hz, self.channels("voltage0", False)
        self.sdr.sample_rate = int(rate)
        for channel in inputs:
            self._confirm(
                read_number(channel, "sampling_frequency"), rate, 4, "bench.sample_rate_hz"
            )

        for used, output, oscillator in ((receives, False, 0), (transmits, True, 1)):
            for channel in self.channels("voltage0", output) if used else []:
                # The filters clamp in silence, and anything from the sample rate up will do.
                width = min(rate, allowed_range(channel, "rf_bandwidth")[1])
                channel.attrs["rf_bandwidth"].value = str(int(width))
                side = "tx" if output else "rx"
                self.settings[f"{side}_bandwidth_hz"] = read_number(channel, "rf_bandwidth")
            for channel in self.channels(f"altvoltage{oscillator}", True) if used else []:
                self.set(channel, "frequency", bench.carrier_hz, "bench.carrier_hz", 10)
        if len(self.chips) > 1:
            self._align_chips()

    def free_buffers(self) -> None:
        """pyadi-iio can crash if the garbage collector gets to an open buffer first."""
        self.sdr.tx_destroy_buffer()
        self.sdr.rx_destroy_buffer()

    def _align_chips(self) -> None:
        """Align the sample clocks, which pyadi-iio skips. The RF phase is left to training."""
        for chip in self.chips:
            self.set_word(chip, "ensm_mode", "alert")
        for step in range(6):
            for chip in reversed(self.chips):
                chip.attrs["multichip_sync"].value = str(step)
        for chip in self.chips:
            self.set_word(chip, "ensm_mode", "fdd")

    def _check_range(self, value: float, low: float, high: float, key: str) -> None:
        if not low <= value <= high:
            raise SettingError(key, f"is {value:g}, but {self.uri} allows {low:g} to {high:g}")

    def _confirm(self, found: float, wanted: float, tolerance: float, key: str) -> None:
        if abs(found - wanted) > tolerance:
            raise DeviceError(f"{key}: {self.uri} reads {found:.10g} after {wanted:.10g} was set")
        self.settings[key.rpartition(".")[2]] = found


def read_number(channel: Any, name: str) -> float:
    return float(channel.attrs[name].value.split()[0])


def allowed_range(channel: Any, name: str) -> tuple[float, float]:
    low, _, high = channel.attrs[f"{name}_available"].value.strip("[] ").split()
    return float(low), float(high)
