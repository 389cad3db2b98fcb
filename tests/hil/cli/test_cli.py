import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import hil
from tests.dependencies import posix_only
from tests.support import (
    ROOT,
    SYMBOL,
    assert_same_frames,
    cli,
    point_of,
    started,
    stored_frames,
    wait_for,
)

DEMO = ROOT / "configs" / "demo.yaml"


def test_a_newcomers_first_commands(tmp_path):
    assert cli("init", "lab", cwd=tmp_path).returncode == 0
    result = cli("run", "lab/demo.yaml", "--set", "frames=50", cwd=tmp_path, warm=False)
    (folder,) = (tmp_path / "runs").iterdir()
    assert result.returncode == 0
    assert "50/50" in result.stderr
    for words in ("255.2", "gain dB", "DC power (model)", folder.name):
        assert words in result.stdout

    summary = json.loads(cli("summary", folder, "--json").stdout)
    (point,) = summary["points"]
    assert (summary["status"], point["frames"], point["parameters"]) == ("complete", 50, {})
    assert point["dc_power_w"]["source"] == "model"

    assert cli("export", folder, "--format", "csv", "--out", tmp_path / "a.csv").returncode == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    energy = [float(row["energy"]) for row in rows]
    assert point["energy"]["mean"] == pytest.approx(np.mean(energy))
    assert point["energy"]["stderr"] == pytest.approx(np.std(energy, ddof=1) / np.sqrt(50))
    weight = complex(float(rows[7]["weights_2_re"]), float(rows[7]["weights_2_im"]))
    assert weight == hil.open_run(folder).frames()["weights"][7, 2]


def test_plan_prints_json_alone_or_a_table():
    (point,) = json.loads(cli("plan", DEMO, "--json").stdout)["points"]
    assert point["thresholds"][:2] == [None, pytest.approx(180.03, rel=0.01)]
    assert "Best number of antennas for a frame of 126 symbols: 7" in cli("plan", DEMO).stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["plan", "gone.yaml", "--json"],
        ["plan", "."],
        ["run", DEMO, "--set", "link.antenas=3"],
        ["run", DEMO, "--out", DEMO],
        ["run", DEMO, "--out", DEMO / "below"],
        ["summary", "."],
        ["export", ".", "--out", "a.csv", "--format", "xls"],
        ["init", DEMO],
        ["init", "x" * 300],
        ["run", DEMO, "--scheduler", "nonsense://x"],
        ["off", DEMO],
        ["receiver", DEMO],
        ["reproduce", "--out", DEMO, "--frames", "100"],
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, arguments):
    result = cli(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())


def test_nothing_is_written_over_a_run_or_an_edited_example(run, tmp_path):
    finished = run({"frames": 3})
    with pytest.raises(hil.InputError, match="already holds a run"):
        hil.run({}, finished.path)
    with pytest.raises(hil.InputError, match="part of a run"):
        hil.export(finished.path, finished.path / "run.sqlite")
    assert point_of(finished)["frames"] == 3

    (tmp_path / "demo.yaml").write_text("mine")
    with pytest.raises(hil.InputError, match="differs"):
        hil.init(tmp_path)
    assert (tmp_path / "demo.yaml").read_text("utf-8") == "mine"


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_keeps_its_frames_and_reads_as_interrupted(tmp_path, stop):
    with started("run", DEMO, "--set", "frames=1e6", "--out", tmp_path) as process:
        seen = wait_for(lambda: stored_frames(tmp_path))
        status = hil.open_run(tmp_path).summary()["status"]
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert (status, process.returncode) == ("running", -9 if stop == "SIGKILL" else 1)
    assert hil.open_run(tmp_path).summary()["status"] == "interrupted"
    frames = hil.open_run(tmp_path).frames()["frame"]
    assert frames.tolist() == list(range(max(len(frames), seen)))


def test_a_moved_run_opens_and_its_own_config_repeats_it(run, tmp_path):
    files = [tmp_path / "h.npy", tmp_path / "other" / "h.npy"]
    for seed, path in enumerate(files):
        path.parent.mkdir(exist_ok=True)
        np.save(path, np.exp(6j * np.random.default_rng(seed).random((5, 2 + seed))))
    sweep = {"channel.file": files, "power.scheme": ["cpa", "lcpa"]}
    name = "moved %41#é" + "?" * (os.name != "nt")
    moved = run({"frames": 8, "sweep": sweep}).path.rename(tmp_path / name)
    for path in files:
        path.unlink()
    again = hil.run(moved / "config.yaml", tmp_path / "again")
    for point in range(4):
        assert_same_frames(hil.open_run(moved).frames(point), again.frames(point))


def test_a_run_from_a_later_release_is_refused(run):
    folder = run({"frames": 1}).path
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(hil.InputError, match="Upgrade"):
        hil.open_run(folder)


def test_the_symbol_backend_exports_a_row_per_point(run, tmp_path):
    finished = run(SYMBOL | {"sweep.link.antennas": [2, 4], "frames": 100})
    with hil.export(finished.path, tmp_path / "a.csv").open() as file:
        rows = [(row["link.antennas"], float(row["energy"])) for row in csv.DictReader(file)]
    means = [point["energy"]["mean"] for point in finished.summary()["points"]]
    assert rows == list(zip("24", means, strict=True))


@pytest.mark.slow
def test_every_shipped_experiment_plans(tmp_path):
    experiments = [path for path in hil.init(tmp_path) if path.parent == tmp_path]
    assert len(experiments) >= 6
    for path in experiments:
        assert all(point["predicted_energy"] > 0 for point in hil.plan(path)["points"])


@pytest.mark.slow
def test_reproduce_writes_figures_whose_points_lie_on_their_lines(tmp_path):
    written = cli("reproduce", "--out", tmp_path, "--frames", 4000).stdout.splitlines()
    assert {path[-4:] for path in written} == {".png", ".pdf", ".csv"}
    for path in tmp_path.glob("*.csv"):
        numbers = np.genfromtxt(
            [",".join(row[-3:]) for row in csv.reader(path.read_text("utf-8").splitlines()[1:])],
            delimiter=",",
        )
        theory, simulated, stderr = numbers[(numbers[:, 2] > 0) & (numbers[:, 0] > -1)].T
        assert len(theory) > 5
        assert np.all(np.abs(simulated - theory) < 4.5 * stderr + 0.003 * theory), path.name


@pytest.mark.parametrize("command", ["plan", "run"])
def test_a_faulty_configuration_is_refused_before_scipy_is_imported(command):
    script = f"""
import sys, hil
try:
    hil.{command}({{"frames": 0}})
except hil.InputError:
    sys.exit("scipy" in sys.modules)
sys.exit(2)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
