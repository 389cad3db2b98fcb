"""One point on many workers, and planning a large sweep."""

import threading
from importlib import metadata

import pytest
from typer.testing import CliRunner

import hil
from hil.campaign import planning, tasks
from hil.cli.commands import app
from hil.config.load import load
from hil.plans import planner, progress
from tests.hil.campaign.support import assert_same_data, rows
from tests.support import EMULATOR, SYMBOL, free_address, wait_for, write_config

ARRAY = ["ip:127.0.0.1:1", "ip:127.0.0.1:2"]
ROUGH = {
    "frames": 40,
    "bench.capture_iq": True,
    "bench.impairments.stale_buffers": 1,
    "bench.faults": {"late": 0.1, "dropped_connection": 0.1},
}


@pytest.fixture(scope="module")
def cluster():
    import distributed

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **options
    ) as opened:
        yield opened


@pytest.fixture
def spread(cluster, tmp_path, monkeypatch):
    """Runs on the cluster in small tasks. Gives the folder, and how many tasks ran ahead."""
    monkeypatch.setattr(tasks, "_TASK_FRAMES", 7)
    monkeypatch.setattr(tasks, "_TASK_S", 0)
    joined, ahead = tasks.joined, []

    def watched(plan, position, stretch):
        steps = joined(plan, position, stretch)
        ahead.append(steps is not None and stretch.start != position)
        return steps

    def run(settings):
        monkeypatch.setattr(tasks, "joined", watched)
        finished = hil.run({}, tmp_path / "spread", settings, scheduler=cluster.scheduler_address)
        return finished.path, sum(ahead)

    return run


@pytest.mark.parametrize(
    ("settings", "runs_ahead"),
    [
        (ROUGH, True),
        ({"frames": 20, "beamformer": "random_phases"}, True),
        ({"frames": 10, "link.antennas": 2, "bench.transmitter.uri": ARRAY}, True),
        (SYMBOL | {"frames": 1000}, True),
        (SYMBOL | {"frames": 20_000, "campaign.precision": 0.02}, True),
        ({"frames": 20, "power.scheme": "cpa", "power.tracking": "on"}, False),
    ],
)
def test_one_point_on_two_workers_equals_one_process(run, spread, settings, runs_ahead):
    (folder, ahead), clean = spread(settings), run(settings).path
    assert_same_data(folder, clean)
    assert bool(ahead) == runs_ahead
    for path in clean.glob("captures/*"):
        assert (folder / "captures" / path.name).read_bytes() == path.read_bytes()


def test_a_task_that_began_in_the_wrong_state_is_run_again(run, spread, monkeypatch):
    monkeypatch.setattr(tasks, "is_independent", lambda plan: True)
    settings = {"frames": 40, "power.scheme": "cpa", "power.tracking": "on"}
    assert_same_data(spread(settings)[0], run(settings).path)


def test_workers_stop_at_the_same_failed_frame_as_one_process(spread, tmp_path):
    settings = {"frames": 40, "bench.faults.lost": 1, "campaign.max_failed_in_a_row": 10}
    with pytest.raises(hil.RunError, match="10 frames in a row"):
        spread(settings)
    assert len(rows(tmp_path / "spread", "frames")) == 10


def test_a_worker_of_another_release_refuses():
    (plan,) = planning.plan_points(load({}, SYMBOL))
    with pytest.raises(hil.RunError, match=f"a worker has wpt-hil {metadata.version('wpt-hil')}"):
        tasks.work(plan, 0, 1, "0.0")


def test_a_scheduler_without_workers_is_announced_and_waited_for(cluster, spread, caplog):
    cluster.scale(0)
    wait_for(lambda: not cluster.scheduler.workers)

    def start_workers():
        wait_for(lambda: "has no workers" in caplog.text)
        cluster.scale(2)

    threading.Thread(target=start_workers, daemon=True).start()
    assert len(rows(spread({"frames": 3})[0], "frames")) == 3
    assert caplog.text.count(f"dask worker {cluster.scheduler_address}") == 1


@pytest.mark.parametrize(
    ("settings", "words", "solved"),
    [
        ({"training.length": 2, "sweep.link.noise_variance": [1, 1e5, 2]}, "needs captures", 0),
        (
            EMULATOR
            | {"power.scheme": "joint", "bench.transmitter.gain_db": -10}
            | {"sweep.power.peak": [2, 1000, 3]},
            "needs a gain of",
            0,
        ),
        (EMULATOR | {"sweep.link.antennas": [2, 5, 3]}, "has at most 4", 0),
        ({"bench.transmitter.uri": ARRAY, "sweep.link.antennas": [2, 5, 3]}, "at most 4 ports", 0),
        (EMULATOR | {"sweep.beamformer": ["matched", "perfect", "optimal"]}, "a simulator", 0),
        (
            {"channel.model": "rician", "training.length": 2}
            | {"sweep.link.noise_variance": [1, 1e5, 2]},
            "needs captures",
            0,
        ),
        (
            {"power.scheme": "joint", "harvester.model": "threshold"}
            | {"sweep.link.received_power_dbm": [-10, -20, -150]},
            "gives nothing",
            1,
        ),
    ],
)
def test_a_faulty_point_is_refused_before_the_others_are_solved(
    monkeypatch, settings, words, solved
):
    begun = []

    def watched(point, refines):
        begun.append(point)
        return planner.checked_plan(point)

    monkeypatch.setattr(planning, "checked_plan", watched)
    with pytest.raises(hil.InputError, match=words):
        hil.plan({}, settings)
    assert len(begun) == solved


@pytest.mark.parametrize(
    ("command", "points"),
    [("plan", 2), ("doctor", 1), ("calibrate", 1), ("emulate", 1), ("receiver", 2)],
)
def test_slow_planning_says_how_far_it_is(monkeypatch, caplog, tmp_path, command, points):
    def slow(point, *arguments):
        if point.config.training.length:  # the cheap checks are not slow
            wait_for(lambda: "Planning" in caplog.text)
            raise hil.InputError("enough")
        return solution(point, *arguments)

    solution, settings = planner._solution, EMULATOR | {"training.length": 2}
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    monkeypatch.setattr(planner, "_solution", slow)
    monkeypatch.chdir(tmp_path)
    if points > 1:
        settings = {"sweep.training.length": [1, 2], "bench.feedback.address": free_address()}
    result = CliRunner().invoke(app, [command, str(write_config(tmp_path / "a.yaml", settings))])
    assert str(result.exception) == "enough"
    assert result.stderr.startswith(f"Planning: 0 of {points} points done")
