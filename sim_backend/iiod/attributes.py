"""What an AD936x does with a value that is written to one of its attributes."""

import math
from dataclasses import dataclass

from sim_backend.iiod.description import Channel, Device

# The wire carries Linux's numbers, whatever system the emulator runs on.
ENOENT, EBADF, EACCES, EBUSY, ENODEV, EINVAL, EOPNOTSUPP = 2, 9, 13, 16, 19, 22, 95

_WORDS = {
    "calib_mode": ("auto", "manual", "manual_tx_quad", "tx_quad"),
    "ensm_mode": ("sleep", "wait", "alert", "fdd"),
    "gain_control_mode": ("manual", "fast_attack", "slow_attack", "hybrid"),
    "loopback": ("0", "1", "2"),
    "multichip_sync": tuple("012345"),
    "powerdown": ("0", "1"),
    "raw": ("0", "1"),
    "voltage_filter_fir_en": ("0", "1"),
}
_LO_STEP_HZ = 2.4


class Refused(Exception):
    """A command fails with this `errno`."""

    def __init__(self, errno: int) -> None:
        super().__init__(errno)
        self.errno = errno


@dataclass(frozen=True)
class Effect:
    """Whether a write moved the chip's transmit phase, and whether it starts a calibration."""

    retuned: bool = False
    calibrates: bool = False


def number(channel: Channel, name: str) -> float:
    return float(channel.attributes[name].split()[0])


def store(
    device: Device, channel: Channel | None, values: dict[str, str], name: str, text: str
) -> Effect:
    """Write `text` to the attribute `name` among `values`, as the kernel driver would."""
    if name.endswith("_available") or name == "tx_path_rates":
        raise Refused(EACCES)
    if name in _WORDS:
        if text not in _WORDS[name]:
            raise Refused(EINVAL)
        # One switch serves all of a converter's tone generators.
        for switched in [c.attributes for c in device.channels] if name == "raw" else [values]:
            if name in switched:
                switched[name] = text
        return Effect(calibrates=text == "tx_quad")
    if channel is None:
        values[name] = "FIR Rx: 128,4 Tx: 128,4"
        return Effect()
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise Refused(EINVAL) from None
    if not math.isfinite(value):
        raise Refused(EINVAL)
    if "raw" in values:
        _store_tone(channel, name, value)
        return Effect()
    return _store_analogue(device, channel, name, value)


def _store_tone(channel: Channel, name: str, value: float) -> None:
    if not 0 <= value <= {"scale": 1, "phase": 360_000, "frequency": 30.72e6}[name]:
        raise Refused(EINVAL)
    channel.attributes[name] = f"{value:.6f}" if name == "scale" else str(int(value))


def _store_analogue(device: Device, channel: Channel, name: str, value: float) -> Effect:
    values = channel.attributes
    if f"{name}_available" not in values:
        raise Refused(EINVAL)
    low, step, high = map(float, values[f"{name}_available"].strip("[]").split())
    if name == "rf_bandwidth":  # clamped, and without a word
        values[name] = str(int(min(max(value, low), high)))
        return Effect(retuned=channel.output, calibrates=channel.output)
    if name == "hardwaregain" and values.get("gain_control_mode", "manual") != "manual":
        raise Refused(EOPNOTSUPP)
    if name == "sampling_frequency" and number(
        device.channel("out", False), "voltage_filter_fir_en"
    ):
        low /= 4
    if not low <= value <= high:
        raise Refused(EINVAL)
    if name == "hardwaregain":
        values[name] = f"{math.trunc(value / step) * step:.6f} dB"
        return Effect()
    if name == "sampling_frequency":
        for other in device.channels:
            if name in other.attributes:
                other.attributes[name] = str(int(value))
        return Effect(retuned=True, calibrates=True)

    moved_hz = abs(value - number(channel, name))
    values[name] = str(int(round(value / _LO_STEP_HZ) * _LO_STEP_HZ))
    if channel.name == "TX_LO":
        return Effect(retuned=True, calibrates=moved_hz > 100e6)
    gains = "[-1 1 73]" if value <= 1.3e9 else "[-3 1 71]" if value <= 4e9 else "[-10 1 62]"
    for other in device.channels:
        if "gain_control_mode" in other.attributes:
            other.attributes["hardwaregain_available"] = gains
    return Effect()
