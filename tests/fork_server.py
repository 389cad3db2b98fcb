"""A Python that has imported the project, and forks a copy of itself for each command.

Its standard input is a socket. A request is four descriptors: a socket for the conversation, and
the command's standard streams. The conversation is a line of JSON that describes the command, and
two lines in answer: the process's id, and later its exit code. `tests/processes.py` is the client.
"""

import gc
import json
import os
import pkgutil
import runpy
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module

_LIBRARIES = ["adi", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"]
"""What the project imports only on use. None may start a thread, which a fork would lose."""


def preload():
    names = list(_LIBRARIES)
    for package in ("dsp", "sim_backend", "hil"):
        modules = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        names += [module.name for module in modules if not module.name.endswith("__main__")]
    for name in names:
        with suppress(Exception):  # the command that needs it will fail as it would have
            import_module(name)
    gc.freeze()  # or each copy's first collection would touch, and so copy, every page


def serve():
    """Returns only in a process that is to run a command, with that command."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its client does
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=os.dup(0)) as requests:
        while descriptors := socket.recv_fds(requests, 1, 4)[1]:
            if os.fork() == 0:
                requests.close()
                return supervise(*descriptors)
            for descriptor in descriptors:
                os.close(descriptor)
    os._exit(0)


def supervise(conversation, *streams):
    """Forks once more, since only a parent can learn an exit code. Returns in the child."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with open(conversation, closefd=False) as lines:
        command = json.loads(lines.readline())
    if child := os.fork():
        try:
            for stream in streams:
                os.close(stream)
            code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            os.write(conversation, b"%d\n" % code)
        finally:
            os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    if command["new_session"]:
        os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    os.write(conversation, b"%d\n" % os.getpid())
    os.close(conversation)
    return command


def run(command):
    """As `python -m` or `python -c` would. The interpreter then shuts down in its usual way."""
    os.chdir(command["cwd"])
    os.environ.clear()
    os.environ.update(command["environment"])
    option, target, *arguments = command["arguments"]
    sys.argv, sys.path[0] = [option, *arguments], command["cwd"]
    if option == "-m":
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        main = sys.modules["__main__"] = type(sys)("__main__")
        exec(compile(target, "<string>", "exec"), vars(main))


if __name__ == "__main__":
    preload()
    run(serve())
