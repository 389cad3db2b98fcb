import csv
import sys

import numpy as np
import pyarrow.parquet as parquet
import pytest

import hil
from hil.cli import result_commands
from tests.hil.results import stored
from tests.support import SYMBOL

QUICK = {"frames": 5, "training.length": 3}


def test_parquet_csv_and_dataframe_hold_the_stored_values(run, tmp_path):
    variants = {"=1+1": {"link.antennas": 2}, "'; DROP TABLE frames; --": {}}
    finished = run(QUICK | {"sweep.variants": variants})
    table = parquet.read_table(hil.export(finished.path, tmp_path / "a.parquet"))
    with hil.export(finished.path, tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    frame, arrays = finished.dataframe(), finished.frames(1)

    assert list(rows[0]) == table.column_names == list(frame.columns)
    kinds = [str(table[name].type) for name in ("frame", "energy", "clipped", "detail")]
    assert kinds == ["int64", "double", "bool", "string"]
    assert table.schema.field("energy").metadata == {b"unit": b"symbol periods at unit power"}
    assert table["variant"].to_pylist() == [name for name in variants for _ in range(5)]
    assert rows[0]["variant"] == "'=1+1"
    assert table["weights_2_re"].null_count == 5
    second = frame[frame["point"] == 1]
    np.testing.assert_array_equal(second["energy"], arrays["energy"])
    np.testing.assert_array_equal(second["power_p0"], arrays["power"])
    weights = second["weights_2_re"] + 1j * second["weights_2_im"]
    np.testing.assert_array_equal(weights, arrays["weights"][:, 2])


@pytest.mark.parametrize("frames", [0, 9000])
def test_parquet_is_written_piece_by_piece(run, tmp_path, frames):
    finished = run(QUICK)
    stored.replace_energy(finished, 0, range(frames))
    path = hil.export(finished.path, tmp_path / "a.dat", "parquet")
    assert parquet.read_table(path)["energy"].to_pylist() == list(range(frames))
    assert (parquet.read_metadata(path).num_row_groups > 1) == (frames > 0)
    assert len(finished.dataframe()) == frames


def test_the_symbol_backend_gives_a_row_per_point_with_its_interval(run):
    finished = run(SYMBOL | {"frames": 50, "sweep.training.length": [3, "optimal"]})
    frame = finished.dataframe()
    assert frame["training.length"].tolist() == ["3", "optimal"]
    intervals = [point["energy"]["ci95"] for point in finished.summary()["points"]]
    assert frame[["energy_ci95_low", "energy_ci95_high"]].to_numpy().tolist() == intervals


def test_a_missing_extra_names_the_pip_command(run, tmp_path, monkeypatch):
    finished = run(QUICK)
    for module in ("pandas", "pyarrow", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    for call in (finished.dataframe, lambda: hil.export(finished.path, tmp_path / "a.parquet")):
        with pytest.raises(hil.InputError, match=r'pip install "\.\[tables\]"'):
            call()
    assert not (tmp_path / "a.parquet").exists()
    assert hil.export(finished.path, tmp_path / "a.csv").exists()


def test_a_row_per_point_has_the_account_on_air(run):
    finished = run(QUICK | {"sweep.bench.backend": ["symbol", "loopback"]})
    stored.replace_frames(finished, 1, [{"elapsed_s": 2.0, "sent_j": 5.0, "dc_energy_j": 1.0}] * 3)
    simulated, live = finished.dataframe().filter(like="on_air_").to_numpy()
    assert np.isnan(simulated).all()
    assert live.tolist() == [6, 15, 3, 0.5, 0.2]


def test_export_says_when_it_replaces_a_file(run, tmp_path, capsys):
    folder, out = run(QUICK).path, tmp_path / "a.csv"
    result_commands.export(folder, out)
    assert capsys.readouterr() == (f"{out}\n", "")
    result_commands.export(folder, out)
    assert capsys.readouterr() == (f"{out}\n", f"Replaced the file that was at {out}\n")
