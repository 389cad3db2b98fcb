"""Every public name describes itself, with an example that runs."""

import doctest
import inspect
import re

import pytest

import hil
from tests.support import free_port

NEED_LIBIIO = ("Emulator", "calibrate", "doctor", "emulate", "off")
CANNOT_FAIL = ("Replay.summary",)
METHODS = [
    f"{owner}.{name}"
    for owner in ("Run", "Replay")
    for name, _ in inspect.getmembers(getattr(hil, owner), inspect.isfunction)
    if not name.startswith("_")
]


def public(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(hil, owner), method) if method else getattr(hil, owner)


def run_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(public(name)).replace("5555", str(free_port()))
    example = doctest.DocTestParser().get_doctest(text, {"hil": hil}, name, None, 0)
    said = []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=said.append)
    assert result.attempted
    assert not result.failed, "".join(said)


@pytest.mark.parametrize("name", [*hil.__all__, *METHODS])
def test_a_call_describes_its_arguments_its_result_and_its_errors(name):
    text = inspect.getdoc(public(name))
    assert "\nExamples\n" in text
    if inspect.isclass(public(name)):
        return
    assert "\nReturns\n" in text
    assert "\nRaises\n" in text or name in CANNOT_FAIL
    section = text.partition("\nParameters\n")[2].partition("\nReturns\n")[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"^\w[\w, ]*", section, re.MULTILINE)))
    assert set(described) == inspect.signature(public(name)).parameters.keys() - {"self"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in (*hil.__all__, *METHODS) if n not in NEED_LIBIIO])
def test_its_example_runs(name, tmp_path, monkeypatch):
    run_example(name, tmp_path, monkeypatch)


@pytest.mark.parametrize("name", NEED_LIBIIO)
def test_its_example_runs_on_the_emulator(libiio, name, tmp_path, monkeypatch):
    run_example(name, tmp_path, monkeypatch)
