"""Emulated radios and a meter on 127.0.0.1, for the real drivers to connect to."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BufferedIOBase
from typing import Any

from dsp.units import dbm_to_watts, from_db
from hil.bench.emulated_meter import serve_meter
from hil.bench.simulated import channel_source, impairments
from hil.common.errors import InputError, reason
from hil.config.keys.devices import PORTS
from hil.config.load import Overrides, Source, load_first
from hil.devices.safety.levels import BACKOFF_DB
from hil.loop.faults import faults_of
from hil.plans.plan import Plan
from hil.plans.planner import make_plan
from sim_backend.air.channels import static_channel
from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.iiod.boards import IDENTITY
from sim_backend.emulator.iiod.protocol import Connection
from sim_backend.emulator.iiod.radio import TX_FULL_SCALE_DBM, Delays, EmulatedRadio
from sim_backend.emulator.medium import Medium
from sim_backend.emulator.server import HOST, LocalServer

_DEAD_FOR_S = 0.5
_DEFAULT_LOAD_OHM = 10e3


def is_emulated(model: str) -> bool:
    return IDENTITY in model


class Emulator:
    """A transmitter, a receiver and a meter, joined by cables of equal gain.

    `transmitter_uri`, `receiver_uri` and `meter_address` are where they listen. `radiated_w` is
    the power that leaves the transmitter now.
    """

    def __init__(self, plan: Plan, stack: ExitStack, port: int) -> None:
        config, antennas = plan.bench, plan.link.antennas
        self._config, path_gain = config, from_db(config.limits.path_gain_db())
        port_dbm = TX_FULL_SCALE_DBM + config.transmitter.gain_db - BACKOFF_DB
        self._unit_w = dbm_to_watts(port_dbm) * path_gain
        self._cables = static_channel(antennas, plan.seed)[0]
        self._rectifier = Rectifier(
            plan.harvester,
            plan.unit_power_w / self._unit_w,
            config.meter.load_ohm or _DEFAULT_LOAD_OHM,
            config.emulator.harvester_time_constant_s,
            config.meter.capacitance_f if config.meter.model == "capacitor" else None,
        )
        self._medium = medium = Medium(
            self._cables, path_gain, impairments(config), self._rectifier, plan.seed
        )

        def listen(serve: Any, offset: int) -> LocalServer:
            try:
                server = LocalServer(serve, port and port + offset)
            except (OSError, OverflowError) as error:
                raise InputError(
                    f"cannot listen on port {port + offset}: {reason(error)}"
                ) from None
            stack.callback(server.close)
            return server

        delays = Delays(config.emulator.rearm_s, config.emulator.usb_bytes_per_s)
        smallest = next((name for name, ports in PORTS.items() if ports >= antennas), "fmcomms5")
        model = smallest if config.transmitter.model == "auto" else config.transmitter.model
        self._transmitter = self._receiver = EmulatedRadio(model, medium, delays, transmits=True)
        self._servers = [listen(partial(_serve, self._transmitter), 0)]
        if not config.is_one_radio:
            model = "pluto" if config.receiver.model == "auto" else config.receiver.model
            self._receiver = EmulatedRadio(model, medium, delays, transmits=False)
            self._servers.append(listen(partial(_serve, self._receiver), 1))
        if config.emulator.start == "dirty":
            for radio in {self._transmitter, self._receiver}:
                radio.leave_dirty()
        self._meter, self.meter_address = serve_meter(
            config, self._rectifier, partial(listen, offset=2), stack
        )
        self.transmitter_uri = f"ip:{HOST}:{self._servers[0].port}"
        self.receiver_uri = f"ip:{HOST}:{self._servers[-1].port}"

    @property
    def radiated_w(self) -> float:
        return self._medium.radiated_w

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
        bench.setdefault("receiver", {})["uri"] = self.receiver_uri
        if config.meter.has_address:
            bench["meter"]["address"] = self.meter_address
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
            server.die_for(_DEAD_FOR_S)
        elif "dropped_connection" in faults:
            server.drop_connections()


def _serve(radio: EmulatedRadio, source: BufferedIOBase, sink: BufferedIOBase) -> None:
    Connection(radio, source, sink).serve()


@contextmanager
def emulate(
    config: Source | None = None, overrides: Overrides = (), *, port: int = 0
) -> Iterator[Emulator]:
    """Serve emulated equipment for the bench in `config`, until the block ends.

    It listens on `port` and the two after it, or on free ports.
    """
    source = {"bench": {"backend": "emulator"}} if config is None else config
    plan = make_plan(load_first(source, overrides, calibrated=False))
    with ExitStack() as stack:
        yield Emulator(plan, stack, port)
