import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import hil
from hil.config.inputs.harvester_table import read_harvester_table
from hil.config.inputs.trace import read_trace
from hil.config.keys.files import ChannelConfig, HarvesterConfig

CLEAN = "level_dbm,dc_power_uw\n-20,1.5\n-10,40.25\n0,500\n"


def table(tmp_path, content, frequency=915, **keys):
    path = tmp_path / "curve.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_harvester_table(path, HarvesterConfig(**keys), frequency)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN, {}),
        (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), {}),
        (CLEAN.replace(",", "\t").encode("utf-16"), {}),
        (CLEAN.upper().replace(",", ";").replace(".", ","), {}),
        ("Rectifier 2, measured on Monday\n\n" + CLEAN.replace("\n", "\n,\n"), {}),
        ("Pout [µW],RF in (mW)\n500,1\n1.5,0.01\n40.25,0.1\n".encode("cp1252"), {}),
        ('input_w,pwr_pw\n1e-5,"1,500,000"\n1e-4,"40,250,000.0"\n1e-3,5e8\n', {}),
        ("Input power (dBm),Efficiency (%)\n−20,15\n−10,40.25\n0,50\n", {}),
        ("dbm,eta\n-20,0.15\n-10,0.4025\n0,0.5\n", {"output_unit": "fraction"}),
        (
            CLEAN.replace("level_dbm,dc_power_uw", "a,b"),
            {"input_column": "A", "input_unit": "dBm", "output_column": "b", "output_unit": "µW"},
        ),
    ],
)
def test_one_curve_in_many_forms(tmp_path, content, keys):
    curve, notes = table(tmp_path, content, **keys)
    np.testing.assert_allclose(curve.input_w, [1e-5, 1e-4, 1e-3])
    np.testing.assert_allclose(curve.output_w, [1.5e-6, 40.25e-6, 500e-6])
    assert len(notes) == 1


def test_the_quirks_of_real_tables_are_handled_and_reported(tmp_path):
    rows = ["0.868,0,1", "0.9125,-20,-5", "0.9125,0,4e8", "0.9125,0,6e8", "0.9125,9,4294967295"]
    curve, notes = table(tmp_path, "\n".join(["freq_ghz,level_dbm,pwr_pw", *rows]))
    np.testing.assert_allclose(curve.output_w, [0, 5e-4])
    for note, words in zip(notes, ["912.5 MHz", "clipped", "negative", "averaged"], strict=True):
        assert words in note


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header row"),
        ("-20,1\n-10,2\n", "no header row"),
        ("level_dbm,reading\n-20,1\n", "harvester.output_column"),
        (CLEAN.replace("40.25", "n/a"), r":3: column 'dc_power_uw': 'n/a' is not a number"),
        (CLEAN.replace("-10", "#N/A"), ":3: .*'#N/A' is not a number"),
        (CLEAN.replace("40.25", "40,25"), ":3: has 3 cells"),
        (CLEAN.replace("_uw", "_mw"), ":2: .* more than"),
        ("level_dbm;dc_power_pw\n-20;1.500\n-10;40.250\n", ":2: .* thousands separator"),
        ("level_dbm;dc_power_pw\n-20;1.5\n-10;40,25\n", ":3: .* decimal comma"),
        ("level_dbm,efficiency\n-20,0.1\n-10,0.4\n", "percent or a fraction"),
        ("level_dbm,dc_uw,out_mw\n-20,1,1\n", "could each be the output"),
        ("level_dbm,dc_uw\n-20,1\n", "at least two"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_table_in_doubt_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(hil.InputError, match=f"curve.csv.*{words}"):
        table(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "frequency", "picowatts"),
    [
        ("SMS7630005LF_915_measured_t1000", 912.5, 40984267),
        ("P2110B_915_datasheet_t0", 915, 34783805),
    ],
)
def test_the_public_tables_load_unedited(data, name, frequency, picowatts):
    path = data / f"{name}.csv"
    curve, notes = read_harvester_table(path, HarvesterConfig(), 915)
    assert curve.dc_power(np.array([1e-4]))[0] == pytest.approx(picowatts * 1e-12)
    assert f"at {frequency} MHz" in notes[0]
    for other in range(850, 960, 6):
        assert read_harvester_table(path, HarvesterConfig(), other)[0].output_w.min() >= 0


TRACE = np.array([[1.5 + 0.5j, -1j], [-0.5 + 0j, 1 - 2j], [0.5j, 1.5 + 1j]])
PAIRS = "frame,h0_re,h0_im,h1_re,h1_im\n0,1.5,0.5,0,-1\n1,-0.5,0,1,-2\n2,0,0.5,1.5,1\n"
WRITERS = {
    "a.npy": lambda path: np.save(path, 1e-6 * TRACE),
    "a.npz": lambda path: np.savez_compressed(path, rate=5.0, time=np.arange(3), h=TRACE),
    "a.mat": lambda path: savemat(path, {"H": TRACE, "note": "text", "fc": 9e8}),
    "numpy.csv": lambda path: np.savetxt(path, TRACE, delimiter=","),
    "matlab.csv": lambda path: path.write_text("1.5+0.5i,0-1i\n-0.5+0i,1-2i\n0+0.5i,1.5+1i\n"),
    "pairs.csv": lambda path: path.write_text(PAIRS),
    "shuffled.csv": lambda path: path.write_text(
        "im10,re9,re10,im9\n-1,1.5,0,0.5\n# a remark\n-2,-0.5,1,0\n1,0,1.5,0.5\n"
    ),
    "german.csv": lambda path: path.write_text(
        "Messung\n" + PAIRS.replace(",", ";").replace(".", ","), "utf-16"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_one_trace_in_many_forms(tmp_path, name):
    WRITERS[name](tmp_path / name)
    expected = TRACE / np.sqrt(np.mean(np.abs(TRACE) ** 2))
    np.testing.assert_allclose(
        read_trace(tmp_path / name, ChannelConfig()).values, expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("name", "save", "words"),
    [
        ("a.npy", lambda path: np.save(path, TRACE * [1, np.nan]), "frame 0, antenna 1"),
        ("a.npy", lambda path: np.save(path, 0 * TRACE), "no usable power"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 2, 3))), r"\[frames, antennas\]"),
        ("a.npy", lambda path: np.save(path, np.array([{}])), "array of numbers"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 500))), "transposed"),
        ("a.npy", lambda path: np.save(path, np.ones((9, 4))), "channel.columns"),
        ("a.npy", lambda path: path.write_bytes(b"\x93NUMPY"), "damaged"),
        ("a.npz", lambda path: np.savez(path, a=TRACE, b=TRACE), "channel.variable"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file"), "damaged"),
        ("a.csv", lambda path: path.write_text("1,2\n3,4\n"), "no complex values"),
        ("a.csv", lambda path: path.write_text("5,1j,2j\n1,1j,2j\n"), "column 0 has no imaginary"),
        ("a.json", lambda path: path.write_text(""), "must be one of"),
    ],
)
def test_a_faulty_trace_is_refused_with_the_cause(tmp_path, name, save, words):
    save(tmp_path / name)
    with pytest.raises(hil.InputError, match=f"{name}.*{words}"):
        hil.plan({"channel": {"file": tmp_path / name}, "link": {"antennas": 2}})


def test_a_trace_can_be_picked_by_variable_and_column(tmp_path):
    np.savez(tmp_path / "a.npz", a=np.ones((3, 2)), b=TRACE)
    picked = read_trace(tmp_path / "a.npz", ChannelConfig(variable="b", columns=(1,))).values
    np.testing.assert_allclose(np.angle(picked), np.angle(TRACE[:, 1:]), rtol=1e-6)


def damaged(text):
    pieces = st.text('0123456789.,;-e"\n\r\tj #', max_size=6).map(str.encode) | st.binary(
        max_size=3
    )
    edits = st.lists(st.tuples(st.integers(0, len(text)), st.integers(0, 4), pieces), max_size=4)

    def apply(changes):
        content = text
        for at, removed, added in changes:
            content = content[:at] + added + content[at + removed :]
        return content

    return edits.map(apply)


@settings(max_examples=500)
@given(damaged(CLEAN.encode()))
def test_any_table_gives_a_possible_curve_or_our_own_error(tmp_path, content):
    try:
        curve, _ = table(tmp_path, content)
    except hil.InputError:
        return
    assert np.all(np.diff(curve.input_w) > 0)
    assert np.all((curve.output_w >= 0) & (curve.output_w <= curve.input_w * 1.000001))


@settings(max_examples=400)
@given(st.sampled_from(sorted(WRITERS)), st.data())
def test_any_trace_has_unit_power_or_gives_our_own_error(tmp_path, name, data):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    try:
        trace = read_trace(path, ChannelConfig()).values
    except hil.InputError:
        return
    assert np.mean(np.abs(trace) ** 2) == pytest.approx(1, rel=1e-5)
