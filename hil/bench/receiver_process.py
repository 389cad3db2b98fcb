"""The receiving end as a process of its own."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import lru_cache, partial

import zmq

from hil.bench.ends import prepare, receiver_of
from hil.bench.simulated import LoopbackBench
from hil.common import interrupts
from hil.common.errors import InputError
from hil.config.keys.bench import BenchConfig
from hil.config.load import Overrides, Source, load
from hil.devices.opening import Radios, Roles
from hil.devices.protocols import Receiver
from hil.devices.reconnection import reconnect
from hil.devices.safety.guard import guarding
from hil.devices.safety.permit import Permit
from hil.loop.feedback.handshake import settings_of
from hil.loop.feedback.keys import KeyRing
from hil.loop.feedback.messages import (
    FEATURES,
    Expect,
    FrameFailure,
    Hello,
    Refusal,
    Request,
    decode,
    encode,
)
from hil.loop.feedback.remote import harden
from hil.loop.receiver import ReceiverEnd
from hil.plans.plan import Plan
from hil.plans.planner import make_plan
from hil.plans.progress import announced

_HELLO_AFTER_MS = 250


class _Radios:
    """The receiver's radio: real, and then kept open, or simulated."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, self._stack = plans, ExitStack()
        self._open: tuple[BenchConfig, bool, Receiver] | None = None
        self._loopback = lru_cache(64)(lambda point: LoopbackBench(plans[point]))

    def for_request(self, request: Request | Expect) -> Receiver:
        plan = self._plans[request.point]
        if plan.bench.backend == "loopback":
            return self._loopback(request.point).mirrored_radio(request)
        radio = self.connect(plan, request.tone_at_carrier)
        prepare(radio, request, plan.bench)
        return radio

    def connect(self, plan: Plan, tone_at_carrier: bool = True) -> Receiver:
        if self._open is None or self._open[:2] != (plan.bench, tone_at_carrier):
            self.close()
            self._open = plan.bench, tone_at_carrier, self._receiver(plan, tone_at_carrier)
        return self._open[2]

    def _receiver(self, plan: Plan, tone_at_carrier: bool) -> Receiver:
        guard = self._stack.enter_context(guarding(Permit(heeds_off=False)))
        radios = Radios(guard, plan.bench, Roles([], receiver_of(plan.point)))
        radios.tune(tone_at_carrier)
        receiver = radios.receiver()
        assert receiver is not None
        return receiver

    def close(self) -> None:
        self._open = None
        self._stack.close()


@interrupts.remembered()
def receiver(
    config: Source,
    overrides: Overrides = (),
    *,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = lambda text: None,
) -> None:
    """Answer the controller of the experiment in `config`, run after run, until `stop` is set."""
    points = load(config, overrides).points
    bench = points[0].config.bench
    if not bench.is_remote:
        raise points[0].error(
            "bench.feedback.address", "a separate receiver needs it, such as tcp://127.0.0.1:5555"
        )
    if bench.has_radios and bench.receiver.uri is None and bench.receiver.model != "custom":
        raise points[0].error("bench.receiver.uri", "is needed, such as ip:192.168.2.1")
    plans: list[Plan] = []
    with announced(len(points), lambda: len(plans)):
        for point in points:
            plans.append(make_plan(point))
    hello = encode(Hello(settings=settings_of(plans), features=FEATURES))
    with points[0].locating_errors(), closing(_Radios(plans)) as radios, ExitStack() as stack:
        socket = _connect(bench, stack)
        if bench.has_radios:
            radios.connect(plans[0])
        end = ReceiverEnd(dict(enumerate(plans)), radios.for_request)
        log(f"Ready for the controller at {bench.feedback.address}")
        outgoing = [hello]
        while not (stop and stop.is_set()):
            interrupts.check()
            for wire in outgoing:
                with suppress(zmq.Again):  # nothing is queued for a controller that is away
                    socket.send(wire, zmq.DONTWAIT)
            if end.lost_device and bench.has_radios:
                log("The radio was lost. Connecting again")
                radios.close()
                reconnect(partial(radios.connect, plans[0]), bench.reconnect_attempts)
                end.lost_device = False
            outgoing = _serve(socket, end) if socket.poll(_HELLO_AFTER_MS) else [hello]


def _connect(bench: BenchConfig, stack: ExitStack) -> "zmq.Socket[bytes]":
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    stack.callback(context.destroy, 0)
    socket = context.socket(zmq.DEALER)
    stack.callback(socket.close, 0)
    harden(socket)
    socket.immediate = True
    if bench.feedback.keys:
        ring = KeyRing.load(bench.feedback.keys, "receiver")
        socket.curve_publickey, socket.curve_secretkey = ring.public, ring.secret
        socket.curve_serverkey = ring.peer
    socket.connect(str(bench.feedback.address))
    return socket


def _serve(socket: "zmq.Socket[bytes]", end: ReceiverEnd) -> list[bytes]:
    wire = socket.recv()
    while socket.poll(0):  # the controller has given up on all but its latest request
        wire = socket.recv()
    try:
        message = decode(wire)
    except FrameFailure as failure:
        if failure.cause == "wrong_version":
            raise InputError(f"the controller cannot be understood: {failure}") from None
        return []
    if isinstance(message, Refusal):
        raise InputError(f"the controller refused this receiver: {message.reason}")
    return end.respond(message)
