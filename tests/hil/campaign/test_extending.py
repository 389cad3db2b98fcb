"""`resume --set`. The expected data are those of a run that was planned so from its start."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.config.load import load
from tests.hil.campaign.support import assert_same_data, edit, rows, stopped_after
from tests.support import EMULATOR, QUIET_CABLES, ROOT, SYMBOL

FIXED = {"training.length": 2}
CURVE = "input_dbm,efficiency_percent\n-30,5\n-20,20\n-10,40\n0,50\n10,45\n"


def record(folder):
    return {key: json.loads(value) for key, value in rows(folder, "run")}


def parameters(run):
    return [tuple(point["parameters"].values()) for point in run.summary()["points"]]


@pytest.mark.parametrize(
    ("settings", "first", "then"),
    [
        (FIXED | {"sweep.repeats": 2, "campaign.order": "shuffled"}, 3, 7),
        ({"training.prior": "learned"}, 4, 9),
        ({"beamformer": "random_phases"}, 3, 7),
        (SYMBOL, 100, 1001),
        (SYMBOL | FIXED, 97, 101),  # batches of one size, of which the last was cut short
        (SYMBOL | {"power.scheme": "cpa", "power.tracking": "on"}, 2000, 2010),
        (SYMBOL | FIXED | {"campaign.precision": 0.02}, 500, 20_000),
    ],
)
def test_more_frames_equal_one_longer_run(run, settings, first, then):
    folder = run(settings | {"frames": first}).path
    frames, batches = rows(folder, "frames"), rows(folder, "batches")
    hil.resume(folder, {"frames": then})
    whole = run(settings | {"frames": then}).path
    assert_same_data(folder, whole)
    assert rows(folder, "points") == rows(whole, "points")
    assert set(frames) <= set(rows(folder, "frames"))
    kept = rows(folder, "batches") + [row[1:] for row in rows(folder, "replaced_batches")]
    assert set(batches) <= set(kept)
    (entry,) = record(folder)["extended"]
    assert (entry["set"], entry["planned_frames"][0]) == ({"frames": then}, first)
    assert load(folder / "config.yaml").config.frames == then


def test_an_unfinished_run_is_extended_or_cut_short_but_loses_no_frame(run, tmp_path):
    folder = stopped_after(4, FIXED | {"frames": 1000}, tmp_path / "out")
    with pytest.raises(hil.InputError, match=r"--set frames=3: frames: .* 4 are stored"):
        hil.resume(folder, ["frames=3"])
    assert_same_data(hil.resume(folder, ["frames=6"]).path, run(FIXED | {"frames": 6}).path)


def test_further_values_come_after_the_stored_points(run, tmp_path):
    sweep = {"link.antennas": [2, 3], "link.noise_variance": {"start": 1, "stop": 2, "step": 1}}
    folder = run(FIXED | {"frames": 2, "bench.capture_iq": True, "sweep": sweep}).path
    before = rows(folder, "frames")
    hil.resume(folder, ["sweep.link.noise_variance=[0.5, 1e0, 2]"])
    grown = hil.resume(folder, ["sweep.link.antennas=4", "frames=3"])
    assert parameters(grown) == [
        *[(2, 1), (2, 2), (3, 1), (3, 2)],
        *[(2, 0.5), (3, 0.5)],
        *[(4, 1), (4, 2), (4, 0.5)],
    ]
    assert set(before) < set(rows(folder, "frames"))
    assert_same_data(folder, hil.run(folder / "config.yaml", tmp_path / "again").path)
    assert [replay.summary()["identical"] for replay in hil.replay(folder)] == [3] * 9


def test_repeats_and_variants_are_added_with_their_own_defaults(run):
    settings, fixed = SYMBOL | {"frames": 8}, {"power.scheme": "cpa"}
    folder = run(settings | {"sweep": {"repeats": 1, "variants": {"dynamic": {}}}}).path
    hil.resume(folder, {"sweep.variants.fixed": fixed})
    hil.resume(folder, {"sweep.repeats": 2})
    whole = {"repeats": 2, "variants": {"dynamic": {}, "fixed": fixed}}
    assert_same_data(folder, run(settings | {"sweep": whole}).path)


def test_a_further_file_is_copied_and_one_that_is_there_is_not_run_again(run, tmp_path):
    files = [tmp_path / "a" / "h.npy", tmp_path / "b" / "h.npy"]
    for seed, path in enumerate(files):
        path.parent.mkdir()
        np.save(path, np.exp(6j * np.random.default_rng(seed).random((5, 2))))
    folder = run(SYMBOL | FIXED | {"frames": 4, "sweep.channel.file": files[:1]}).path
    hil.resume(folder, {"sweep.channel.file": files})
    whole = run(SYMBOL | FIXED | {"frames": 6, "sweep.channel.file": files}).path
    for path in files:
        path.unlink()
    assert_same_data(hil.resume(folder, {"frames": 6}).path, whole)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("seed=2", "--set seed=2: seed: cannot change"),
        ("frmes=9", "Did you mean 'frames'"),
        ("link.antennas=4", r"write sweep.link.antennas=\[...\]"),
        ("sweep.link.slots=[9]", "does not sweep link.slots"),
        ("sweep.link.antennas=[0]", "link.antennas: must be greater"),
        ("sweep.repeats=1", "has 2, and keeps them all"),
        ("sweep.variants.a={training.length: 3}", "training.length: cannot change"),
        ("bench.transmitter.uri=[ip:127.0.0.1:1, ip:127.0.0.1:2]", "uri: cannot change"),
        ("sweep=", "keeps its points"),
        ("frames=9", "each variant sets its own"),
    ],
)
def test_a_refused_setting_changes_nothing(run, setting, words):
    sweep = {"link.antennas": [2], "repeats": 2, "variants": {"a": {"frames": 2}}}
    folder = run(SYMBOL | FIXED | {"sweep": sweep}).path
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(hil.InputError, match=words):
        hil.resume(folder, [setting])
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_value_that_the_radio_refuses_is_taken_back(libiio, run):
    sweep = {"frames": 1, "sweep.bench.carrier_hz": [915e6]}
    finished = run(EMULATOR | QUIET_CABLES | sweep)
    config = (finished.path / "config.yaml").read_bytes()
    with pytest.raises(hil.InputError, match="carrier_hz"):
        hil.resume(finished.path, {"sweep.bench.carrier_hz": [9e9]})
    assert (finished.summary()["status"], parameters(finished)) == ("complete", [(915e6,)])
    assert (finished.path / "config.yaml").read_bytes() == config


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("frames: 2", "frames: 5", "use resume --set frames=5"),
        ("slots: 42", "slots: 40", r"config.yaml:\d+: link.slots: was changed"),
        ("- 7", "- 7\n  - 8", "no longer has 1 points"),
        ("- 7", "- 8", "manual.d: was changed"),
    ],
)
def test_an_edit_of_a_finished_run_is_not_ignored(tmp_path, old, new, words):
    hil.run({}, tmp_path, SYMBOL | FIXED | {"frames": 2, "sweep.manual.d": [7]}, ask=dict)
    edit(tmp_path / "config.yaml", old, new)
    with pytest.raises(hil.InputError, match=words):
        hil.resume(tmp_path)


def test_notes_change_without_running_and_the_earlier_ones_are_kept(run):
    finished = run(SYMBOL | FIXED | {"frames": 2, "notes": "first"})
    folder, before = finished.path, finished.summary()
    hil.resume(folder, ["notes=cable #2: loose, λ/4"])
    edit(folder / "config.yaml", "loose", "tight")
    hil.resume(folder)
    hil.resume(folder)
    assert json.loads(rows(folder, "points")[0][1])["notes"] == "cable #2: tight, λ/4"
    assert [e["notes"] for e in record(folder)["extended"]] == ["first", "cable #2: loose, λ/4"]
    assert (finished.summary()["ended"], finished.summary()["resumed"]) == (before["ended"], [])


def test_a_kill_between_the_database_and_the_configuration_is_mended(run, monkeypatch):
    folder, replace = run(FIXED | {"frames": 2}).path, Path.replace

    def die(path, target):
        if target.name == "config.yaml":
            raise KeyboardInterrupt
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", die)
    with pytest.raises(KeyboardInterrupt):
        hil.resume(folder, {"frames": 4})
    monkeypatch.undo()
    assert_same_data(hil.resume(folder).path, run(FIXED | {"frames": 4}).path)


def test_a_run_of_the_release_is_extended(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "run-1", tmp_path / "run")
    before = hil.open_run(folder).frames(1)["energy"]
    grown = hil.resume(folder, {"frames": 8, "notes": "more"})
    assert [point["frames"] for point in grown.summary()["points"]] == [8, 8]
    np.testing.assert_array_equal(grown.frames(1)["energy"][:3], before)


def test_a_curve_that_reads_differently_is_refused(tmp_path):
    (tmp_path / "curve.csv").write_text(CURVE)
    settings = FIXED | {"frames": 3, "harvester.file": tmp_path / "curve.csv"}
    folder = stopped_after(1, settings, tmp_path / "out")
    edit(folder / "inputs" / "curve.csv", "-10,40", "-10,41")
    with pytest.raises(hil.InputError, match=r"config.yaml:\d+: harvester.file: gives another"):
        hil.resume(folder)
    edit(folder / "inputs" / "curve.csv", "-10,41", "-10,40.0")
    (warning,) = hil.resume(folder).summary()["warnings"]
    assert re.match("inputs/curve.csv was changed", warning)


@pytest.mark.parametrize("has_fingerprint", [True, False])
def test_a_trace_that_reads_differently_is_refused(tmp_path, has_fingerprint):
    trace = np.exp(6j * np.random.default_rng(1).random((9, 3)))
    np.save(tmp_path / "h.npy", trace)
    folder = stopped_after(
        4, FIXED | {"frames": 5, "channel.file": tmp_path / "h.npy"}, tmp_path / "o"
    )
    if not has_fingerprint:  # as in a run of format 1
        with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
            database.execute("UPDATE points SET plan = json_remove(plan, '$.trace_fingerprint')")
    np.save(folder / "inputs" / "h.npy", trace[:, ::-1])
    with pytest.raises(hil.InputError, match=r"channel.file: gives another trace"):
        hil.resume(folder)
    np.save(folder / "inputs" / "h.npy", trace)
    assert hil.resume(folder).summary()["warnings"] == []
