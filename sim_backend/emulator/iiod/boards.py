"""The boards that are emulated. The figures are those of public dumps of real ones."""

from dataclasses import dataclass

IDENTITY = "wpt-hil emulator"


@dataclass(frozen=True)
class Board:
    """`ports` is per chip. `idle_dds_scale` is what the tone generators hold after a boot.

    A Pluto has filters in its FPGA that can divide the rate by 8. Stock, its chip is an AD9363,
    which has a narrower range than the AD9361. Its `firmware` decides whether it has a TDD engine.
    """

    name: str
    chips: int
    ports: int
    is_pluto: bool
    is_ad9363: bool = False
    highest_rate_hz: int = 61_440_000
    xo_correction_hz: int = 40_000_000
    firmware: str | None = None

    @property
    def idle_dds_scale(self) -> float:
        return 0.0 if self.is_pluto else 0.25

    @property
    def widest_filter_hz(self) -> int:
        return 20_000_000 if self.is_ad9363 else 56_000_000

    def tuning_range_hz(self, transmit: bool) -> tuple[int, int]:
        if self.is_ad9363:
            return 325_000_000, 3_800_000_000
        return 46_875_001 if transmit else 70_000_000, 6_000_000_000


_ALL = [
    Board(
        "pluto",
        chips=1,
        ports=1,
        is_pluto=True,
        is_ad9363=True,
        xo_correction_hz=40_000_159,
        firmware="v0.39",
    ),
    Board(
        "pluto_2r2t",
        chips=1,
        ports=2,
        is_pluto=True,
        highest_rate_hz=30_720_000,
        xo_correction_hz=40_000_159,
        firmware="v0.39",
    ),
    Board("ad9361", chips=1, ports=2, is_pluto=False),
    Board("fmcomms5", chips=2, ports=2, is_pluto=False),
]
BOARDS = {board.name: board for board in _ALL}
