import io
import os
import sys

import pytest

import hil
from hil.campaign.manual import ask_on_standard_input
from hil.config.load import load
from tests.dependencies import posix_only
from tests.hil.campaign.support import assert_same_data
from tests.support import EMULATOR, QUIET_CABLES, SYMBOL

SMALL = {"frames": 2, "training.length": 1}
DISTANCES = SMALL | {"sweep": {"repeats": 2, "manual.distance_m": [0.5, 1]}}


def frames(folder):
    return [point["frames"] for point in hil.open_run(folder).summary()["points"]]


@pytest.mark.parametrize("order", ["sequential", "interleaved", "shuffled"])
def test_each_value_is_asked_for_once_and_before_its_frames(tmp_path, order):
    asked = []
    settings = DISTANCES | {"campaign": {"order": order, "block_frames": 1}}
    run = hil.run({}, tmp_path, settings, ask=lambda v: asked.append((v, frames(tmp_path))))
    assert asked == [({"distance_m": 0.5}, [0, 0, 0, 0]), ({"distance_m": 1}, [2, 0, 2, 0])]
    assert run.summary()["points"][3]["parameters"] == {"repeat": 1, "manual.distance_m": 1}


def test_a_value_that_is_listed_again_is_set_again(tmp_path):
    asked = []
    sweep = {"manual.door": ["open"], "manual.x": [1, 2, 1]}
    hil.run({}, tmp_path, SYMBOL | SMALL | {"sweep": sweep}, ask=asked.append)
    hil.resume(tmp_path, ["sweep.manual.x=[2.0, 3]"], ask=asked.append)
    assert asked == [{"door": "open", "x": x} for x in (1, 2, 1, 3)]


def test_the_end_of_input_stops_the_run_at_its_question(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    with pytest.raises(hil.RunError, match=r"set distance_m to 1\. RF is off"):
        hil.run({}, tmp_path / "out", DISTANCES)
    assert hil.open_run(tmp_path / "out").summary()["status"] == "interrupted"
    assert frames(tmp_path / "out") == [2, 0, 2, 0]

    capsys.readouterr()
    monkeypatch.setattr(sys, "stdin", io.StringIO("ok"))
    hil.resume(tmp_path / "out")
    assert capsys.readouterr() == ("", "RF is off. Set distance_m to 1, then press Enter: \n")
    assert_same_data(tmp_path / "out", hil.run({}, tmp_path / "clean", DISTANCES, ask=dict).path)


@posix_only
def test_an_enter_from_before_the_question_does_not_answer_it(monkeypatch):
    keyboard, terminal = os.openpty()

    class Screen(io.StringIO):
        def flush(self):
            os.write(keyboard, b"\x04")  # Ctrl-D, once the question shows

    with os.fdopen(terminal) as stdin, monkeypatch.context() as patch:
        os.write(keyboard, b"\n")
        os.read(keyboard, 2)  # its echo: the terminal has it
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "stderr", Screen())
        with pytest.raises(EOFError):
            ask_on_standard_input({"x": 1})
    os.close(keyboard)


@pytest.mark.slow
def test_rf_is_off_at_every_question_though_a_radio_boots_transmitting(libiio, tmp_path):
    settings, radiated = QUIET_CABLES | {"link.antennas": 2}, []
    with hil.emulate({}, EMULATOR | settings) as emulator:
        assert emulator.radiated_w > 0
        sweep = {"frames": 1, "sweep.manual.x": [1, 2]}
        run = hil.run(
            {"bench": emulator.bench},
            tmp_path,
            settings | sweep,
            ask=lambda values: radiated.append(emulator.radiated_w),
        )
    assert radiated == [0, 0]
    assert [run.frames(point)["status"][0] for point in (0, 1)] == ["ok", "ok"]


def test_manual_values_are_numbers_where_they_spell_one():
    points = load({}, ["sweep.manual.x=[2, 0.50, 1e-1, −3, 007, left wall]"]).points
    assert [point.manual["x"] for point in points] == [2, 0.5, 0.1, -3, "007", "left wall"]
    assert [point.manual for point in load({}, ["manual.x=2"]).points] == [{"x": 2}]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"manual": {"angle": [1]}}, "as `manual.angle: "),
        ({"manual.": [1]}, "needs a short name"),
        ({"manaul.x": [1]}, "Did you mean 'manual.x'"),
        ({"manual.x": []}, "must be a list"),
        ({"manual.x": [1, None]}, "must be a number, or a short line"),
        ({"manual.x": ["0,5"]}, "decimal point"),
    ],
)
def test_a_faulty_manual_sweep_is_refused(sweep, words):
    with pytest.raises(hil.InputError, match=words):
        load({"sweep": sweep})
