"""Serving the live page, to this machine alone."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import bottle  # type: ignore[import-untyped]

from hil.common.errors import InputError, reason
from hil.results.watch.state import Watcher

HOST = "127.0.0.1"
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/uplot.css": ("uplot/uPlot.min.css", "text/css"),
    "/uplot.js": ("uplot/uPlot.iife.min.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Server(ThreadingMixIn, WSGIServer):
    """Browsers open connections ahead of need, and one thread would wait on those."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows it would share a port that is in use

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # the inherited one asks a name server who we are
        self.server_name, self.server_port = HOST, self.server_address[1]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that hangs up is no news. The application reports its own faults."""


class _Handler(WSGIRequestHandler):
    timeout = 30

    def log_message(self, format: str, *arguments: Any) -> None:
        """A line for each request would be two a second."""


@contextmanager
def watch(run: str | os.PathLike[str], *, port: int = 0) -> Iterator[str]:
    """Serve a live page of a run, for as long as the `with` block lasts.

    The page answers on 127.0.0.1 alone. It only reads the run, which goes on without it.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder.
    port : int, optional
        The port to listen on. The default, 0, takes any that is free.

    Returns
    -------
    context manager of str
        It gives the page's address, to open in a browser.

    Raises
    ------
    InputError
        On entering the block, if the folder holds no run or the port cannot be used.

    Examples
    --------
    >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
    >>> with hil.watch(run) as address:
    ...     print(address)
    http://127.0.0.1:.../
    """
    if not 0 <= port <= 65535:
        raise InputError(f"--port: must be from 0 to 65535, got {port}")
    watcher = Watcher(Path(run))
    watcher.look()
    try:
        server = _Server((HOST, port), _Handler)
    except OSError as error:
        raise InputError(f"--port: cannot listen on {HOST}:{port}: {reason(error)}") from None
    with server:
        server.set_app(_application(watcher))
        thread = threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True)
        thread.start()
        try:
            yield f"http://{HOST}:{server.server_port}/"
        finally:
            server.shutdown()
            thread.join()


def _application(watcher: Watcher) -> Any:
    def answer(path: str = "") -> Any:
        # A foreign page can point its own name at 127.0.0.1, but cannot change the Host it sends.
        # The port is left free, so that a tunnel may use another.
        name, _, port = bottle.request.get_header("Host", "").lower().partition(":")
        if name not in (HOST, "localhost") or not (port or "80").isdecimal():
            return _response(403, f"This page answers to {HOST} and localhost alone.")
        if path == "state":
            return _state(watcher, bottle.request.query.get("point", ""))
        if f"/{path}" not in _FILES:
            return _response(404, "There is no such page.")
        file, kind = _FILES[f"/{path}"]
        source = resources.files("hil.results.watch").joinpath(f"static/{file}")
        return _response(200, source.read_text(encoding="utf-8"), kind)

    application = bottle.Bottle()
    application.get(["/", "/<path:path>"], callback=answer)
    return application


def _state(watcher: Watcher, point: str) -> Any:
    try:
        state = watcher.look(int(point) if point.isdecimal() and len(point) < 10 else None)
    except InputError as error:
        return _response(503, str(error).encode(errors="replace").decode())
    return _response(200, json.dumps(state, allow_nan=False), "application/json")


def _response(status: int, body: str, kind: str = "text/plain") -> Any:
    return bottle.HTTPResponse(body, status, _HEADERS | {"Content-Type": f"{kind}; charset=utf-8"})
