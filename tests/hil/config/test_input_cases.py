"""Files shaped like public ones, through the whole plan. `expected.json` has the right results."""

import json
import shutil
import sys

import pytest

import hil
from tests.hil.config.advice import advised
from tests.support import ROOT, SYMBOL, cli, planned

FOLDER = ROOT / "tests/hil/config/inputs"
CASES = json.loads((FOLDER / "expected.json").read_text())
QUICK = SYMBOL | {"training.length": 2, "frames": 12}


def cases(kind):
    found = [case for case in CASES if kind in case]
    return pytest.mark.parametrize("case", found, ids=lambda case: case["file"])


def settings(case):
    return QUICK | {case["key"]: FOLDER / case["file"]} | case["set"]


@cases("same_as")
def test_a_file_gives_what_its_clean_twin_gives(run, case):
    clean = QUICK | {case["key"]: FOLDER / case["same_as"]}
    (got,), (expected,) = (run(keys).summary()["points"] for keys in (settings(case), clean))
    for field in ("energy", "dc_power_w"):
        assert got[field]["mean"] == pytest.approx(expected[field]["mean"], rel=1e-7)
    assert got["notes"][0].startswith(f"{case['file']}: read ")


@cases("refusal_names")
def test_a_file_in_doubt_is_refused(case):
    with pytest.raises(hil.InputError, match=case["refusal_names"]):
        planned(settings(case))


@cases("note_or_refusal_names")
def test_a_suspicious_trace_gets_a_note_whose_advice_ends_it(case):
    word = case["note_or_refusal_names"]
    (note,) = [note for note in planned(settings(case))["notes"] if word in note]
    cure = dict(text.split("=") for text in advised(note))
    assert not any(word in note for note in planned(settings(case) | cure)["notes"])


def test_the_plans_text_shows_what_was_read():
    files = [f"channel.file={FOLDER / 'trace_clean.npy'}"]
    files += [f"harvester.file={FOLDER / 'curve_clean.csv'}"]
    text = cli("plan", ROOT / "configs/measured.yaml", *(f"--set={key}" for key in files)).stdout
    for words in ("6 frames of 3 antennas", "5 rows", "'level_dbm' in dBm", "-18 to 6 dBm"):
        assert words in " ".join(text.split())


def test_an_empty_configuration_gets_a_note(tmp_path):
    (path := tmp_path / "lab.yaml").write_text("# to do\n")
    assert "lab.yaml is empty" in hil.plan(path, QUICK)["points"][0]["notes"][0]
    assert "is empty" in hil.plan({})["points"][0]["notes"][0]
    path.write_text("seed: 2")
    assert hil.plan(path, QUICK)["points"][0]["notes"] == []


@pytest.mark.parametrize(
    "sweep",
    [
        {"harvester.where.Load": [3300, 100]},
        {"harvester.where": [{"Load": 3300}, {"0": 100}]},
    ],
)
def test_a_sweep_over_the_curves_of_a_table_runs_and_resumes(tmp_path, sweep):
    curve = shutil.copy(FOLDER / "curve_two_series.csv", tmp_path)
    run = hil.run({"harvester": {"file": curve}, "sweep": sweep}, tmp_path / "run", QUICK)
    first, second = (point["dc_power_w"]["mean"] for point in run.summary()["points"])
    assert second / first == pytest.approx(0.2, rel=0.1)  # the file's second curve is a fifth
    assert hil.resume(run.path).summary()["points"] == run.summary()["points"]


def test_a_channel_keeps_the_name_that_stored_runs_know_it_by():
    assert planned(QUICK)["channel_stream"] == "47b6be4df34b4726"


@pytest.mark.parametrize(
    ("name", "module"), [("a.h5", "h5py"), ("a.s1p", "skrf.io.touchstone"), ("a.xlsx", "openpyxl")]
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    empty_archive = b"PK\x05\x06" + bytes(18)
    (tmp_path / name).write_bytes(empty_archive if "xlsx" in name else b"# Hz S RI\n1 1 1\n")
    with pytest.raises(hil.InputError, match=r"wpt-hil\[formats\]"):
        planned({"channel.file": tmp_path / name})
