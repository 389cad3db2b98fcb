"""The controller's end of the feedback connection to a receiver in another process."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import zmq

from hil.common import interrupts
from hil.common.errors import InputError, RunError
from hil.config.keys.feedback import FeedbackConfig
from hil.loop.feedback import handshake
from hil.loop.feedback.keys import DOMAIN, KeyRing, authenticating
from hil.loop.feedback.messages import (
    Expect,
    FrameFailure,
    Hello,
    Message,
    Refusal,
    Reply,
    Request,
    decode,
    encode,
    reply_to,
)

_LOG = logging.getLogger("hil")
_POLL_S = 0.1


def harden(socket: "zmq.Socket[bytes]") -> None:
    """Bound a socket's memory, and make it notice a cut cable within seconds."""
    socket.maxmsgsize, socket.rcvhwm, socket.sndhwm = 2**20, 64, 64
    socket.heartbeat_ivl, socket.heartbeat_timeout, socket.handshake_ivl = 500, 2000, 3000


class RemoteConnection:
    """Listens for the one receiver whose settings agree with `settings`.

    `features` are those of the receiver that was accepted last.
    """

    def __init__(
        self, config: FeedbackConfig, settings: handshake.Settings, needed: dict[str, str]
    ) -> None:
        self._config, self._settings, self._needed = config, settings, needed
        self._peer: bytes | None = None
        self.features: list[str] = []
        self._answering = False
        self._refused: str | None = None
        with ExitStack() as stack:
            context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
            stack.callback(context.term)
            if config.keys:
                ring = KeyRing.load(config.keys, "controller")
                stack.enter_context(authenticating(context, ring))
            self._socket = socket = context.socket(zmq.ROUTER)
            stack.callback(socket.close, 200)
            harden(socket)
            socket.router_mandatory = True
            if config.keys:
                socket.curve_server, socket.curve_secretkey = True, ring.secret
                socket.zap_domain, socket.zap_enforce_domain = DOMAIN.encode(), True
            try:
                socket.bind(config.bind or str(config.address))
            except zmq.ZMQError as error:
                raise InputError(
                    f"bench.feedback: cannot listen on {config.bind or config.address}: "
                    f"{zmq.strerror(error.errno or 0)}. "
                    "If that is a host name, set bench.feedback.bind to this host's own address"
                ) from None
            self.close = stack.pop_all().close

    @property
    def is_connected(self) -> bool:
        return self._peer is not None

    def await_receiver(self, refusal_is_final: bool = False) -> None:
        _LOG.warning("Waiting for the receiver at %s", self._config.address)
        for _ in self._arrivals(self._config.connect_timeout_s, interrupts.check):
            if self._peer or (self._refused and refusal_is_final):
                break
        if self._peer:
            return
        if self._refused:
            time.sleep(0.5)  # a receiver drops what it has not read when the connection ends
            error = InputError if refusal_is_final else RunError
            raise error(f"the receiver was refused: {self._refused}")
        raise RunError(
            f"no receiver reached {self._config.address} in {self._config.connect_timeout_s:g} s. "
            "Is `wpt-hil receiver` running, with this address and the same keys?"
        )

    def tell(self, message: Expect) -> None:
        """Send it to a receiver that knows such a message."""
        if self._peer and "expect_training" in self.features:
            self._send(self._peer, message)

    def exchange(self, keep_alive: Callable[[], None], request: Request) -> Reply:
        if self._peer is None or not self._send(self._peer, request):
            self._peer, self._answering = None, False
            raise FrameFailure("disconnected", "the receiver is not connected")
        for arrival in self._arrivals(self._config.timeout_s, keep_alive):
            if isinstance(arrival, FrameFailure):
                raise arrival
            if arrival and (reply := reply_to(request, arrival)):
                self._answering = True
                return reply
        self._answering = False
        raise FrameFailure("timeout", f"no reply came in {self._config.timeout_s:g} s")

    def _arrivals(
        self, seconds: float, keep_alive: Callable[[], None]
    ) -> Iterator[Message | FrameFailure | None]:
        """For so long, what the accepted receiver sends, with None for anything else."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            keep_alive()
            # A blocking receive hands a reply over sooner than a poll and a receive.
            self._socket.set(zmq.RCVTIMEO, max(round(1000 * min(left, _POLL_S)), 1))
            try:
                sender = self._socket.recv()
            except zmq.Again:
                continue
            yield self._read(sender)

    def _read(self, sender: bytes) -> Message | FrameFailure | None:
        wire = self._socket.recv()
        while self._socket.get(zmq.RCVMORE):
            wire = self._socket.recv()[:0]
        try:
            message = decode(wire)
        except FrameFailure as failure:
            if failure.cause == "wrong_version" and sender != self._peer:
                self._refuse(sender, str(failure))
            return failure if sender == self._peer else None
        if not isinstance(message, Hello):
            return message if sender == self._peer else None
        if differing := handshake.differences(self._settings, message.settings):
            self._refuse(sender, differing)
        elif lacking := [
            what for name, what in self._needed.items() if name not in message.features
        ]:
            self._refuse(sender, f"it cannot {lacking[0]}. Upgrade wpt-hil on the receiver's host")
        elif not self._answering:  # a receiver that is at work is not pushed out by another
            self._peer, self._refused, self.features = sender, None, message.features
        return None

    def _refuse(self, sender: bytes, reason: str) -> None:
        self._refused = reason
        self._send(sender, Refusal(reason=reason[:2000]))

    def _send(self, peer: bytes, message: Message) -> bool:
        try:
            self._socket.send_multipart([peer, encode(message)], zmq.DONTWAIT)
        except zmq.ZMQError:
            return False
        return True
