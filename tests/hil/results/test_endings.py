"""A file that we write is what its ending says."""

import csv

import pytest

import hil
from hil.common.emulator_file import announcing
from tests.support import EMULATOR, SYMBOL


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return hil.run({"frames": 10, "training": {"length": 2}}, tmp_path_factory.mktemp("r"), SYMBOL)


@pytest.mark.parametrize("name", ["a.mat", "a.XLSX", "a.json", "a.h5", "a.npz", "a.csv.gz"])
def test_an_export_is_refused_the_ending_of_another_format(finished, tmp_path, name):
    (tmp_path / name).write_text("kept")
    with pytest.raises(hil.InputError, match=r"CSV would be written.*\.csv or \.tsv or \.parquet"):
        hil.export(finished, tmp_path / name)
    assert (tmp_path / name).read_text() == "kept"


@pytest.mark.parametrize(
    ("name", "stated", "delimiter"),
    [
        *((name, None, ",") for name in ("a.txt", "a.dat", "a", "run.2")),
        ("a.tsv", None, "\t"),
        ("a.txt", "tsv", "\t"),
        ("a.tsv", "csv", ","),
    ],
)
def test_other_endings_get_a_table(finished, tmp_path, caplog, name, stated, delimiter):
    with hil.export(finished, tmp_path / name, stated).open(newline="") as file:
        (row,) = csv.DictReader(file, delimiter=delimiter)
    assert (row["point"], row["backend"]) == ("0", "symbol")
    assert ("stands for TSV" in caplog.text) == (stated == "csv")


def test_other_outputs_are_refused_such_an_ending_too(finished, tmp_path):
    with pytest.raises(hil.InputError, match="HTML would be written"):
        hil.report(finished, tmp_path / "a.pdf")
    with pytest.raises(hil.InputError, match="JSON would be written"):
        hil.calibrate({}, tmp_path / "a.csv", EMULATOR)
    with pytest.raises(hil.InputError, match="YAML would be"), announcing(tmp_path / "a.json"):
        pass
    assert not list(tmp_path.iterdir())
