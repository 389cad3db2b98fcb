"""Setting a radio's rate, filters and oscillators. Its transmitter is off meanwhile."""

import time
from collections.abc import Callable

import numpy as np

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import SettingError
from hil.config.keys.bench import BenchConfig
from hil.devices.radios.leftovers import reset_leftovers
from hil.devices.radios.radio import Chip, Radio, Side
from hil.devices.radios.tdd import reset_tdd

_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 521e3, 61.44e6
_LOWEST_RATE_WITHOUT_FIR_HZ = 2_083_334
_SAFE_RATE_HZ = 3_000_000
"""At this rate the driver can turn any FIR on or off."""
_RATE_TOLERANCE_HZ, _OSCILLATOR_TOLERANCE_HZ = 4, 10
_FLAT_SHARE = 0.3
"""Up to this share of its bandwidth from the oscillator, the transmit filter takes under 0.1 dB."""
_INTERFACE_DELAYS = (0x006, 0x007)


def check_tuning(radio: Radio, bench: BenchConfig, transmits: bool, receives: bool) -> None:
    """Refuse a rate or a carrier that this radio does not have. Nothing is written."""
    chip = radio.chips[0]
    lowest, highest = chip.receiver.ports[0].limits("sampling_frequency")
    if lowest < _LOWEST_RATE_WITHOUT_FIR_HZ - 1:  # a FIR is on, which lowers both ends
        highest = _HIGHEST_RATE_HZ
    check_range(radio, "bench.sample_rate_hz", bench.sample_rate_hz, (_LOWEST_RATE_HZ, highest))
    for used, side in ((receives, chip.receiver), (transmits, chip.transmitter)):
        if used:
            carriers = side.oscillator.limits("frequency")
            check_range(radio, "bench.carrier_hz", bench.carrier_hz, carriers)


def check_range(radio: Radio, key: str, value: float, limits: tuple[float, float]) -> None:
    low, high = limits
    if not low <= value <= high:
        raise SettingError(key, f"is {value:g}, but {radio.uri} allows {low:g} to {high:g}")


def tune(
    radio: Radio,
    bench: BenchConfig,
    tone_hz: float,
    transmits: bool,
    receives: bool,
    may_send: Callable[[], None],
) -> None:
    """Make the radio ready to send or to hear a WPT tone at `tone_hz`.

    `may_send` is called just before a calibration's burst, and prevents it by raising.
    """
    rate, reset = round(bench.sample_rate_hz), []
    for chip in radio.chips:
        # In any other mode, each write below could start a calibration that sends near full power.
        chip.attributes.set("calib_mode", "manual_tx_quad")
        reset += reset_leftovers(chip)
        _bypass_fir(chip)
        check_tuning(radio, bench, transmits, receives)
        _set_rate(chip, rate)
        if receives:
            radio.settings["rx_bandwidth_hz"] = _set_bandwidth(chip.receiver, rate)
            radio.receive_offset = _place(chip.receiver, tone_hz, SUBCARRIER, rate)
            radio.settings["rx_oscillator_hz"] = chip.receiver.oscillator.number("frequency")
        if transmits:
            radio.settings["tx_bandwidth_hz"] = width = _set_bandwidth(chip.transmitter, rate)
            if bench.transmitter.calibrate_quadrature:
                _calibrate_quadrature(chip, bench.carrier_hz, may_send)
            offset = bench.waveform.tone_offset
            while offset * rate > _FLAT_SHARE * width:
                offset /= 2
            radio.transmit_offset = _place(chip.transmitter, tone_hz, offset, rate)
            radio.settings["tx_oscillator_hz"] = chip.transmitter.oscillator.number("frequency")
    # The engine runs on the chip's data clock, so it comes after the chip is awake and set.
    reset += reset_tdd(radio.sdr.ctx, radio.uri)
    if len(radio.chips) > 1:
        _align_chips(*radio.chips)
    first = radio.chips[0]
    radio.settings |= {
        "calib_mode": first.attributes.word("calib_mode"),
        "sample_rate_hz": first.receiver.ports[0].number("sampling_frequency"),
        "carrier_hz": tone_hz,
        "reset": sorted(set(reset)),
    }
    if "xo_correction" in first.attributes:
        radio.settings["xo_correction"] = first.attributes.number("xo_correction")


def _bypass_fir(chip: Chip) -> None:
    port = chip.receiver.ports[0]
    if port.number("sampling_frequency") < _SAFE_RATE_HZ:
        port.write("sampling_frequency", _SAFE_RATE_HZ)
    # Always written, since it also reads 0 while the FIR of one direction alone is on.
    chip.fir.set("voltage_filter_fir_en", 0)


def _set_rate(chip: Chip, rate: int) -> None:
    """The FIR stays bypassed unless the rate needs it, and the gain is 0 dB at every rate.

    pyadi-iio's own setter is not used: up to 20 MS/s its FIR takes 6 dB off the output.
    """
    port = chip.receiver.ports[0]
    if rate < _LOWEST_RATE_WITHOUT_FIR_HZ:
        port.write("sampling_frequency", _SAFE_RATE_HZ)
        chip.attributes.write("filter_fir_config", _unity_gain_fir())
        chip.fir.set("voltage_filter_fir_en", 1)
    port.set("sampling_frequency", rate, _RATE_TOLERANCE_HZ)
    # A Pluto's FPGA can divide the rate by 8, and does until it is told the chip's own again.
    for stream in (chip.receiver.streams[0], chip.transmitter.streams[0]):
        if "sampling_frequency" in stream and stream.number("sampling_frequency") < rate / 2:
            stream.set("sampling_frequency", port.number("sampling_frequency"), _RATE_TOLERANCE_HZ)


def _unity_gain_fir() -> str:
    """A low-pass at four times the rate, flat to 0.4 of the rate, for `filter_fir_config`.

    A tap of 2¹⁵ is 1. Interpolating by 4 needs a sum of 4, and the receiver's -6 dB a sum of 2.
    """
    taps = np.sinc(0.92 * (np.arange(128) - 63.5) / 4) * np.kaiser(128, 6)
    rows = np.rint(np.outer(taps / taps.sum(), (4, 2)) * 2**15).astype(int)
    return "TX 3 GAIN 0 INT 4\nRX 3 GAIN -6 DEC 4\n" + "".join(f"{tx},{rx}\n" for tx, rx in rows)


def _set_bandwidth(side: Side, rate: int) -> float:
    """As wide as the rate, or as the chip allows. An AD9363 clamps below what it advertises."""
    port = side.ports[0]
    port.write("rf_bandwidth", int(min(rate, port.limits("rf_bandwidth")[1])))
    return port.number("rf_bandwidth")


def _place(side: Side, tone_hz: float, offset: float, rate: int) -> float:
    """Put the oscillator `offset` cycles per sample under the tone, or else as far above it.

    Returns the offset that was taken. It keeps the tone clear of DC and of the oscillator's leak.
    """
    if tone_hz - offset * rate < side.oscillator.limits("frequency")[0]:
        offset = -offset
    side.oscillator.set("frequency", tone_hz - offset * rate, _OSCILLATOR_TOLERANCE_HZ)
    return offset


def _calibrate_quadrature(chip: Chip, carrier_hz: float, may_send: Callable[[], None]) -> None:
    """One burst, at the carrier. Its result holds for the small step to the final frequency."""
    oscillator = chip.transmitter.oscillator
    oscillator.set("frequency", carrier_hz, _OSCILLATOR_TOLERANCE_HZ)
    may_send()
    oscillator.set("powerdown", 0)
    try:
        may_send()
        chip.attributes.write("calib_mode", "tx_quad")
    finally:
        oscillator.set("powerdown", 1)


def _align_chips(leader: Chip, follower: Chip) -> None:
    """The vendor's multi-chip sync, which pyadi-iio skips. The RF phase is left to training."""
    for register in _INTERFACE_DELAYS:
        leader.debug.write("direct_reg_access", register)
        delays = int(leader.debug.word("direct_reg_access"), 0)
        follower.debug.write("direct_reg_access", f"0x{register:x} 0x{delays:x}")
    for chip in (leader, follower):
        chip.attributes.set("ensm_mode", "alert")
    for step in range(6):
        for chip in (follower, leader):  # the leader's step sends the pulse
            is_debug = "multichip_sync" not in chip.attributes  # as in early firmware
            (chip.debug if is_debug else chip.attributes).write("multichip_sync", step)
        time.sleep(0.001)
    for chip in (leader, follower):
        chip.attributes.set("ensm_mode", "fdd")
