"""One curve, worked out by hand: 10, 100 and 1000 µW in give 1.6, 40 and 490 µW out."""

# ruff: noqa: E501 (a case on each line)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import hil
from tests.hil.config.advice import read, read_as_advised

DBM, PERCENT, MICROWATTS = (-20, -10, 0), (16, 40, 49), (1.6, 40, 490)
VOLTS, MILLIAMPERES = (0.04, 0.2, 0.7), (0.04, 0.2, 0.7)  # across 1 kohm
UNITS = {"input_unit": "dbm", "output_unit": "percent"}


def rows(form, scale=1, shift=0):
    columns = zip(DBM, PERCENT, MICROWATTS, VOLTS, MILLIAMPERES, strict=True)
    return "".join(
        form.format(dbm=dbm + shift, pc=f"{pc * scale:g}", uw=uw, v=v, ma=ma, n=n) + "\n"
        for n, (dbm, pc, uw, v, ma) in enumerate(columns)
    )


PLAIN, HEAD = rows("{dbm},{pc}"), "level_dbm,efficiency"


def config(tmp_path, text, keys):
    (tmp_path / "curve.csv").write_text(text, "utf-8")
    return {"harvester": {"file": tmp_path / "curve.csv", **keys}}


def assert_is_the_curve(curve):
    np.testing.assert_allclose(curve.input_w, [1e-5, 1e-4, 1e-3])
    np.testing.assert_allclose(curve.output_w, [1.6e-6, 40e-6, 490e-6])


def two(column, first, second, shift=0):
    return (
        f"{HEAD},{column}\n"
        + rows(f"{{dbm}},{{pc}},{first}")
        + rows(f"{{dbm}},{{pc}},{second}", 0.3, shift)
    )


FORMS = {
    "digitised": (rows("{dbm}.0, {pc}"), UNITS),
    "digitised with commas": (rows("{dbm},0; {pc},0"), UNITS),
    "spaces and commas": (rows("{dbm},0 {pc},0"), UNITS),
    "a title and no header": ("Rectifier 2 at 915\n" + PLAIN, UNITS),
    "a gap and no header": (", 4.5\n" + PLAIN, UNITS),
    "labels and no header": (rows("a,{dbm},{pc}"), UNITS | {"input_column": 1, "output_column": 2}),
    "pandas": (",0,1\n" + rows("{n},{dbm},{pc}"), UNITS | {"input_column": 0, "output_column": 1}),
    "numbers as names": ("Pin,868,915\n" + rows("{dbm},3,{pc}"), UNITS | {"output_column": 915}),
    "unknown names": ("drive,conv\n" + PLAIN, UNITS),
    "a row of units": ("Pin,Pout\n[dBm],[µW]\n" + rows("{dbm},{uw}"), {}),
    "three rows of names": ("RF,Reflected,DC\npower,power,power\ndBm,dBm,uW\n" + rows("{dbm},-40,{uw}"), {}),
    "settings above": ("Device,SMS\nLoad,2200\nPin (dBm),PCE (%)\n" + PLAIN, {}),
    "units in cells": ("Pin,Pout\n-20 dBm,1600 nW\n-10dBm,40 µW\n1 mW,0.49mW\n", {}),
    "units in cells alone": (rows("{dbm} dBm;{pc},0 %"), {}),
    "units in cells, and spaces": ("Pin Efficiency\n" + rows("{dbm} dBm {pc} %"), {}),
    "aligned": ("Input power (dBm)   DC power (uW)\n-----  ----\n" + rows("  {dbm}    {uw}"), {}),
    "single spaces": ("Pin (dBm) Pout [uW]\n" + rows("{dbm} {uw}") + "END\n", {}),
    "savetxt": ("# level_dbm dc_uw\n" + rows("{dbm:.6e} {uw:.6e}"), {}),
    "comsol": ("% Model: a.mph\n% Pin (dBm)   Pout (uW)\n" + rows("{dbm}   {uw}"), {}),
    "ltspice": ("pin\tV(out)\n-20\t40m\n-10\t200m\n0\t7e-1\n", {"input_unit": "dbm", "load_ohm": 1e3}),
    "end markers": (f"BEGIN\n{HEAD}\n{PLAIN}END\n\nExported by,Someone\n", {}),
    "kilohms": ("Pin (dBm),Vdc (mV),RL (kΩ)\n-20,40,1\n-10,200,1\n0,700,1\n", {}),
    "volts and amperes": ("Pin (dBm),Vout (V),Iout (mA)\n" + rows("{dbm},{v},{ma}"), {}),
    "other powers": ("Pin (dBm),RF out (dBm),Power loss (uW),Forward power (dBm),Eff (%)\n" + rows("{dbm},-40,0.1,-41,{pc}"), {}),
    "reflected first": ("Reflected RF power (dBm),Pin (dBm),Pout (uW),Pout std (uW)\n" + rows("-40,{dbm},{uw},0.1"), {}),
    "bands in names": ("Pin (dBm),Eff 868 MHz (%),Eff 915 MHz (%)\n" + rows("{dbm},3,{pc}") + "5,3,\n", {}),
    "bands side by side": ("868mhz,,915mhz,\nX,Y,X,Y\n" + rows("-3{n},3,{dbm},{pc}") + "5,3,,\n", UNITS),
    "bands as names": ("Pin (dBm),868 MHz,915 MHz\n" + rows("{dbm},3,{pc}"), {"output_unit": "%"}),
    "merged cells": (f"f_mhz,{HEAD}\n868,-20,1\n,-10,2\n915" + rows(",{dbm},{pc}") + "---\n", {}),
    "a load without a unit": ("pin_dbm,vout_v,resistance\n" + rows("{dbm},{v},1000"), {}),
    "carrier": (two("Carrier (GHz)", 0.915, 2.45), {}),
    "band in cells": (two("Band", "915 MHz", "2.45 GHz", 0.3), {}),
    "frequency without a unit": (two("freq", 915e6, 868e6), {}),
    "where": (two("Temp. (°C)", "25.0", 85), {"where": {"Temp. (°C)": 25}}),
    "repeats": (f"{HEAD},run\n" + rows("{dbm},{pc},1", 0.9) + rows("{dbm},{pc},2", 1.1), {}),
    "repeats that drift": (f"{HEAD},temp\n" + rows("{dbm},{pc},24.9", 0.9) + rows("{dbm},{pc},25.2", 1.1), {}),
    "repeats in blocks": (f"{HEAD}\n" + rows("{dbm},{pc}", 0.9) + f"{HEAD}\n" + rows("{dbm},{pc}", 1.1), {}),
    "averaged on request": (f"{HEAD},unit\n" + rows("{dbm},{pc},a", 0.5) + rows("{dbm},{pc},b", 1.5), {"where": {"unit": ["a", "b"]}}),
    "a load that follows the input": (f"{HEAD},load_ohm\n-20,16,1000\n-10,40,2200\n0,49,1000\n", {}),
    "a measured frequency": (f"{HEAD},carrier_mhz\n" + rows("{dbm},{pc},915.0{n}"), {}),
    "overload": (f"{HEAD},vout_v\n" + rows("{dbm},{pc},{v}") + "5,20,9.9E37\n", {}),
    "clipped and scaled": (f"{HEAD},dc_uw\n" + rows("{dbm},{pc},{uw}") + "9,54,4294.967295\n", {}),
    "a glitch among fractions": (f"{HEAD}\n" + rows("{dbm},{pc}", 0.01) + "5,310\n", {"output_unit": "fraction"}),
}  # fmt: skip


@pytest.mark.parametrize("name", FORMS)
def test_one_curve_as_programs_and_people_write_it(tmp_path, name):
    assert_is_the_curve(read(config(tmp_path, *FORMS[name]))[0])


STEPS = "Step Information: R=1K  (Run: 1/2)\n{}Step Information: R=2K  (Run: 2/2)\n{}"
DOUBTS = {
    "devices": (two("Gerät", "a 1", "b 2"), {}, "'Gerät': a 1, b 2"),
    "labelled once": (f"id,{HEAD}\na" + rows(",{dbm},{pc}") + "b" + rows(",{dbm},{pc}", 0.95), {}, "'id': a, b"),
    "in a remark": (two("note", "diode", "other diode"), {}, "'note'"),
    "close voltages": (f"{HEAD},Vout (V)\n" + rows("{dbm},{pc},3.2") + rows("{dbm},{pc},3.3", 0.95), {}, "3.2, 3.3"),
    "one impossible curve": ("pin_dbm,vout_v,load_ohm\n" + rows("{dbm},{v},1000") + rows("{dbm},{v},10"), {}, "1000, 10"),
    "shifted": (two("x", 7, 8, 0.3), {}, "'x': 7, 8"),
    "a dotted name": (two("Temp. (°C)", 25, 85), {}, "25, 85"),
    "numbered bands": (two("band", 1, 2), {}, "'band': 1, 2"),
    "runs that are no repeats": (two("run", 1, 2), {}, "'run': 1, 2"),
    "close devices": (f"{HEAD},id\n" + rows("{dbm},{pc},1001") + rows("{dbm},{pc},1002", 1.01), {}, "1001, 1002"),
    "sorted by level": (f"{HEAD},k\n-20,16,1\n-19,4,2\n-10,40,1\n-9,10,2\n0,49,1\n1,12,2\n", {}, "'k': 1, 2"),
    "two columns": (f"{HEAD},a,b\n" + "".join(rows(f"{{dbm}},{{pc}},{a},{b}", 1 / a / b) for a in (1, 2) for b in (1, 3)), {}, "'a'"),
    "steps": ("pin_dbm\teff\n" + STEPS.format(rows("{dbm}\t{pc}"), rows("{dbm}\t{pc}", 0.99)), {}, "R=1K"),
    "titled blocks": (f"Load 100\n{HEAD}\n{PLAIN}\nLoad 200\n{HEAD}\n" + rows("{dbm},{pc}", 0.8), {}, "block"),
    "stacked": (f"{HEAD}\n{PLAIN}" + rows("{dbm},{pc}", 0.2, 0.1), {}, "2 from line 5"),
    "side by side": ("a,,b,\nX,Y,X,Y\n" + rows("{dbm},{pc},-3{n},3"), UNITS, "'a Y', 'b Y'"),
    "no header": (PLAIN, {}, "no header row"),
    "no header, three columns": (rows("{dbm},{pc},7"), UNITS, "no header row"),
    "unknown names": ("drive,conv\n" + PLAIN, {}, "0 drive, 1 conv"),
    "no such column": (f"{HEAD}\n{PLAIN}", {"output_column": "pce"}, "no column 'pce'"),
    "no such value": (two("k", 1, 2), {"where": {"k": 3}}, "Its values: 1, 2"),
    "fraction": (f"{HEAD}\n" + rows("{dbm},{pc}", 0.01) + "5,310\n", {}, "percent or a fraction"),
    "hertz": (two("f_mhz", 915, 868), {"frequency_mhz": 915e6}, "is in MHz"),
    "kilohertz": (two("f_mhz", 915, 868), {"frequency_mhz": 915e3}, "is in MHz"),
    "gigahertz": (two("f_mhz", 915, 868), {"frequency_mhz": 0.915}, "is in MHz"),
    "some other power": ("Pin (dBm),Power (dBm),Eff (%)\n" + rows("{dbm},-45,{pc}"), {}, "disagree"),
    "no load": ("Pin (dBm),Vout (V)\n-20,0.1264911064\n-10,0.6324555320\n0,2.2135943621\n", {}, "load"),
}  # fmt: skip


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_refused_and_the_advice_gives_the_curve(tmp_path, name):
    text, keys, words = DOUBTS[name]
    assert_is_the_curve(read_as_advised(config(tmp_path, text, keys), words))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("Pin (dBm),Reflected power (dBm)\n" + rows("{dbm},-40"), {}, "no column is the output"),
        ("Pin,Reflected\n" + PLAIN, UNITS, "no column is the output"),
        ("pin_dbm,dc_mw\n" + rows("{dbm},{uw}"), {}, "3 of 3 rows"),
        (rows("{pc},{dbm}"), UNITS, "impossible"),
        ("pin_mw,dc_uw\n" + rows("{dbm},{uw}"), {}, "impossible"),
        ("pin_dbm,dc_uw\n-20,1.6\n-10,40 V\n0,490\n", {}, ":3: .*'40 V' is not a number in µW"),
        ("pin_dbm dc_uw t\n-20 1.6 25\n-10 25\n", {}, ":3: has 2 cells"),
        (two("f_mhz", 915e6, 868e6), {}, "Correct the unit"),
        (f"f_mhz,{HEAD}\n915,-20,16\n915,0,49\n,-10,40\n", {}, ":4: 'f_mhz' is empty"),
    ],
)
def test_a_table_that_no_key_can_mend_is_refused(tmp_path, text, keys, words):
    with pytest.raises(hil.InputError, match=words):
        read(config(tmp_path, text, keys))


def test_a_workbook_is_read_as_its_cells_show(tmp_path):
    book = Workbook()
    book.active.append(["Measured on Monday"])
    for name, scale in (("good", 1), ("poor", 0.3)):
        sheet = book.create_sheet(name)
        sheet["B2"] = "Rectifier"
        sheet.append([None, "Pin (dBm)", "Efficiency"])
        for dbm, percent in zip(DBM, PERCENT, strict=True):
            sheet.append([None, dbm, scale * percent / 100])
            sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert_is_the_curve(read_as_advised({"harvester": {"file": tmp_path / "a.xlsx"}}, "good, poor"))


@settings(max_examples=40)
@given(
    st.text("abcdgk", min_size=3, max_size=6),
    st.sampled_from([("x", "y"), (100, 3300), (1.8, 3.3)]),
    st.sampled_from([0, 0.3]),
    st.permutations(range(6)),
)
def test_two_curves_are_never_averaged_whatever_the_name_and_order(
    tmp_path, name, values, shift, order
):
    head, *lines = two(name, *values, shift).splitlines()
    text = "\n".join([head, *(lines[at] for at in order)])
    with pytest.raises(hil.InputError, match=f"several curves, one for each '{name}'"):
        read(config(tmp_path, text, {}))


@pytest.mark.parametrize("lowest_dbm", [-25, -13, -8])
def test_the_readings_beside_a_public_curve_do_not_split_it(tmp_path, data, lowest_dbm):
    """Its voltage and its load take the same values again and again along one sweep."""
    head, *lines = (data / "SMS7630005LF_915_measured_t1000.csv").read_text().split()
    table = np.array([line.split(",") for line in lines], float)
    kept = [line for line, row in zip(lines, table, strict=True) if row[1] >= lowest_dbm]
    for mhz in np.unique(table[:, 0]):
        expected = table[(table[:, 0] == mhz) & (table[:, 1] >= lowest_dbm), 5] * 1e-12
        for copies in (1, 2):
            text = "\n".join([head, *kept * copies])
            curve, _ = read(config(tmp_path, text, {"frequency_mhz": mhz}))
            np.testing.assert_allclose(curve.output_w, expected)


def test_a_first_row_that_counts_is_data_under_a_header(tmp_path):
    curve, _ = read(config(tmp_path, f"{HEAD}\n0,1\n10,40\n", {}))
    np.testing.assert_allclose(curve.output_w, [1e-5, 4e-3])
