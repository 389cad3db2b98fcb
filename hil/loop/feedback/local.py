"""The feedback connection to a receiver in the controller's own process."""

from collections.abc import Callable

import zmq

from hil.loop.feedback.messages import (
    FEATURES,
    FrameFailure,
    Message,
    Reply,
    Request,
    decode,
    encode,
    reply_to,
)

Respond = Callable[[Message], list[bytes]]
"""The receiver: it takes a message, and gives what to send back."""

Exchange = Callable[[Request], Reply]
"""Sends a request and gives its reply, or raises FrameFailure."""

_ADDRESS = "inproc://feedback"
_PATIENCE_MS = 30_000


class LocalConnection:
    """Two ZeroMQ sockets joined within the process, where no other program can reach them.

    The controller has nothing to do while it waits, so the receiver runs in the controller's
    thread. A run then does not depend on scheduling, and a lost message costs no waiting.
    """

    features = FEATURES

    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        self._near, self._far = self._context.socket(zmq.PAIR), self._context.socket(zmq.PAIR)
        self._near.bind(_ADDRESS)
        self._far.connect(_ADDRESS)

    def exchange(self, respond: Respond, request: Request) -> Reply:
        self._near.send(encode(request))
        sent = respond(decode(self._far.recv()))
        for wire in sent:
            self._far.send(wire)
        for wire in [self._near.recv() for _ in sent]:
            if reply := reply_to(request, decode(wire)):
                return reply
        raise FrameFailure("timeout", "no reply came in time")

    def close(self) -> None:
        self._context.destroy(linger=0)
