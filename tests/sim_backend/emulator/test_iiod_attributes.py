"""The emulator against public dumps of real boards, and against what their drivers' sources do."""

from importlib import metadata
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from sim_backend.emulator.iiod.filters import FilterChain
from sim_backend.emulator.iiod.sysfs import Refused
from tests.support import EMULATOR

PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"


def dumped(name):
    """A real board's values, by device, kind, channel and attribute. Failed reads are ERROR."""
    path = f"pytest_libiio/resources/devices/{name}.xml"
    values = {}
    for device in ElementTree.parse(metadata.distribution("pytest-libiio").locate_file(path)).iter(
        "device"
    ):
        holders = [("", "", device.findall("attribute"))]
        holders.append(("DEBUG", "", device.findall("debug-attribute")))
        for channel in device.findall("channel"):
            kind = channel.get("type").upper()
            holders.append((kind, channel.get("id"), channel.findall("attribute")))
        for kind, channel, attributes in holders:
            for found in attributes:
                values[device.get("name"), kind, channel, found.get("name")] = found.get("value")
    return values


class Board:
    """Reads and writes an emulated board by the names that a dump has."""

    def __init__(self, emulator):
        self.emulator, self.radio = emulator, emulator._transmitter
        self._ids = {device.name: key for key, device in self.radio._devices.items()}

    def __getitem__(self, place):
        return self.radio.read((self._ids[place[0]], *place[1:]))

    def __setitem__(self, place, text):
        self.radio.write((self._ids[place[0]], *place[1:]), str(text))

    def values(self):
        found = {}
        for device in self.radio._devices.values():
            holders = [("", "", device.attributes), ("DEBUG", "", device.debug)]
            holders += [
                ("OUTPUT" if c.output else "INPUT", c.id, c.attributes) for c in device.channels
            ]
            for kind, channel, attributes in holders:
                for name in attributes:
                    try:
                        value = self[device.name, kind, channel, name]
                    except Refused:
                        value = "ERROR"
                    found[device.name, kind, channel, name] = value
        return found


@pytest.fixture
def board(request):
    model = getattr(request, "param", "pluto")
    settings = {"bench.transmitter.model": model, "link.antennas": 1}
    with hil.emulate({}, EMULATOR | settings) as emulator:
        yield Board(emulator)


def test_a_booted_pluto_reads_as_the_dump_of_a_real_one(board):
    real, ours = dumped("pluto"), board.values()
    # The dump's firmware is older than the TDD engine.
    ours = {place: value for place, value in ours.items() if place[0] != "adi-iio-fakedev"}
    assert len(ours) > 70
    # The dump's clocks are still those of the device tree, which are not the driver's own choice.
    del ours[PHY, "", "", "tx_path_rates"]
    for place, value in ours.items():
        if place[3] == "frequency":
            assert int(value) == pytest.approx(int(real[place]), abs=4), place
        else:
            assert value == real[place], place


@pytest.mark.parametrize(
    ("board", "dump"), [("ad9361", "fmcomms2-3"), ("fmcomms5", "fmcomms5")], indirect=["board"]
)
def test_the_other_boards_have_no_attribute_that_the_real_ones_lack(board, dump):
    assert board.values().keys() <= dumped(dump).keys()


@pytest.mark.parametrize("board", ["fmcomms5"], indirect=True)
def test_an_fmcomms5_that_is_set_as_the_dumped_one_reads_as_it(libiio, board):
    sdr = libiio.FMComms5(board.emulator.transmitter_uri)
    sdr.sample_rate, sdr.tx_lo, sdr.tx_lo_chip_b = 4_000_000, 3_000_000_000, 3_500_000_000
    board[DAC, "OUTPUT", "altvoltage0", "frequency"] = 1_000_000
    real = dumped("fmcomms5")
    for place in [
        (PHY, "", "", "filter_fir_config"),
        (PHY, "", "", "tx_path_rates"),
        (PHY, "INPUT", "voltage0", "sampling_frequency_available"),
        (PHY, "OUTPUT", "altvoltage1", "frequency"),
        (f"{PHY}-B", "OUTPUT", "altvoltage1", "frequency"),
        (DAC, "OUTPUT", "altvoltage0", "frequency"),
    ]:
        assert board[place] == real[place], place


def test_calibration_modes_and_commands(board):
    mode, bursts = (PHY, "", "", "calib_mode"), board.radio.bursts_hz
    board[PHY, "INPUT", "voltage0", "rf_bandwidth"] = 5_000_000
    assert bursts == pytest.approx([2.45e9], abs=5)
    board[mode] = "manual_tx_quad"
    board[PHY, "OUTPUT", "altvoltage1", "frequency"] = 915_000_000
    board[PHY, "INPUT", "voltage0", "sampling_frequency"] = 4_000_000
    for command in ("rf_dc_offs", "nonsense", "tx_quad"):
        board[mode] = command
        assert board[mode] == "manual_tx_quad 26"
    assert bursts == pytest.approx([2.45e9, 915e6], abs=5)


@pytest.mark.parametrize(
    ("place", "text", "errno"),
    [
        ((PHY, "OUTPUT", "altvoltage1", "frequency"), "915e6", 22),
        ((PHY, "OUTPUT", "altvoltage1", "frequency"), "915000000.0", 22),
        ((PHY, "OUTPUT", "altvoltage1", "external"), "0", 19),
        ((PHY, "INPUT", "voltage0", "sampling_frequency"), "2000000", 22),
        ((PHY, "INPUT", "out", "voltage_filter_fir_en"), "1", 22),
        ((PHY, "", "", "filter_fir_config"), "TX 3 GAIN 0 INT 4\n" + "1\n" * 15, 22),
        ((PHY, "", "", "multichip_sync"), "1", 19),
        ((PHY, "", "", "tx_path_rates"), "1", 13),
        ((PHY, "", "", "xo_correction"), "40009000", 22),
        ((PHY, "DEBUG", "", "bist_tone"), "0", 22),
        ((DAC, "OUTPUT", "voltage0", "calibscale"), "2", 22),
        ((DAC, "OUTPUT", "altvoltage0", "scale"), "1e-3", 22),
        ((DAC, "OUTPUT", "altvoltage0", "frequency"), "16000000", 22),
        ((ADC, "INPUT", "voltage0", "sampling_frequency"), "15360000", 22),
    ],
)
def test_what_the_kernel_refuses(board, place, text, errno):
    with pytest.raises(Refused) as refusal:
        board[place] = text
    assert refusal.value.errno == errno


def test_a_sleeping_chip_takes_nothing_but_a_new_state(board):
    gain = PHY, "OUTPUT", "voltage0", "hardwaregain"
    board[PHY, "", "", "ensm_mode"] = "sleep"
    with pytest.raises(Refused):
        board[gain] = -20
    board[PHY, "", "", "ensm_mode"] = "alert"
    board[gain] = -20
    assert board[gain] == "-20.000000 dB"


def test_an_ad9363_clamps_its_bandwidth_below_what_it_advertises(board):
    board[PHY, "OUTPUT", "voltage0", "rf_bandwidth"] = 40_000_000
    assert board[PHY, "OUTPUT", "voltage0", "rf_bandwidth"] == "20000000"


@pytest.mark.parametrize(("attenuation", "dbc"), [(0, -50), (40, -32)])
def test_leakage_is_the_data_sheets(board, attenuation, dbc):
    board[PHY, "OUTPUT", "voltage0", "hardwaregain"] = -attenuation
    leakage_dbm = 10 * np.log10(board.emulator.radiated_w) + 30
    assert leakage_dbm - (7 - attenuation) == pytest.approx(dbc, abs=0.1)


@pytest.mark.parametrize(("stated", "calibrated"), [(-25, -50), (-60, -60)])
def test_a_calibration_lowers_the_leakage_near_its_own_frequency(stated, calibrated):
    settings = {"link.antennas": 1, "bench.emulator.leakage_dbfs": stated}
    with hil.emulate({}, EMULATOR | settings) as emulator:
        board = Board(emulator)

        def leakage_dbfs(hertz):
            board[PHY, "OUTPUT", "altvoltage1", "frequency"] = hertz
            over_full_scale = emulator.radiated_w / 10 ** ((7 - 30) / 10)
            return 10 * np.log10(over_full_scale - 10**-7.2)  # less the part that is always there

        board[PHY, "", "", "calib_mode"] = "manual_tx_quad"
        board[PHY, "OUTPUT", "voltage0", "hardwaregain"] = 0
        assert leakage_dbfs(915_000_000) == pytest.approx(stated, abs=0.05)
        board[PHY, "", "", "calib_mode"] = "tx_quad"
        assert leakage_dbfs(914_000_000) == pytest.approx(calibrated, abs=0.05)
        assert leakage_dbfs(2_400_000_000) == pytest.approx(stated, abs=0.05)


@pytest.fixture
def pluto(libiio, board):
    sdr = libiio.Pluto(board.emulator.transmitter_uri)
    sdr.tx_cyclic_buffer = True
    yield sdr
    sdr.tx_destroy_buffer()


@pytest.mark.parametrize(("rate", "gain_db"), [(1e6, -6.02), (20e6, -6.02), (30e6, 0), (61e6, 0)])
def test_the_gain_of_the_fir_that_pyadi_loads(pluto, board, rate, gain_db):
    pluto.sample_rate = int(rate)
    pluto.tx(2**14 * np.exp(2j * np.pi * np.arange(1024) / 128))
    sent_dbm = 10 * np.log10(board.emulator.radiated_w) + 30
    assert sent_dbm == pytest.approx(7 - 10 - 6.02 + gain_db, abs=0.05)


def test_live_weights_turn_a_running_buffer_and_overflow_wraps(pluto, board):
    def sent():
        return np.fft.fft(board.emulator._transmitter.sender.emission[0])[8]

    pluto.tx(2**14 * np.exp(2j * np.pi * np.arange(1024) / 128))
    before, weight = sent(), 0.3 - 0.5j
    for stream, sign in (("voltage0", -1), ("voltage1", 1)):
        board[DAC, "OUTPUT", stream, "calibscale"] = weight.real
        board[DAC, "OUTPUT", stream, "calibphase"] = sign * weight.imag
    assert sent() / before == pytest.approx(weight, abs=1e-3)
    board[DAC, "OUTPUT", "voltage0", "calibscale"] = 1.99
    board[DAC, "OUTPUT", "voltage0", "calibphase"] = 1.99
    assert abs(sent() / before) < 1


@pytest.mark.parametrize(("transmits", "corner", "pole"), [(True, 1.6, 5), (False, 1.4, 2.5)])
def test_the_analog_filters_have_their_corners_where_the_manual_says(transmits, corner, pole):
    gain = FilterChain(transmits, 60e6, 4e6, None).response(np.array([0, corner * 2e6 / 60e6]))
    assert np.abs(gain) ** 2 == pytest.approx([1, 0.5 / (1 + (corner / pole) ** 2)], rel=0.01)
