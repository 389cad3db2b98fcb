"""The emulated meters against their manuals, with no driver of ours."""

import pytest

from sim_backend.emulator.meters.multimeter import EmulatedMultimeter
from sim_backend.emulator.meters.source_meter import EmulatedSourceMeter
from tests.hil.devices.instruments import harvester


@pytest.mark.parametrize(
    "command",
    [
        "VOLT:NPLC 2",
        ":SENSe:VOLTage:DC:NPLCycles 2",
        "sens1:volt:dc:rang 1;nplc 2",
        "VOLT:NPLC DEF",
    ],
)
def test_a_34461a_takes_any_spelling_and_rounds_its_nplc_up(command):
    meter = EmulatedMultimeter("34461A", harvester(), 50)
    assert meter.execute(f"VOLT:NPLC MIN;:{command.lstrip(':')}") is None
    assert meter.execute("VOLT:DC:NPLC?;:SYST:ERR?") == '+1.00000000E+01;+0,"No error"'


def test_errors_outlast_a_reset():
    meter = EmulatedMultimeter("MODEL 2000", harvester(), 50)
    for command in ("VOLTA:NPLC 1", "VOLT:NPLC 11", "VOLT:NPLC 1", "*RST"):
        meter.execute(command)
    assert [meter.execute("SYST:ERR?")[:4] for _ in range(3)] == ["-113", "-222", '0,"N']


def test_a_34401a_on_rs232_reads_only_in_remote():
    meter = EmulatedMultimeter("34401A", harvester(), 50, 9600)
    assert meter.execute("VOLT:NPLC 0.02;:READ?") is None
    assert meter.execute("SYST:ERR?").startswith("+550")
    assert float(meter.execute("SYST:REM;:READ?")) == pytest.approx(1, rel=1e-3)


def test_a_2400_gives_five_elements_and_none_with_its_output_off():
    meter = EmulatedSourceMeter("MODEL 2400", harvester(), 50)
    assert meter.execute(":SOUR:VOLT 2;:CURR:NPLC 0.01;:READ?") is None
    assert meter.execute("SYST:ERR?").startswith("+803")
    volts, amps, ohms, _, _ = map(float, meter.execute(":OUTPut:STATe ON;:READ?").split(","))
    assert (volts, amps, ohms) == pytest.approx((2, -5e-5, 9.91e37), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "command"),
    [("MODEL 2400", ":SOUR:VOLT:ILIM 0.01"), ("MODEL 2450", ":SENS:CURR:PROT 0.01")],
)
def test_each_source_meter_lacks_the_others_limit(model, command):
    meter = EmulatedSourceMeter(model, harvester(), 50)
    meter.execute(command)
    assert meter.execute("SYST:ERR?").startswith("-113")


def test_a_2450_overflows_its_range_and_a_2400_refuses_one_over_its_limit():
    new, old = (EmulatedSourceMeter(f"MODEL {n}", harvester(), 50) for n in (2450, 2400))
    for meter in (new, old):
        meter.execute(":SOUR:VOLT 2;:CURR:NPLC 0.01;:CURR:RANG 0.01")
    assert (new.execute("SYST:ERR?")[:2], old.execute("SYST:ERR?")[:4]) == ("0,", "+824")
    assert float(new.execute(":CURR:RANG 1e-5;:OUTP ON;:READ?")) == 9.9e37  # it gets 50 µA


def test_a_2450_gives_its_set_voltage_without_read_back():
    meter = EmulatedSourceMeter("MODEL 2450", harvester(), 50)
    meter.execute(":SOUR:VOLT 2;:CURR:NPLC 0.01;:SOUR:VOLT:ILIM 2e-5;:OUTP ON")
    ask = ':READ? "defbuffer1",SOUR'
    assert float(meter.execute(ask)) == pytest.approx(5, rel=1e-3)  # 100 µW at the limit
    assert float(meter.execute(f":SOUR:VOLT:READ:BACK OFF;{ask}")) == 2


def test_other_terminals_turn_the_output_off_and_a_reset_selects_the_front():
    meter = EmulatedSourceMeter("MODEL 2450", harvester(), 50)
    assert meter.execute(":OUTP ON;:ROUT:TERM REAR;:OUTP?;:ROUT:TERM?") == "0;REAR"
    assert meter.execute("*RST;:ROUT:TERM?") == "FRON"
