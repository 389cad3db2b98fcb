"""A TCP server on 127.0.0.1 that can lose its connections, or die and come back."""

import os
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from io import BufferedIOBase

HOST = "127.0.0.1"


class _Listener(socketserver.ThreadingTCPServer):
    allow_reuse_address = os.name != "nt"  # there it would share a port that is in use
    daemon_threads = True
    request_queue_size = 32


class LocalServer:
    """Calls `serve` in a thread for each client. A `port` of 0 takes a free one."""

    def __init__(self, serve: Callable[[BufferedIOBase, BufferedIOBase], None], port: int) -> None:
        self.port = port
        clients: set[socket.socket] = set()

        class Handler(socketserver.StreamRequestHandler):
            disable_nagle_algorithm = True

            def handle(self) -> None:
                clients.add(self.connection)
                try:
                    with suppress(OSError):
                        serve(self.rfile, self.wfile)
                finally:
                    clients.discard(self.connection)

        self._clients, self._handler = clients, Handler
        self._listener: _Listener | None = None
        self._revival: threading.Timer | None = None
        self._start()

    def drop_connections(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def die_for(self, seconds: float) -> None:
        self.close()
        self._revival = threading.Timer(seconds, self._start)
        self._revival.daemon = True
        self._revival.start()

    def close(self) -> None:
        if self._revival:
            self._revival.cancel()
            self._revival.join()
        if self._listener:
            self._listener.shutdown()
            self._listener.server_close()
            self._listener = None
        self.drop_connections()

    def _start(self) -> None:
        self._listener = listener = _Listener((HOST, self.port), self._handler)
        self.port = listener.server_address[1]
        threading.Thread(target=listener.serve_forever, args=(0.02,), daemon=True).start()
