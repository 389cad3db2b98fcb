import json
import os
import random
import signal
import sys
import time

import numpy as np
import pytest

import hil
from tests.dependencies import posix_only
from tests.hil.campaign.support import stopped_after
from tests.support import (
    COMMAND,
    EMULATOR,
    QUIET_CABLES,
    SYMBOL,
    assert_same_frames,
    check,
    cli,
    free_port,
    point_of,
    started,
    stored_frames,
    wait_for,
    write_config,
)

CAMPAIGN = {
    "frames": 150,
    "link.noise_variance": 0.5,
    "campaign.order": "shuffled",
    "bench.impairments.stale_buffers": 1,
    "bench.faults": {"late": 0.02, "dropped_connection": 0.02},
    "sweep.variants": {
        "dynamic": {},
        "random": {"beamformer": "random_phases"},
        "tracked": {"power.scheme": "cpa", "power.tracking": "on"},
        "learned": {"training.prior": "learned"},
    },
}


def assert_same_run(first, second):
    one, other = first.summary(), second.summary()
    assert one["status"] == other["status"] == "complete"
    assert one["points"] == other["points"]
    for index, point in enumerate(one["points"]):
        if point["backend"] != "symbol":
            assert_same_frames(first.frames(index), second.frames(index))


@pytest.mark.slow
def test_twenty_kills_end_in_the_data_of_one_clean_run(run, tmp_path):
    settings = CAMPAIGN | {"frames": 400}
    config, out = write_config(tmp_path / "lab.yaml", settings), tmp_path / "out"
    moments, command = random.Random(1), ["run", config, "--out", out]
    for kill in range(20):
        before, while_starting = stored_frames(out), kill % 5 == 4
        with started(*command, warm=not while_starting) as process:
            if while_starting:
                end = time.monotonic() + moments.uniform(0, 1)
                wait_for(lambda n=before, end=end: time.monotonic() > end or stored_frames(out) > n)
            else:
                wait_for(lambda before=before: stored_frames(out) > before)
                time.sleep(moments.uniform(0, 0.05))
            process.kill()
        summary = hil.open_run(out).summary()
        assert summary["status"] == "interrupted"
        assert sum(point["frames"] for point in summary["points"]) == stored_frames(out) >= before
        command = ["resume", out]
    assert_same_run(hil.resume(out), run(settings))


@pytest.mark.parametrize(
    "settings",
    [
        SYMBOL | {"frames": 100_000, "campaign.precision": 0.01},
        SYMBOL | {"frames": 640, "training.prior": "learned"},
        {"frames": 12, "bench.capture_iq": True},
    ],
)
@pytest.mark.slow
def test_ctrl_c_and_resume(run, tmp_path, settings):
    folder, clean = stopped_after(5, settings, tmp_path / "out"), run(settings)
    for data in folder.glob("captures/*-data"):
        data.write_bytes(data.read_bytes() + b"left by a kill")
    assert_same_run(hil.resume(folder), clean)
    for path in clean.path.glob("captures/*"):
        assert (folder / "captures" / path.name).read_bytes() == path.read_bytes()


def test_a_run_on_radios_resumes(libiio, tmp_path):
    folder = stopped_after(2, EMULATOR | QUIET_CABLES | {"frames": 5}, tmp_path)
    assert hil.resume(folder).frames()["status"].tolist() == ["ok"] * 5


@posix_only
@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_loses_nothing(run, tmp_path):
    config, out = write_config(tmp_path / "lab.yaml", CAMPAIGN), tmp_path / "out"

    def small_disk():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    result = cli("run", config, "--out", out, preexec_fn=small_disk)
    assert result.returncode == 1
    assert "wpt-hil resume" in result.stderr
    assert "Traceback" not in result.stderr
    assert 0 < stored_frames(out) < 600
    assert_same_run(hil.resume(out), run(CAMPAIGN))


@pytest.mark.slow
def test_two_processes_cannot_write_one_run(tmp_path):
    config = write_config(tmp_path / "lab.yaml", {"frames": 1e6})
    with started("run", config, "--out", tmp_path / "out"):
        wait_for(lambda: stored_frames(tmp_path / "out"))
        with pytest.raises(hil.InputError, match="still running"):
            hil.resume(tmp_path / "out")


def test_an_edited_run_is_not_resumed(tmp_path):
    config = stopped_after(1, {"frames": 5}, tmp_path) / "config.yaml"
    config.write_text(config.read_text("utf-8").replace("slots: 42", "slots: 40"))
    with pytest.raises(hil.InputError, match=r"config.yaml:\d+: link.slots: was changed"):
        hil.resume(tmp_path)


def test_every_point_is_checked_before_the_first_runs(tmp_path):
    with pytest.raises(hil.InputError, match=r"link.noise_variance=100000"):
        hil.run({}, tmp_path / "out", {"training.length": 2, "sweep.link.noise_variance": [1, 1e5]})
    assert not (tmp_path / "out").exists()


def test_plan_counts_the_points_and_their_time():
    sweep = {"sweep": {"repeats": 3, "bench.slot_s": [0.1, 1]}, "frames": 100}
    plan = hil.plan({}, EMULATOR | sweep)
    assert plan["point_count"] == 6
    assert plan["expected_seconds"] == pytest.approx(3 * 100 * 42 * 1.1, rel=0.01)


@pytest.mark.parametrize("order", ["interleaved", "shuffled"])
def test_schemes_take_turns(libiio, run, order):
    settings = {"frames": 8, "campaign": {"order": order, "block_frames": 2}, "sweep.repeats": 3}
    finished = run(EMULATOR | QUIET_CABLES | settings)
    starts = np.array([finished.frames(point)["start_s"] for point in range(3)])
    rounds = (np.argsort(starts.ravel()) // 8).reshape(4, 3, 2)
    assert (rounds[..., 0] == rounds[..., 1]).all()
    assert (np.sort(rounds[..., 0]) == [0, 1, 2]).all()
    assert (rounds[..., 0] == [0, 1, 2]).all() == (order == "interleaved")


def test_schemes_share_channels_and_repeats_do_not(run):
    sweep = {"repeats": 2, "training.length": [1, 2]}
    finished = run({"frames": 20, "beamformer": "perfect", "sweep": sweep})
    first, longer, repeat, _ = (finished.frames(point)["rf_power_w"] for point in range(4))
    np.testing.assert_array_equal(first, longer)
    assert not np.any(first == repeat)


@pytest.mark.parametrize(("backend", "precision"), [("symbol", 0.005), ("loopback", 0.07)])
def test_a_point_stops_at_its_precision(run, backend, precision):
    settings = {"bench.backend": backend, "frames": 500_000, "campaign.precision": precision}
    point = point_of(run(settings))
    low, high = point["energy"]["ci95"]
    assert 0.8 * precision < (high - low) / (high + low) <= precision


MIXED = CAMPAIGN | {"frames": 280, "sweep.bench.backend": ["loopback", "symbol"]}


@pytest.mark.slow
def test_results_do_not_depend_on_workers_nor_on_one_being_killed(run, tmp_path):
    clean, config = run(MIXED), write_config(tmp_path / "lab.yaml", MIXED)
    assert cli("run", config, "--out", tmp_path / "local", "--workers", 2).returncode == 0
    assert_same_run(hil.open_run(tmp_path / "local"), clean)

    port, dask = free_port(), {"command": [sys.executable, "-m"], "warm": True}
    options = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    address = f"tcp://127.0.0.1:{port}"
    worker = ["distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *options]
    with (
        started("distributed.cli.dask_scheduler", "--port", port, *options, **dask),
        started(*worker, **dask) as doomed,
        started("run", config, "--out", tmp_path / "out", "--scheduler", address) as process,
    ):
        wait_for(lambda: stored_frames(tmp_path / "out"))
        doomed.kill()
        assert stored_frames(tmp_path / "out") < 8 * 280
        with started(*worker, **dask):
            assert process.wait(120) == 0
    assert_same_run(hil.open_run(tmp_path / "out"), clean)


def test_without_dask_one_process_does_the_job(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    summary = hil.run({"frames": 3}, tmp_path / "a", workers=4).summary()
    assert (summary["status"], summary["points"][0]["frames"]) == ("complete", 3)
    assert "One process" in summary["warnings"][0]
    with pytest.raises(hil.InputError, match="pip install"):
        hil.run({}, tmp_path / "b", scheduler="tcp://127.0.0.1:1")


def test_summary_prints_json_alone_after_a_run(tmp_path):
    config = write_config(tmp_path / "lab.yaml", SYMBOL)
    printed = check(*COMMAND, "run", config, "--json", cwd=tmp_path, warm=True)
    assert json.loads(printed)["status"] == "complete"


def test_a_start_that_was_killed_can_be_made_again(tmp_path):
    for name in ("run.lock", "run.sqlite.new", "config.yaml"):
        (tmp_path / name).write_text("half written")
    assert hil.run({"frames": 1}, tmp_path).summary()["status"] == "complete"


@posix_only
@pytest.mark.slow
def test_ctrl_c_at_a_terminal_stops_local_workers_quietly(tmp_path):
    config = write_config(tmp_path / "lab.yaml", {"frames": 1e6, "sweep.repeats": 2})
    command = ["run", config, "--out", tmp_path / "out", "--workers", 2]
    with started(*command, start_new_session=True) as process:
        wait_for(lambda: stored_frames(tmp_path / "out"))
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == 1
