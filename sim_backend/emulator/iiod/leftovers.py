"""A radio as other programs leave it. Each write is one that a real board would accept."""

from collections.abc import Iterator

from sim_backend.emulator.iiod.boards import Board
from sim_backend.emulator.iiod.tdd import OPEN_LEVELS, TDD_DEVICE

Write = tuple[str, str, str, str, str]
"""Device name; INPUT, OUTPUT, DEBUG or nothing; channel id or nothing; attribute; text."""

_NARROW_FIR = "TX 3 GAIN -6 INT 4\nRX 3 GAIN -12 DEC 4\n" + "1024,1024\n" * 64


def leftovers(board: Board, chips: list[str], dacs: list[str], adcs: list[str]) -> Iterator[Write]:
    """All of these at once. The last puts the chip to sleep, in which it refuses other writes."""
    if board.firmware in OPEN_LEVELS:
        yield from _after_the_tdd_example()
    for chip, dac, adc in zip(chips, dacs, adcs, strict=True):
        yield chip, "", "", "calib_mode", "manual_tx_quad"
        yield chip, "INPUT", "voltage0", "sampling_frequency", "3000000"
        yield chip, "", "", "filter_fir_config", _NARROW_FIR
        yield chip, "INPUT", "out", "voltage_filter_fir_en", "1"
        yield chip, "INPUT", "voltage0", "sampling_frequency", "600000"
        for kind, port in (("INPUT", "B_BALANCED"), ("OUTPUT", "B")):
            yield chip, kind, "voltage0", "rf_bandwidth", "200000"
            yield chip, kind, "voltage0", "rf_port_select", port
        for name in ("quadrature_tracking_en", "rf_dc_offset_tracking_en"):
            yield chip, "INPUT", "voltage0", name, "0"
        yield chip, "INPUT", "voltage0", "gain_control_mode", "fast_attack"
        yield chip, "OUTPUT", "voltage0", "hardwaregain", "0"
        yield chip, "OUTPUT", "altvoltage0", "powerdown", "1"
        if not board.is_ad9363:
            yield chip, "OUTPUT", "altvoltage1", "external", "1"
        yield chip, "DEBUG", "", "loopback", "1"
        yield chip, "DEBUG", "", "bist_tone", "1 0 0 0"
        yield chip, "DEBUG", "", "bist_prbs", "2"
        for core, kind in ((dac, "OUTPUT"), (adc, "INPUT")):
            yield core, kind, "voltage0", "calibscale", "0.3"
            yield core, kind, f"voltage{2 * board.ports - 1}", "calibphase", "-0.7"
            if board.is_pluto:
                yield core, kind, "voltage0", "sampling_frequency", "75000"
        yield dac, "OUTPUT", "altvoltage1", "scale", "0.5"
        yield chip, "", "", "calib_mode", "auto"
        yield chip, "", "", "ensm_mode", "sleep"


def _after_the_tdd_example() -> Iterator[Write]:
    """What remains of pyadi-iio's `pluto_tddn.py`: the engine is off, with every output low."""
    yield TDD_DEVICE, "", "", "frame_length_ms", "4"
    yield TDD_DEVICE, "", "", "sync_external", "1"
    for n in range(3):
        yield TDD_DEVICE, "OUTPUT", f"channel{n}", "polarity", "0"
        yield TDD_DEVICE, "OUTPUT", f"channel{n}", "enable", "1"
    yield TDD_DEVICE, "", "", "enable", "1"
    yield TDD_DEVICE, "", "", "enable", "0"
