"""What the default summary shows, and what it leaves to --verbose."""

import logging
import re

import pytest

from hil.cli.summary_text import show_summary
from hil.common.formatting import once_each
from tests.dependencies import program
from tests.hil.results import stored
from tests.support import EMULATOR, QUIET_CABLES, ROOT, SYMBOL, check, cli, write_config

QUICK = {"frames": 2, "training.length": 3}


@pytest.fixture
def brief(capsys):
    def text_of(finished):
        show_summary(finished.summary(), finished.path, brief=True)
        return capsys.readouterr().out

    return text_of


@pytest.mark.slow
def test_make_demo_fits_80_columns_and_20_lines(tmp_path):
    echoed = check(program("make"), "-sn", "demo", cwd=ROOT).splitlines()[-1]
    _, verb, config = echoed.split()
    result = cli(verb, ROOT / config, cwd=tmp_path)
    # A slow host says more often how far it has come.
    progress = result.stderr.splitlines()
    assert all("frames" in line or line.startswith("Planning") for line in progress)
    lines = [echoed, progress[-1], *result.stdout.splitlines()]
    assert len(lines) <= 17
    assert max(map(len, lines + progress)) <= 80
    for name in ("power sent", "DC power (model)", "efficiency", "gain dB", "energy"):
        assert any(line.startswith(f"  {name}") and "±" in line for line in lines)


@pytest.mark.slow
def test_verbose_adds_the_other_tables_and_the_routine_notes(tmp_path):
    config, out = write_config(tmp_path / "lab.yaml", QUICK), tmp_path / "out"
    for words in (("run", config, "--out", out), ("resume", out), ("summary", out)):
        text = cli(*words, "--verbose").stdout
        assert "The overhead of the header" in text
        assert "radiated" in text
    text = cli("summary", out).stdout
    assert "overhead" not in text
    assert "radiated" not in text
    assert "On air" in text


def test_a_sweep_fits_the_terminal_and_loses_no_digit(run, brief, monkeypatch):
    sweep = {"sweep.link.distance_m": [1, 12], "sweep.link.antennas": [2]}
    finished = run(SYMBOL | QUICK | sweep | {"frames": 500})
    texts = {}
    for columns in (200, 100, 80):
        monkeypatch.setenv("COLUMNS", str(columns))
        texts[columns] = brief(finished).partition("These are means")[0]
        assert max(map(len, texts[columns].splitlines())) <= columns
    assert len(texts[200].splitlines()) < len(texts[80].splitlines())
    numbers = [sorted(re.findall(r"[\d.]+|±", text)) for text in texts.values()]
    assert numbers[0] == numbers[1] == numbers[2]


@pytest.mark.parametrize(("failed", "is_shown"), [(1, False), (5, True)])
def test_failed_frames_are_counted_and_explained_if_they_matter(run, brief, failed, is_shown):
    finished = run(QUICK)
    good = [{"energy": 100.0 * (frame % 3)} for frame in range(300 - failed)]
    stored.replace_frames(finished, 0, good + [{"status": "no_sync", "energy": 0.0}] * failed)
    text = brief(finished)
    assert f"300 frames ({failed} failed)" in text
    assert ("no_sync" in text) == is_shown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channel.memory": 0.999, "frames": 200}, "marked ? are too narrow"),
        ({"link.path_loss_db": 0, "frames": 200}, "% (not physical)"),
        ({"channel.k_factor": 1}, "has no effect"),
        ({"channel.model": "static"}, "The prediction is for an uncorrelated Rayleigh"),
        ({"sweep.beamformer": ["none", "optimal"], "frames": 200}, "optimal gives more energy"),
    ],
)
def test_what_can_change_a_conclusion_stays(run, brief, settings, words):
    assert words in brief(run(SYMBOL | QUICK | settings))


@pytest.mark.parametrize(
    ("radiated", "words"), [(120.0, "20.0 % more"), (90.0, "10.0 % less"), (102.0, None)]
)
def test_a_budget_that_is_off_stays(run, brief, radiated, words):
    finished = run(QUICK)
    stored.patch(finished, "plan", {"budget": 100.0})
    stored.replace_frames(finished, 0, [{"radiated": radiated}] * 3)
    text = brief(finished)
    assert f"{words} than its budget" in text if words else "its budget" not in text


def test_radios_power_is_called_nominal(run, brief):
    finished = run(QUICK)
    assert "nominal" not in brief(finished)
    stored.move_to_radios(finished)
    assert "power sent (nominal)" in brief(finished)


def test_messages_are_alike_if_only_their_numbers_differ():
    messages = ["moved by -3.1 dB", "ip:10.0.0.2 is 5 ms late", "moved by -12.0 dB"]
    messages += ["moved by +2.0 dB", "ip:10.0.0.3 is 5 ms late", "ip:10.0.0.2 is 1.5 s late"]
    assert once_each(messages) == [
        "moved by -3.1 dB (and 1 more like it)",
        "ip:10.0.0.2 is 5 ms late (and 1 more like it)",
        "moved by +2.0 dB",
        "ip:10.0.0.3 is 5 ms late",
    ]


@pytest.mark.slow
def test_a_warning_that_each_point_repeats_is_said_once_and_all_are_stored(
    libiio, run, brief, caplog
):
    settings = EMULATOR | QUIET_CABLES | {"frames": 1, "link.antennas": 1}
    with caplog.at_level(logging.WARNING, "hil"):
        finished = run(settings | {"sweep.bench.limits.path_loss_db": [20, 25, 30]})
    assert sum("has moved" in text for text in caplog.messages) == 1
    assert sum("has moved" in text for text in finished.summary()["warnings"]) == 2
    assert brief(finished).count("has moved") == 1
