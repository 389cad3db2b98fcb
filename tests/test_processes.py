"""A warm process behaves as a cold one does, or the tests that use it would prove nothing."""

import signal
import subprocess
import sys

import pytest

from tests.dependencies import posix_only
from tests.support import check, started

BOTH = pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])


def python(script, *arguments, **options):
    return started("-c", script, *arguments, command=[sys.executable], **options)


@BOTH
def test_arguments_folder_environment_streams_and_exit_code(tmp_path, monkeypatch, warm):
    monkeypatch.setenv("SET_LATE", "yes")
    script = """
import atexit, os, sys
atexit.register(print, "last", file=sys.stderr)
print(__name__, *sys.argv, os.environ["SET_LATE"], input(), os.getcwd())
sys.exit(3)
"""
    with python(script, 7, warm=warm, cwd=tmp_path, stdin=subprocess.PIPE) as process:
        printed = process.communicate("typed\n", timeout=60)
    assert printed == (f"__main__ -c 7 yes typed {tmp_path}\n", "last\n")
    assert process.returncode == 3


@posix_only
@BOTH
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGKILL"])
def test_a_signal_ends_it(warm, name):
    number, script = getattr(signal, name), "import time; print(flush=True); time.sleep(600)"
    with python(script, warm=warm) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.01)
        process.send_signal(number)
        assert process.wait(60) == -number


@BOTH
def test_only_a_warm_one_has_imported_the_project(warm):
    printed = check(sys.executable, "-c", "import sys; print('hil.api' in sys.modules)", warm=warm)
    assert printed == f"{warm and sys.platform == 'linux'}\n"
