"""Emulated radios and a meter on 127.0.0.1, for the real drivers to connect to."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from io import BufferedIOBase
from typing import Any

from dsp.units import dbm_to_watts, from_db
from hil.bench.simulated import array_phases, channel_source, impairments
from hil.common.errors import InputError, reason
from hil.config.backends.emulator import EmulatorBackend
from hil.config.contradictions import check_overrides
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import BACKOFF_DB, PORTS
from hil.config.load import Overrides, Source, load_first, read_tree
from hil.config.one_point import how_to_choose, stated_values, varied_keys
from hil.devices.safety import notes
from hil.loop.faults import DEAD_DAEMON_S, faults_of
from hil.plans.plan import Plan
from hil.plans.planner import make_plan
from sim_backend.air.channels import static_channel
from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.iiod.boards import BOARDS, IDENTITY
from sim_backend.emulator.iiod.buffers import EmulatedDelays
from sim_backend.emulator.iiod.protocol import Connection
from sim_backend.emulator.iiod.radio import TX_FULL_SCALE_DBM, EmulatedRadio
from sim_backend.emulator.medium import Medium
from sim_backend.emulator.meters import profiler
from sim_backend.emulator.meters.multimeter import EmulatedMultimeter
from sim_backend.emulator.meters.scpi import EmulatedInstrument
from sim_backend.emulator.meters.source_meter import EmulatedSourceMeter
from sim_backend.emulator.server import HOST, LocalServer
from sim_backend.emulator.terminal import HAS_TERMINALS, LocalTerminal

_LOG = logging.getLogger("hil")
_SERVED = ("bench", "harvester", "link")
"""The keys that make an emulator what it is."""
_SET_BY_A_RUN = (
    *("bench.transmitter.gain_db", "bench.transmitter.power_dbm", "bench.slot_s"),
    *("bench.carrier_hz", "bench.emulate", "link.slots", "link.feedback_slots"),
)
_REFERENCE_HZ = 40e6
_DEFAULT_LOAD_OHM = 10e3


def is_emulated(model: str) -> bool:
    return IDENTITY in model


class Emulator:
    """A transmitter, a receiver and a meter, joined by cables of equal gain. `emulate` makes one.

    Attributes
    ----------
    transmitter_uri, receiver_uri, meter_address
        Where they listen. For an array the first is a list.
    bench
        A value for the key `bench`, with which a run uses them.
    radiated_w, radiated_j
        The power that leaves the transmit ports now, and the energy that has so far.

    Examples
    --------
    >>> with hil.emulate() as emulator:
    ...     emulator.bench["backend"], emulator.receiver_uri
    ('iio', 'ip:127.0.0.1:...')
    """

    def __init__(self, plan: Plan, stack: ExitStack, port: int, first: Plan) -> None:
        """A gain of 1 is the path of the plan `first`, so that a later point's can differ."""
        config, antennas = plan.bench, plan.link.antennas
        self._config, path_gain = config, from_db(config.limits.path_gain_db())
        port_dbm = TX_FULL_SCALE_DBM + config.transmitter.mean_gain_db - BACKOFF_DB
        is_taken_out = config.emulate.fading or plan.calibration
        unit_path = path_gain if is_taken_out else from_db(first.bench.limits.path_gain_db())
        self._unit_w = dbm_to_watts(port_dbm) * unit_path
        self._cables = static_channel(antennas, plan.seed)[0]
        self._rectifier = Rectifier(
            plan.harvester,
            plan.unit_power_w / self._unit_w,
            config.meter.load_ohm or _DEFAULT_LOAD_OHM,
            config.emulator.harvester_time_constant_s,
            config.meter.capacitance_f if config.meter.model == "capacitor" else None,
        )
        phases = array_phases(plan) if config.radios > 1 else None
        self._medium = medium = Medium(
            self._cables, path_gain, impairments(config), self._rectifier, plan.seed, phases
        )
        faults = config.impairments
        if config.radios > 1 and (faults.phase_drift_deg_per_s or faults.radio_offsets_ppm):
            stop = threading.Event()
            threading.Thread(target=medium.follow_phases, args=(stop,), daemon=True).start()
            stack.callback(stop.set)

        def listen(serve: Any, offset: int) -> LocalServer:
            try:
                server = LocalServer(serve, port and port + offset)
            except (OSError, OverflowError) as error:
                raise InputError(
                    f"cannot listen on port {port + offset}: {reason(error)}"
                ) from None
            stack.callback(server.close)
            return server

        self._transmitters = list(_transmitters(config, antennas, medium))
        self._transmitter, radios = self._transmitters[0], list(self._transmitters)
        offsets = [0, *range(3, 2 + len(radios))]
        uris = () if config.is_remote else config.transmitter.uris
        if config.receiver.uri in uris:
            self._receiver = radios[uris.index(config.receiver.uri)]
        else:
            board = BOARDS["pluto" if config.receiver.model == "auto" else config.receiver.model]
            self._receiver = EmulatedRadio(board, medium, _delays(config), transmits=False)
            radios, offsets = [*radios, self._receiver], [*offsets, 1]
        for radio in radios if config.emulator.start == "dirty" else []:
            radio.leave_dirty()
        self._servers = [
            listen(partial(_serve, radio), offset)
            for radio, offset in zip(radios, offsets, strict=True)
        ]
        self._meter, self.meter_address = serve_meter(
            config, self._rectifier, partial(listen, offset=2), stack
        )
        served = [f"ip:{HOST}:{server.port}" for server in self._servers]
        self.transmitter_uris = tuple(served[: len(self._transmitters)])
        self.transmitter_uri: Any = list(self.transmitter_uris) if config.radios > 1 else served[0]
        self.receiver_uri = served[radios.index(self._receiver)]
        # Its devices end with it, and `wpt-hil off` could never read them back.
        stack.callback(notes.forget, [*served, self.meter_address])

    @property
    def radiated_w(self) -> float:
        return self._medium.radiated_w

    @property
    def radiated_j(self) -> float:
        return self._medium.radiated_j

    @property
    def bench(self) -> dict[str, Any]:
        """A value for the key `bench`, with which the `iio` backend runs against this emulator."""
        config = self._config
        ours = {"impairments", "faults", "emulator", "calibration", "feedback"}
        bench = config.model_dump(mode="json", exclude=ours, exclude_defaults=True)
        stated = {"max_tx_gain_db": 0, "amplifier_gain_db": 0, "path_loss_db": 20}
        stated["max_harvester_input_dbm"] = 30
        bench |= {"backend": "iio", "limits": stated | bench.get("limits", {})}
        bench |= {"slot_s": config.slot_s, "symbol_samples": config.symbol_samples}
        bench.setdefault("transmitter", {})["uri"] = self.transmitter_uri
        if config.transmitter.power_dbm is not None:  # the gain was worked out from it
            bench["transmitter"].pop("gain_db", None)
        bench.setdefault("receiver", {})["uri"] = self.receiver_uri
        if config.meter.has_address:
            bench["meter"]["address"] = self.meter_address
            bench["meter"].pop("visa_library", None)
        return bench


class DrivenEmulator(Emulator):
    """The emulator of the `emulator` backend. It follows the run's channel, noise and faults."""

    def prepare(self, plan: Plan) -> None:
        """Go back to the cables, for a survey, with this point's noise and harvester."""
        self._medium.extra_noise_w = (
            0 if plan.bench.emulate.noise else plan.sample_noise * self._unit_w
        )
        self._rectifier.curve = plan.harvester
        self._rectifier.coupling = plan.unit_power_w / self._unit_w
        self._channels = channel_source(plan)
        self._medium.set_channel(self._cables)

    def begin_frame(self, plan: Plan, frame: int) -> None:
        if not plan.bench.emulate.fading:
            self._medium.set_channel(self._channels.frames(frame, 1)[0])
        faults = faults_of(plan, frame)
        self._receiver.short_reads = int("short_read" in faults)
        self._meter.stalls = int("stalled_meter" in faults)
        server = self._servers[frame % len(self._servers)]
        if "dead_daemon" in faults:
            server.die_for(DEAD_DAEMON_S)
        elif "dropped_connection" in faults:
            server.drop_connections()


def emulator_for(plan: Plan, plans: Iterable[Plan], stack: ExitStack) -> DrivenEmulator | None:
    """If the point's backend starts one. The first such point of the run's `plans` is its scale."""
    if not plan.bench.kind.starts_emulator:
        return None
    first = next(each for each in plans if each.bench.kind.starts_emulator)
    return DrivenEmulator(plan, stack, 0, first)


def _transmitters(config: BenchConfig, antennas: int, medium: Medium) -> Iterator[EmulatedRadio]:
    """In an array, each has an `xo_correction` for its own crystal, and runs on the reference."""
    ports, offsets = (
        config.transmitter.assumed_ports(antennas),
        config.impairments.radio_offsets_ppm,
    )
    for number, model in enumerate(config.transmitter.models):
        smallest = next(name for name, count in PORTS.items() if count == ports[number])
        board, reference_hz = BOARDS[smallest if model == "auto" else model], None
        if config.radios > 1:
            board = replace(board, xo_correction_hz=board.xo_correction_hz - 97 * number)
            reference_hz = _REFERENCE_HZ * (1 + 1e-6 * (offsets[number] if offsets else 0))
        leakage_dbfs = config.emulator.leakage_dbfs
        yield EmulatedRadio(board, medium, _delays(config), True, reference_hz, leakage_dbfs)


def _delays(config: BenchConfig) -> EmulatedDelays:
    stated = config.emulator
    return EmulatedDelays(stated.rearm_s, stated.usb_bytes_per_s, stated.round_trip_s)


def _serve(radio: EmulatedRadio, source: BufferedIOBase, sink: BufferedIOBase) -> None:
    Connection(radio, source, sink).serve()


@contextmanager
def emulate(
    config: Source | None = None, overrides: Overrides = (), *, port: int = 0
) -> Iterator[Emulator]:
    """Serve emulated radios and a meter on 127.0.0.1, for as long as a `with` block lasts.

    Parameters
    ----------
    config
        An experiment or a bench, as a YAML file or a mapping. It chooses the radios and the meter.
        Of a sweep it serves the first point, and warns if the others would need another emulator.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    port
        The first of three ports, with one more for each further radio of an array.
        With 0 it takes free ones.

    Returns
    -------
    context manager
        It gives the `Emulator`.

    Raises
    ------
    InputError
        If the configuration cannot be used, or a port is taken.

    Examples
    --------
    >>> with hil.emulate() as emulator:
    ...     run = hil.run({"frames": 2, "bench": emulator.bench}, "emulated")
    >>> run.summary()["points"][0]["backend"]
    'emulator'
    """
    source = {"bench": {"backend": "emulator"}} if config is None else config
    plan = make_plan(load_first(source, overrides, calibrated=False, kind=EmulatorBackend()))
    tree = read_tree(source, overrides)
    check_overrides(tree, overrides)
    if keys := varied_keys(tree, _SERVED, _SET_BY_A_RUN):
        _LOG.warning(
            "Warning: this emulates the sweep's first point, with %s. For another, use %s",
            stated_values(plan.point.tree, keys),
            how_to_choose(tree, keys[0]),
        )
    with ExitStack() as stack:
        yield Emulator(plan, stack, port, plan)


_MODELS = {
    "keysight_344xx": ("34461A", 9600),
    "keithley_2000": ("MODEL 2000", 4800),
    "keithley_dmm6500": ("MODEL DMM6500", 9600),
    "keithley_2400": ("MODEL 2400", 9600),
    "keithley_2450": ("MODEL 2450", 9600),
}
"""Each with the speed of its serial port."""


def serve_meter(
    bench: BenchConfig, rectifier: Rectifier, listen: Callable[[Any], LocalServer], stack: ExitStack
) -> tuple[EmulatedInstrument | profiler.EmulatedProfiler, str]:
    """The instrument and its address. It is on a serial line if the bench's own meter is."""
    config = bench.meter
    meter: EmulatedInstrument | profiler.EmulatedProfiler
    if config.model == "energy_profiler":
        baud = config.serial.baud or profiler.BAUD
        meter = profiler.EmulatedProfiler(rectifier, bench.emulator.profiler_rate_hz)
    else:
        model, baud = _MODELS[config.profile]
        model = "34401A" if config.is_serial and model == "34461A" else model
        baud = config.serial.baud or baud
        kind = EmulatedSourceMeter if model.startswith("MODEL 24") else EmulatedMultimeter
        meter = kind(model, rectifier, config.line_hz, baud if config.is_serial else None)
        if isinstance(meter, EmulatedSourceMeter) and config.terminals == "rear":
            meter.wired_to = "REAR"
    if not config.is_serial:
        return meter, f"TCPIP::{HOST}::{listen(meter.serve).port}::SOCKET"
    if not HAS_TERMINALS:
        return meter, f"ASRLsocket://{HOST}:{listen(meter.serve).port}::INSTR"
    return meter, f"ASRL{stack.enter_context(LocalTerminal(meter.serve, baud)).path}::INSTR"
