"""One AD936x chip, answering as the kernel driver `ad9361.c` shows and stores its attributes."""

import math
from collections.abc import Callable
from functools import partial

from sim_backend.emulator.iiod.boards import Board
from sim_backend.emulator.iiod.clocks import (
    HIGHEST_FIR_HZ,
    LOWEST_CONVERTER_HZ,
    clock_chain,
    oscillator_hz,
)
from sim_backend.emulator.iiod.debugfs import DebugFiles
from sim_backend.emulator.iiod.filters import FilterChain, Fir, parse_fir
from sim_backend.emulator.iiod.sysfs import (
    EINVAL,
    ENODEV,
    EOPNOTSUPP,
    Attribute,
    Channel,
    IioDevice,
    Refused,
    StoredAttribute,
    constant,
    denied,
    fixed_point,
    one_of,
    switch,
    whole,
)

RX, TX = False, True
"""The two directions, as keys."""

_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_RX_PORTS = ("A_BALANCED", "B_BALANCED", "C_BALANCED", "A_N", "A_P", "B_N", "B_P", "C_N", "C_P")
_TRACKING = ("bb_dc_offset_tracking_en", "rf_dc_offset_tracking_en", "quadrature_tracking_en")
_STATES = {"pinctrl": "wait", "pinctrl_fdd_indep": "fdd"}
_RECALIBRATE_AFTER_HZ = 100e6
_CALIBRATION_PHASE = 26


class Transceiver:
    """`retuned` is called when the transmit phase is lost, and `burst` when a calibration sends.

    `sync_steps` lists the steps of a multi-chip sync that came in the alert state since the clocks
    were last set.
    """

    def __init__(
        self, name: str, board: Board, retuned: Callable[[], None], burst: Callable[[], None]
    ) -> None:
        self._board, self._retuned, self._burst = board, retuned, burst
        self.state = "fdd"
        self._calibration = "auto"
        self.xo_correction_hz = board.xo_correction_hz
        self._wanted_rate = 30_720_000
        self._wanted_lo = {RX: 2_400_000_000, TX: 2_450_000_000}
        self._calibrated_hz = self._wanted_lo[TX]
        self._clocks = clock_chain(self._wanted_rate, 1, self.xo_correction_hz)
        self._bandwidth = {RX: 18_000_000, TX: 18_000_000}
        self._fir = {RX: Fir(), TX: Fir()}
        self._fir_enabled = {RX: 0, TX: 0}
        self.sync_steps: list[int] = []
        self.powerdown, self._external = {RX: 0, TX: 0}, {RX: 0, TX: 0}
        self.port = {
            RX: StoredAttribute("A_BALANCED", one_of(_RX_PORTS)),
            TX: StoredAttribute("A", one_of(("A", "B"))),
        }
        self.gain_db = {RX: [71.0] * board.ports, TX: [-10.0] * board.ports}
        self._gain_mode = [
            StoredAttribute("slow_attack", one_of(_GAIN_MODES)) for _ in range(board.ports)
        ]
        self.debug = DebugFiles(name)
        self.device = self._describe(name)

    @property
    def sample_rate_hz(self) -> int:
        return self._clocks.sample_rate

    def oscillator_hz(self, side: bool) -> float:
        return oscillator_hz(self._wanted_lo[side], self.xo_correction_hz)

    def filters(self, side: bool) -> FilterChain:
        fir = self._fir[side] if self._fir_enabled[side] else None
        return FilterChain(side, self.sample_rate_hz, self._bandwidth[side], fir)

    def is_live(self, side: bool) -> bool:
        """Whether this direction is running, with an oscillator, on the port that is cabled."""
        has_oscillator = not (self.powerdown[side] or self._external[side])
        return self.state == "fdd" and has_oscillator and self.port[side].value[0] == "A"

    def _describe(self, name: str) -> IioDevice:
        awake = self._awake
        receive = {name: StoredAttribute(1, switch) for name in _TRACKING}
        both = Attribute(lambda: min(self._fir_enabled.values()), partial(self._enable, (RX, TX)))
        channels = [
            self._oscillator(RX),
            self._oscillator(TX),
            Channel("out", False, awake({"voltage_filter_fir_en": both})),
        ]
        for port, mode in enumerate(self._gain_mode):
            inputs = awake(self._path(RX, port) | receive) | {"gain_control_mode": mode}
            channels.append(Channel(f"voltage{port}", False, inputs))
            channels.append(Channel(f"voltage{port}", True, awake(self._path(TX, port))))
        attributes = {
            "calib_mode": Attribute(self._show_calibration, self._store_calibration),
            "filter_fir_config": Attribute(self._show_fir, self._load_fir),
            "multichip_sync": Attribute(denied, self._sync),
            "trx_rate_governor": StoredAttribute("nominal", one_of(("nominal", "highest_osr"))),
            "tx_path_rates": Attribute(lambda: self._clocks),
            "xo_correction": Attribute(lambda: self.xo_correction_hz, self._correct),
        }
        # The state register does not tell waiting from sleeping.
        state = Attribute(lambda: self.state.replace("wait", "sleep"), self._enter)
        return IioDevice(
            name, channels, awake(attributes) | {"ensm_mode": state}, self.debug.attributes
        )

    def _awake(self, attributes: dict[str, Attribute]) -> dict[str, Attribute]:
        """These attributes, refusing every write while the chip sleeps."""

        def store(attribute: Attribute, text: str) -> None:
            if self.state == "sleep":
                raise Refused(EINVAL)
            attribute.store(text)

        return {name: Attribute(a.show, partial(store, a)) for name, a in attributes.items()}

    def _oscillator(self, side: bool) -> Channel:
        low, high = self._board.tuning_range_hz(side)
        attributes = {
            "external": Attribute(lambda: self._external[side], partial(self._use_external, side)),
            "frequency": Attribute(
                lambda: int(self.oscillator_hz(side)) // 2 * 2, partial(self._tune, side)
            ),
            "frequency_available": constant(f"[{low} 1 {high}]"),
            "powerdown": Attribute(lambda: self.powerdown[side], partial(self._power, side)),
        }
        name = "TX_LO" if side else "RX_LO"
        return Channel(f"altvoltage{side:d}", True, self._awake(attributes), name)

    def _path(self, side: bool, port: int) -> dict[str, Attribute]:
        def gains() -> str:
            return "[-89.750000 0.250000 0.000000]" if side else "[{} 1 {}]".format(*self._gains())

        def rates() -> str:
            lowest = LOWEST_CONVERTER_HZ // (12 * self._fir_factor())
            highest = min(self._board.highest_rate_hz, HIGHEST_FIR_HZ // self._fir_factor())
            return f"[{lowest} 1 {highest}]"

        return {
            "filter_fir_en": Attribute(
                lambda: self._fir_enabled[side], partial(self._enable, (side,))
            ),
            "hardwaregain": Attribute(
                lambda: f"{self.gain_db[side][port]:.6f} dB", partial(self._amplify, side, port)
            ),
            "hardwaregain_available": Attribute(gains),
            "rf_bandwidth": Attribute(lambda: self._bandwidth[side], partial(self._narrow, side)),
            "rf_bandwidth_available": constant(f"[200000 1 {40 if side else 56}000000]"),
            "rf_port_select": self.port[side],
            "sampling_frequency": Attribute(lambda: self.sample_rate_hz, self._set_rate),
            "sampling_frequency_available": Attribute(rates),
        }

    def _enter(self, text: str) -> None:
        """A word that the driver does not know is accepted, and does nothing."""
        if (state := _STATES.get(text, text)) in ("sleep", "wait", "alert", "fdd"):
            self.state = state

    def _show_calibration(self) -> str:
        is_manual = self._calibration == "manual_tx_quad"
        return f"manual_tx_quad {_CALIBRATION_PHASE}" if is_manual else self._calibration

    def _store_calibration(self, text: str) -> None:
        """Three words are modes. `tx_quad` is a command, and the others do nothing here."""
        if text in ("auto", "manual", "manual_tx_quad"):
            self._calibration = text
        elif text.startswith("tx_quad"):
            self._burst()

    def _refilter(self) -> None:
        """What follows each change of rate, FIR or bandwidth, on either side."""
        self._retuned()
        if self._calibration != "manual_tx_quad":
            self._burst()

    def _tune(self, side: bool, text: str) -> None:
        low, high = self._board.tuning_range_hz(side)
        if not low <= (wanted := whole(text)) <= high:
            raise Refused(EINVAL)
        self._wanted_lo[side] = wanted
        if side == RX:
            lowest, highest = self._gains()
            self.gain_db[RX] = [min(max(gain, lowest), highest) for gain in self.gain_db[RX]]
            return
        self._retuned()
        moved_hz = abs(wanted - self._calibrated_hz)
        if self._calibration == "auto" and moved_hz > _RECALIBRATE_AFTER_HZ:
            self._calibrated_hz = wanted
            self._burst()

    def _power(self, side: bool, text: str) -> None:
        was_off = self.powerdown[side]
        self.powerdown[side] = switch(text)
        if side == TX and was_off and not self.powerdown[side]:
            self._retuned()

    def _use_external(self, side: bool, text: str) -> None:
        if self._board.is_ad9363:
            raise Refused(ENODEV)
        self._external[side] = switch(text)

    def _gains(self) -> tuple[int, int]:
        hertz = self._wanted_lo[RX]
        if hertz <= 1.3e9:
            return -1, 73
        return (-3, 71) if hertz <= 4e9 else (-10, 62)

    def _amplify(self, side: bool, port: int, text: str) -> None:
        gain_db = fixed_point(text.removesuffix("dB").rstrip())
        if side == RX and self._gain_mode[port].value != "manual":
            raise Refused(EOPNOTSUPP)
        (low, high), step = ((-89.75, 0), 0.25) if side else (self._gains(), 1)
        if not low <= (gain_db if side else math.trunc(gain_db)) <= high:
            raise Refused(EINVAL)
        self.gain_db[side][port] = math.trunc(gain_db / step) * step

    def _narrow(self, side: bool, text: str) -> None:
        """A bandwidth out of range is clamped, without a word."""
        width = min(max(whole(text), 200_000), self._board.widest_filter_hz)
        if width != self._bandwidth[side]:
            self._bandwidth[side] = width
            self._refilter()

    def _fir_factor(self) -> int:
        return max(self._fir[side].factor if self._fir_enabled[side] else 1 for side in (RX, TX))

    def _set_rate(self, text: str) -> None:
        if not 0 < (rate := int(fixed_point(text))) <= self._board.highest_rate_hz:
            raise Refused(EINVAL)
        self._set_clocks(rate)
        self._refilter()

    def _set_clocks(self, rate: int) -> None:
        self._clocks = clock_chain(rate, self._fir_factor(), self.xo_correction_hz)
        self._wanted_rate = rate
        self.sync_steps = []

    def _show_fir(self) -> str:
        rx = self._fir[RX]
        tx = self._fir[TX]
        return f"FIR Rx: {len(rx.taps)},{rx.factor} Tx: {len(tx.taps)},{tx.factor}"

    def _load_fir(self, text: str) -> None:
        transmit, receive = parse_fir(text)
        self._fir = {TX: transmit or self._fir[TX], RX: receive or self._fir[RX]}

    def _enable(self, sides: tuple[bool, ...], text: str) -> None:
        """A FIR that does not fit the clocks is refused, and is left bypassed."""
        changed = self._fir_enabled | dict.fromkeys(sides, switch(text))
        if changed == self._fir_enabled:
            return
        self._fir_enabled = changed
        used = [self._fir[side] for side in changed if changed[side]]
        try:
            if any(fir.factor not in (1, 2, 4) for fir in used):
                raise Refused(EINVAL)
            chain = clock_chain(self._wanted_rate, self._fir_factor(), self.xo_correction_hz)
            if any(len(fir.taps) > chain.most_taps for fir in used):
                raise Refused(EINVAL)
        except Refused:
            self._fir_enabled |= dict.fromkeys(sides, 0)
            raise
        self._set_clocks(self._wanted_rate)
        self._refilter()

    def _correct(self, text: str) -> None:
        """The reference may be stated 200 ppm either way. All synthesisers are then set anew."""
        if abs((hertz := whole(text)) - self._board.xo_correction_hz) > 8000:
            raise Refused(EINVAL)
        if hertz != self.xo_correction_hz:
            self.xo_correction_hz = hertz
            self._set_clocks(self._wanted_rate)
            self._retuned()

    def _sync(self, text: str) -> None:
        step = whole(text)
        if self._board.is_ad9363:
            raise Refused(ENODEV)
        if self.state == "alert":
            self.sync_steps.append(step)
