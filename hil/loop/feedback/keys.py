"""CURVE keys: making them, loading the two that each end needs, and admitting the one peer."""

import asyncio
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import zmq
import zmq.auth
from zmq.auth import Authenticator
from zmq.utils import z85

from hil.common.errors import InputError, reason

_ENDS = ("controller", "receiver")


def keys(folder: str | os.PathLike[str]) -> list[Path]:
    """Make the CURVE keys that protect the feedback between two hosts.

    Parameters
    ----------
    folder
        Where to write them. Name it in `bench.feedback.keys`.

    Returns
    -------
    list of Path
        The four files. Each end needs its own `.key_secret`, and the other's `.key`.

    Raises
    ------
    InputError
        If the folder cannot be written, or has keys already. Those are never replaced.

    Examples
    --------
    >>> [path.name for path in hil.keys("keys")]
    ['controller.key', 'controller.key_secret', 'receiver.key', 'receiver.key_secret']
    """
    home = Path(folder)
    paths = [home / f"{end}.{kind}" for end in _ENDS for kind in ("key", "key_secret")]
    try:
        if taken := [path for path in paths if path.exists()]:
            raise InputError(f"{taken[0]}: exists, and is kept. Choose another folder")
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        for end in _ENDS:
            (home / f"{end}.key_secret").touch(mode=0o600)  # private before it holds anything
            zmq.auth.create_certificates(home, end)
    except OSError as error:
        raise InputError(f"{home}: cannot hold keys: {reason(error)}") from None
    return paths


@dataclass(frozen=True)
class KeyRing:
    """One end's own pair, and the public key of the only `peer` that it accepts."""

    public: bytes
    secret: bytes = field(repr=False)
    peer: bytes

    @classmethod
    def load(cls, folder: Path, end: str) -> "KeyRing":
        (other,) = set(_ENDS) - {end}
        own = folder / f"{end}.key_secret"
        public, secret = _read(own)
        if secret is None or zmq.curve_public(secret) != public:
            raise InputError(f"{own}: does not hold a key pair. `wpt-hil keys` makes one")
        return cls(public, secret, _read(folder / f"{other}.key")[0])

    def callback(self, domain: str, key: bytes) -> bool:
        """ZeroMQ's authenticator asks this of every client."""
        return key == self.peer


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        if all(len(z85.decode(key)) == 32 for key in (public, secret) if key is not None):
            return public, secret
    except Exception:  # the cause is left out, since it could quote a secret
        pass
    raise InputError(f"{path}: is missing, or is not a key. `wpt-hil keys` makes the keys")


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
