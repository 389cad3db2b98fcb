"""An AD936x's synthesisers: which frequencies they take, and what they then really make."""

from dataclasses import dataclass

from sim_backend.emulator.iiod.sysfs import EINVAL, Refused

LOWEST_CONVERTER_HZ, HIGHEST_FIR_HZ = 25_000_000, 122_880_000
_HIGHEST_ADC_HZ, _HIGHEST_DAC_HZ = 640e6, 320e6
_HIGHEST_BASEBAND_PLL_HZ, _LOWEST_VCO_HZ = 1430e6, 6e9
_BASEBAND_MODULUS, _RF_MODULUS = 2_088_960, 8_388_593

_HALF_BANDS = ((3, 2, 2), (2, 2, 2), (3, 1, 2), (2, 2, 1), (3, 1, 1), (2, 1, 1), (1, 1, 1))
"""What the three fixed filters can divide by, from the converter inwards."""


@dataclass(frozen=True)
class ClockChain:
    """The baseband synthesiser, and the rates from the DAC down to the data port, in Hz."""

    pll: int
    stages: tuple[int, ...]

    @property
    def sample_rate(self) -> int:
        return self.stages[-1]

    @property
    def most_taps(self) -> int:
        """The FIR works through 16 taps in each cycle of the DAC's clock."""
        return round(self.stages[0] / self.sample_rate) * 16

    def __str__(self) -> str:
        names = ("BBPLL", "DAC", "T2", "T1", "TF", "TXSAMP")
        return " ".join(f"{n}:{hz}" for n, hz in zip(names, (self.pll, *self.stages), strict=True))


def clock_chain(rate_hz: int, fir_factor: int, reference_hz: int) -> ClockChain:
    """The chain that the driver picks for a sample rate. It can come out a hertz low."""
    filtered = rate_hz * fir_factor
    # The highest oversampling is taken only where the ADC would otherwise run too slowly.
    choices = _HALF_BANDS if filtered * 8 < LOWEST_CONVERTER_HZ else _HALF_BANDS[1:]
    for dividers in choices:
        adc = filtered * dividers[0] * dividers[1] * dividers[2]
        if LOWEST_CONVERTER_HZ <= adc <= _HIGHEST_ADC_HZ and filtered <= HIGHEST_FIR_HZ:
            break
    else:
        raise Refused(EINVAL)
    multiple = next(n for n in (64, 32, 16, 8, 4, 2) if adc * n <= _HIGHEST_BASEBAND_PLL_HZ)
    steps = round(adc * multiple * _BASEBAND_MODULUS / reference_hz)
    pll = steps * reference_hz // _BASEBAND_MODULUS
    stages = [pll // multiple]
    for divider in (*dividers, fir_factor):
        stages.append(stages[-1] // divider)
    if stages[0] > _HIGHEST_DAC_HZ:
        stages[0] = stages[1]
    return ClockChain(pll, tuple(stages))


def oscillator_hz(wanted_hz: int, reference_hz: int) -> float:
    """The nearest frequency that a fractional synthesiser makes from twice the reference."""
    divider = 2
    while wanted_hz * divider <= _LOWEST_VCO_HZ:
        divider *= 2
    step_hz = 2 * reference_hz / _RF_MODULUS / divider
    return round(wanted_hz // 2 * 2 / step_hz) * step_hz
