"""One channel H [5 frames, 3 antennas], written by each format's own library or by its rules."""

# ruff: noqa: E501 (a case on each line)

import h5py
import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import netcdf_file, savemat

import hil
from hil.config import size_limits
from tests.hil.config.advice import advised, read, read_as_advised

H = np.random.default_rng(5).normal(size=(5, 3, 2)).round(3) @ [1, 1j]
CUBE = np.stack([H, 1j * H[::-1]], axis=1)
LONG = np.tile(H[:, 0], 8)
HOSTS = ["D07", "A01", "E08"]


def assert_is(trace, expected):
    expected = np.reshape(expected, (len(expected), -1))
    np.testing.assert_allclose(trace, expected / np.sqrt(np.mean(abs(expected) ** 2)), atol=1e-6)


def text(content):
    return lambda path: path.write_text(content)


def wide(head, start, cell, between=","):
    lines = [
        between.join([start.format(t)] * bool(start) + [cell.format(h=h, **_polar(h)) for h in row])
        for t, row in enumerate(H)
    ]
    return text("\n".join([head, *lines]))


def _polar(h):
    return {"db": 20 * np.log10(abs(h)), "deg": np.angle(h, deg=True)}


def long(head, form, order=1, more=""):
    cells = [(t, a, H[t, a]) for t in range(5) for a in range(3)][::order]
    lines = [form.format(t=t, a=a, h=h, host=HOSTS[a], n=3 * t + a) for t, a, h in cells]
    return text("\n".join([head, *lines, more]))


def npy(values):
    return lambda path: np.save(path, values)


def mat(**values):
    return lambda path: savemat(path, values, do_compression=True)


def hdf5(**values):
    def write(path):
        with h5py.File(path, "w") as file:
            for name, array in values.items():
                file[name.replace("__", "/")] = array

    return write


def matlab_73(path):
    """Axes in reverse, a compound for complex numbers, a group for a struct, and a header.

    Early releases of MATLAB wrote 7.0 there.
    """
    with h5py.File(path, "w", userblock_size=512) as file:
        file["meas/H"] = np.rec.fromarrays([H.real.T, H.imag.T], names="real,imag")
        file["meas/H"].attrs["MATLAB_class"] = np.bytes_("double")
        file["meas/site"] = np.full((4, 2), 65, np.uint16)
        file["meas/site"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\x00\x02IM")


def techtile(path):
    """NetCDF-4 with the layout of the Techtile data set, and a cycle that was not measured."""
    values = np.full((2, 6, 3), complex(np.nan, np.nan))
    values[0, :5], values[1, 1:] = H, H[::-1]
    axes = {"experiment_id": ["EXP003", "EXP005"], "cycle_id": range(1, 7), "hostname": HOSTS}
    with h5py.File(path, "w") as file:
        for axis, labels in axes.items():
            file[axis] = list(labels)
            file[axis].make_scale(axis)
        parts = {"real": values.real, "imag": values.imag, "available": np.isfinite(values) * 1.0}
        for name, part in parts.items():
            file[f"csi_{name}"] = part
            for dimension, axis in zip(file[f"csi_{name}"].dims, axes, strict=True):
                dimension.attach_scale(file[axis])


def classic_netcdf(path):
    """Antennas first, packed into integers, and with a fill value."""
    with netcdf_file(path, "w") as file:
        file.createDimension("antenna", 3)
        file.createDimension("time", 6)
        for name, part in (("re", H.real), ("im", H.imag)):
            variable = file.createVariable(name, "h", ("antenna", "time"))
            variable[:] = np.vstack([np.round(1000 * part) - 500, [-9999] * 3]).T
            variable.scale_factor, variable.add_offset = np.float64(1e-3), np.float64(0.5)
            variable._FillValue = -9999


def touchstone_4(path):
    """With more than two ports, a matrix is written row by row."""
    lines = ["! a network analyser", "# GHz S RI R 50"]
    for t, row in enumerate(H):
        first = " ".join(f"{h.real} {h.imag}" for h in [0.9, *row])
        lines += [f"0.9{t} {first}", *["0.1 0 0.2 0 0.3 0 0.4 0"] * 3]
    path.write_text("\n".join(lines))


def touchstone_2(path):
    """With two ports, the order is S11, S21, S12, S22."""
    form = "90{t} -3 0 {db} {deg} -9 9 -4 0"
    lines = [form.format(t=t, **_polar(h)) for t, h in enumerate(H[:, 0])]
    path.write_text("\n".join(["# MHz S DB R 50", *lines]))


def touchstone_version_2(path):
    """Version 2 may put S12 before S21."""
    head = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    rows = "".join(f"{t + 1} 0 0 9 9 {h.real} {h.imag} 0 0\n" for t, h in enumerate(H[:, 0]))
    path.write_text(f"{head}[Number of Frequencies] 5\n[Network Data]\n{rows}[End]\n")


def workbook(path):
    book = Workbook()
    book.active.append(["frame", *(f"h{a}_{part}" for a in range(3) for part in ("re", "im"))])
    for t, row in enumerate(H):
        book.active.append([t, *row.view(float)])
    book.save(path)


PARTS, PAIRS = "{h.real},{h.imag}", "a_re,a_im,b_re,b_im,c_re,c_im"
STRUCTS = np.array([(row,) for row in H], dtype=[("h", object)])
FORMS = {
    "savetxt.txt": (lambda path: np.savetxt(path, H), {}, H),
    "savetxt with a header.txt": (lambda path: np.savetxt(path, H, header="a b c"), {}, H),
    "savetxt of a vector.txt": (lambda path: np.savetxt(path, H[:, 0]), {}, H[:, 0]),
    "matlab display.txt": (wide("", "", "{h.real} + {h.imag}i", "   "), {}, H),
    "index.csv": (wide("", "{}", "{h}"), {}, H),
    "pandas.csv": (wide(",0,1,2", "{}", "{h}"), {}, H),
    "times.csv": (wide("when,a,b,c", "2024-05-01 10:00:0{}", "{h}"), {}, H),
    "index named i.csv": (wide(f"i,{PAIRS}", "{}", PARTS), {}, H),
    "two header rows.csv": (wide("a,,b,,c,\nre,im,re,im,re,im", "", PARTS), {}, H),
    "twin names.csv": (wide("re,im,re,im,re,im", "", PARTS), {}, H),
    "by name.csv": (wide(PAIRS, "", PARTS), {"columns": ["c", "a"]}, H[:, [2, 0]]),
    "analyser.csv": (wide("Freq(Hz),S21(DB),S21(DEG),S31(DB),S31(DEG),S41(DB),S41(DEG)", "9{}e7", "{db},{deg}"), {}, H),
    "long, reversed.csv": (long("frame,antenna,re,im", "{t},ant{a}," + PARTS, -1), {}, H),
    "long, complex.csv": (long("t,hostname,h", "0.{t},{host},{h}"), {}, H),
    "long, no frame.csv": (long("time,tx,I,Q", "{n},{a}," + PARTS), {}, H),
    "long, with a gap.csv": (long("n,rx,re,im", "{t},{a}," + PARTS, more="5,0,1,1"), {}, H),
    "no antenna.csv": (text("t,tx_power,re,im\n0,5,1,2\n1,5,2,2\n2,6,1,1\n3,6,1,3"), {}, np.array([1 + 2j, 2 + 2j, 1 + 1j, 1 + 3j])),
    "empty cells.csv": (lambda path: (wide(PAIRS, "", PARTS)(path), path.write_text(path.read_text() + "\n1,1,,,1,1\n1,1,1")), {}, H),
    "book.xlsx": (workbook, {}, H),
    "units.npy": (npy(H[None, :, None]), {}, H),
    "one frame.npy": (npy(H[:1]), {}, H[:1]),
    "parts.mat": (mat(Hre=H.real, Him=H.imag), {}, H),
    "row.mat": (mat(h=LONG, t=np.arange(40)), {}, LONG),
    "one frame.mat": (mat(h=H[0]), {}, H[:1]),
    "struct.mat": (mat(meas={"H": H, "G": 2 * H[::-1], "site": "lab"}), {"variable": "meas.H"}, H),
    "beside settings.mat": (mat(H=H, setup={"positions": np.eye(3)}), {}, H),
    "structs.mat": (mat(meas=STRUCTS), {}, H),
    "new.mat": (matlab_73, {}, H),
    "group.h5": (hdf5(run__h=H, run__g=H[::-1]), {"variable": "/run/h"}, H),
    "axes.h5": (hdf5(h=CUBE.T), {"frame_axis": 2, "index": {1: 0}}, H),
    "techtile.nc": (techtile, {"variable": "csi", "index": {"experiment_id": "EXP005"}, "columns": ["E08", "D07"]}, H[::-1, [2, 0]]),
    "classic.nc": (classic_netcdf, {}, H),
    "sweep.s2p": (touchstone_2, {}, H[:, 0]),
    "one frequency.S4P": (touchstone_4, {"receiver_port": 1, "index": {"frequency": "920 MHz"}}, H[2:3]),
    "sweep.ts": (touchstone_version_2, {}, H[:, 0]),
    "one path.s4p": (touchstone_4, {"variable": "S13"}, H[:, 1]),
    "levels.npy": (npy(20 * np.log10(abs(H))), {"values": "db"}, abs(H)),
    "halves.txt": (lambda path: np.savetxt(path, np.hstack([H.real, H.imag])), {"values": "halves"}, H),
}  # fmt: skip


@pytest.mark.parametrize("name", FORMS)
def test_one_trace_as_programs_and_instruments_write_it(tmp_path, name):
    write, keys, expected = FORMS[name]
    write(tmp_path / name)
    trace, notes = read({"channel": {"file": tmp_path / name, **keys}})
    assert_is(trace, expected)
    assert f"read {len(expected)} frame" in notes


def subcarriers(path):
    lines = [f"{t},{k},{a},{h.real},{h.imag}" for (t, k, a), h in np.ndenumerate(CUBE)]
    path.write_text("\n".join(["packet,subcarrier,antenna,re,im", *lines]))


DOUBTS = {
    "beside levels.npz": (lambda path: np.savez(path, levels=abs(H), h=H), "channel.variable", H),
    "vector beside levels.mat": (mat(h=LONG, levels=abs(H)), "channel.variable", LONG),
    "cube beside levels.mat": (mat(H=CUBE, levels=abs(H)), "channel.variable", H),
    "cube.npy": (npy(CUBE), "channel.index", H),
    "parts last.npy": (npy(np.stack([H.real, H.imag], -1)), "channel.values", H),
    "transposed.npy": (npy(np.tile(H, (8, 1)).T), "transposed", np.tile(H, (8, 1))),
    "dead antenna.npy": (npy(H * [1, np.nan, 1]), "every frame has a gap", H[:, [0, 2]]),
    "dead antenna.txt": (
        lambda path: np.savetxt(path, H * [1, np.nan, 1]),
        "every frame has a gap",
        H[:, [0, 2]],
    ),
    "techtile.nc": (techtile, "csi .* complex", H),
    "sweep.s4p": (touchstone_4, "receiver", H),
    "real pairs.txt": (lambda path: np.savetxt(path, H.view(float)), "channel.values", H),
    "unknown names.csv": (long("k,Strahler,re,im", "{t},{host}," + PARTS), "Strahler", H),
    "subcarriers.csv": (subcarriers, "differ in 'subcarrier'", H),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_refused_and_the_advice_gives_the_trace(tmp_path, name):
    write, words, expected = DOUBTS[name]
    write(tmp_path / name)
    assert_is(read_as_advised({"channel": {"file": tmp_path / name}}, words), expected)


@pytest.mark.parametrize(("stated", "expected"), [(2, H[:, :2]), (4, H), (5, H.T)])
def test_the_advice_on_another_number_of_antennas_works(tmp_path, stated, expected):
    np.save(tmp_path / "a.npy", H)
    config = {"channel": {"file": tmp_path / "a.npy"}, "link": {"antennas": stated}}
    assert_is(read_as_advised(config, "5 frames of 3 antennas"), expected)


def test_the_stated_antennas_settle_what_a_row_is(tmp_path):
    savemat(path := tmp_path / "a.mat", {"h": LONG, "short": H[0]})
    config = {"channel": {"file": path, "variable": "h"}, "bench": {"backend": "symbol"}}
    assert_is(read(config, ["link.antennas=40"])[0], LONG[None])
    assert_is(read(config, advised(read(config)[1]))[0], LONG[None])
    assert_is(read(config, ["link.antennas=1", "channel.variable=short"])[0], H[0])


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.csv", long("n,ant,re,im", "{t},{a}," + PARTS, more="0,0,1,1"), ":17: .* of line 2"),
        ("a.csv", text("a_re,a_im\n1,2\nx,3\n"), ":3: 'a_re': 'x' is not a number"),
        ("a.csv", text("a_re,a_im\n1,2\nBEGIN CH2\n1,3\n"), ":3: .* between the frames"),
        ("a.csv", text("h0,h1\n5,1j\n2,1j\n"), "'h0' has no imaginary parts"),
        ("a.csv", text("mag,phase\n1,2\n1,3\n"), "'phase' has no unit"),
        ("a.s2p", text("# Hz S RI R 50\n1 1 1\n2 1"), "damaged"),
        ("a.s2p", text("1 1 1 1 1 1 1 1 1"), "what its numbers are"),
        ("a.h5", text("not HDF5"), "damaged"),
    ],
)
def test_a_trace_that_no_key_can_mend_is_refused(tmp_path, name, write, words):
    write(tmp_path / name)
    with pytest.raises(hil.InputError, match=f"{name}.*{words}"):
        read({"channel": {"file": tmp_path / name}})


@pytest.mark.parametrize("level", [-60, 0, 40])
def test_levels_look_like_decibels_and_amplitudes_do_not(tmp_path, level):
    fading = np.random.default_rng(1).normal(size=(300, 2, 2)) @ [1, 1j] / np.sqrt(2)
    levels = 20 * np.log10(abs(fading)) + level
    for values in (levels, abs(fading), 100 * fading.real):
        np.save(tmp_path / "a.npy", values)
        notes = read({"channel": {"file": tmp_path / "a.npy"}})[1]
        assert ("dB" in notes) == (values is levels)


def test_frames_that_repeat_without_an_antenna_column_are_pointed_out(tmp_path):
    long("frame,re,im", "{t}," + PARTS)(tmp_path / "a.csv")
    assert "'frame' repeats" in read({"channel": {"file": tmp_path / "a.csv"}})[1]


def test_only_the_chosen_part_of_a_large_hdf5_file_counts(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("h", (10**7, 5, 3), complex, chunks=(1, 5, 3))[7] = H
    config = {"channel": {"file": tmp_path / "a.h5"}}
    assert_is(read(config, ["channel.index={0: 7}"])[0], H)
    with pytest.raises(hil.InputError, match="the limit is"):
        read(config, ["channel.index={1: 0}"])


def test_a_long_csv_is_read_and_one_beyond_the_limit_is_refused(tmp_path):
    config = {"channel": {"file": (path := tmp_path / "a.csv")}}
    path.write_text(PAIRS + "\n" + "1,0,0,1,-1,0\n" * 30_000)
    assert_is(read(config)[0], np.tile([1, 1j, -1], (30_000, 1)))
    path.write_text(PAIRS + "\n" + "1,0,0,1,-1,0\n" * (size_limits.TABLE_CELLS // 6))
    with pytest.raises(hil.InputError, match="the limit is 5,000,000"):
        read(config)


@pytest.mark.parametrize("name", ["techtile_920MHz_exp005_4ant", "atheros_2437MHz_3ant"])
def test_the_public_traces_survive_a_long_table(tmp_path, data, name):
    values = np.load(data / f"{name}.npy").astype(complex)
    lines = [f"{t},{a},{h.real},{h.imag}" for (t, a), h in np.ndenumerate(values)]
    (tmp_path / "a.csv").write_text("\n".join(["cycle_id,hostname,csi_real,csi_imag", *lines]))
    assert_is(read({"channel": {"file": tmp_path / "a.csv"}})[0], values)
