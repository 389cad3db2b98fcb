"""Letting in the one peer whose key is known."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import zmq
from zmq.auth import Authenticator

from hil.loop.feedback.keys import KeyRing

DOMAIN = "wpt-hil"
_POLL_MS = 50


@contextmanager
def authenticating(context: "zmq.Context[zmq.Socket[bytes]]", ring: KeyRing) -> Iterator[None]:
    """Judge the peers of the sockets in `DOMAIN`, until the block ends.

    pyzmq's own thread for this waits in an event loop that Windows has only with Tornado.
    """
    authenticator, done = Authenticator(context), threading.Event()
    authenticator.start()
    authenticator.configure_curve_callback(DOMAIN, ring)

    def serve() -> None:
        requests = authenticator.zap_socket
        while not done.is_set():
            if requests.poll(_POLL_MS):
                asyncio.run(authenticator.handle_zap_message(requests.recv_multipart()))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        authenticator.stop()
