"""The emulator shows a plain pyadi-iio program the traps that real radios have."""

import io
import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from sim_backend.emulator.iiod.protocol import Connection
from tests.support import EMULATOR, QUIET_CABLES, point_of, started

TONE = 2**14 * np.exp(2j * np.pi * np.arange(1024) / 8)


@pytest.fixture
def emulator():
    with hil.emulate({}, EMULATOR | {"bench.impairments.carrier_offset_ppm": 20}) as emulator:
        yield emulator


@pytest.fixture
def radios(libiio, emulator):
    sender, hearer = libiio.FMComms5(emulator.transmitter_uri), libiio.Pluto(emulator.receiver_uri)
    for radio in (sender, hearer):
        radio.sample_rate = 4_000_000
    sender.tx_lo = sender.tx_lo_chip_b = hearer.rx_lo = 1_000_000_000
    hearer.gain_control_mode_chan0, hearer.rx_buffer_size = "manual", 4000
    hearer.rx_hardwaregain_chan0 = 10
    sender.tx_cyclic_buffer = True
    yield sender, hearer
    sender.tx_destroy_buffer()
    hearer.rx_destroy_buffer()


def strongest_hz(samples):
    return np.fft.fftfreq(len(samples), 1 / 4e6)[np.abs(np.fft.fft(samples)).argmax()]


def test_old_blocks_come_before_a_new_waveform(radios):
    sender, hearer = radios
    sender.tx([TONE, 0 * TONE, 0 * TONE, 0 * TONE])
    heard = [strongest_hz(hearer.rx())]
    time.sleep(0.01)
    sender.tx_destroy_buffer()
    sender.tx([TONE.conj(), 0 * TONE, 0 * TONE, 0 * TONE])
    heard += [strongest_hz(hearer.rx()) for _ in range(4)]
    assert heard == [520e3] * 4 + [-480e3]


def test_a_closed_buffer_falls_back_to_the_tones_and_then_the_oscillator_leaks(radios, emulator):
    sender, _ = radios
    sender.tx([0 * TONE] * 4)
    leakage = emulator.radiated_w
    assert leakage == pytest.approx(4 * 10 ** ((7 - 30) / 10) * (10**-6 + 10**-7.2), rel=1e-3)
    sender.tx_destroy_buffer()
    assert emulator.radiated_w > 1e4 * leakage / 4  # through the FIR that pyadi-iio loads
    sender.dds_scales = [0] * 16
    assert emulator.radiated_w == pytest.approx(leakage)


def test_samples_of_unit_size_fall_below_the_dacs_step(radios, emulator):
    radios[0].tx([np.abs(TONE) / 2**14] * 4)
    assert emulator.radiated_w < 1e-7


def test_a_retune_turns_one_chip_against_the_other(radios):
    sender, hearer = radios
    sender.tx([TONE, 0 * TONE, TONE, 0 * TONE])
    powers = []
    for _ in range(6):
        sender.tx_lo_chip_b = 1_000_000_000
        hearer.rx_destroy_buffer()
        powers.append(np.mean(np.abs(hearer.rx()) ** 2))
    assert max(powers) > 2 * min(powers)


def test_ranges_and_modes_give_the_kernels_errors(radios):
    sender, hearer = radios
    for radio, name, value in [
        (hearer, "rx_lo", 310_000_000),
        (sender, "tx_hardwaregain_chan0", 1),
    ]:
        with pytest.raises(OSError, match="Errno 22"):
            setattr(radio, name, value)
    assert hearer.rx_lo == pytest.approx(1e9, abs=3)
    sender.tx_hardwaregain_chan0 = -10.2
    assert sender.tx_hardwaregain_chan0 == -10
    hearer.gain_control_mode_chan0 = "slow_attack"
    with pytest.raises(OSError, match="Errno 95"):
        hearer._set_iio_attr("voltage0", "hardwaregain", False, 5)


def test_the_emulate_command_serves_a_run_in_another_process(libiio, run, tmp_path):
    with started("emulate", "--json", "--out", tmp_path / "bench.yaml") as process:
        printed = json.loads("".join(iter(process.stdout.readline, "}\n")) + "}")
        finished = run({"bench": tmp_path / "bench.yaml", "frames": 3} | QUIET_CABLES)
    assert printed["transmitter"].startswith("ip:127.0.0.1:")
    assert point_of(finished)["energy"]["mean"] == pytest.approx(3 * 41 * 3, rel=0.02)


DEVICES = st.sampled_from([f"iio:device{n}" for n in range(1, 8)])
WORDS = st.sampled_from(["", "-1", "0", "4", "16", "nan", "1e99", "0.5", "manual", "9" * 30, "é"])
PLACES = st.sampled_from(
    [
        *(
            f"{k} voltage0 {a}"
            for k in ("INPUT", "OUTPUT")
            for a in ("hardwaregain", "sampling_frequency")
        ),
        *(f"OUTPUT altvoltage1 {a}" for a in ("frequency", "powerdown", "scale", "phase", "raw")),
        *("DEBUG loopback", "calib_mode", "filter_fir_config", "INPUT out", "INPUT x y"),
    ]
)
MASKS = st.sampled_from(
    ["00000003", "00000003 CYCLIC", "000000ff CYCLIC", "0000003f", "1", "0000000c"]
)
COMMANDS = st.one_of(
    st.builds("READ {} {}\r\n".format, DEVICES, PLACES),
    st.builds(lambda d, p, v: f"WRITE {d} {p} {len(v.encode())}\r\n{v}", DEVICES, PLACES, WORDS),
    st.builds("OPEN {} {} {}\r\n".format, DEVICES, WORDS, MASKS),
    st.builds(
        "OPEN iio:device{0} 4 {1}\n{2} iio:device{0} 16\n".format,
        st.sampled_from("35"),
        MASKS,
        st.sampled_from(["READBUF", "WRITEBUF"]),
    ),
    st.builds(
        "{} {} {}\n".format, st.sampled_from(["CLOSE", "READBUF", "WRITEBUF"]), DEVICES, WORDS
    ),
    st.builds("SET {} BUFFERS_COUNT {}\n".format, DEVICES, WORDS),
    st.text(max_size=20),
)


@settings(max_examples=400)
@given(commands=st.lists(COMMANDS, max_size=10))
def test_any_input_leaves_the_server_serving_with_no_buffer_held(emulator, commands):
    radio, replies = emulator._transmitter, io.BytesIO()
    Connection(radio, io.BytesIO("".join(commands).encode()), io.BytesIO()).serve()
    probe = b"VERSION\r\nOPEN iio:device3 4 00000003\r\nOPEN iio:device5 4 00000003\r\n"
    Connection(radio, io.BytesIO(probe), replies).serve()
    assert replies.getvalue() == b"0.24.emulate\n0\n0\n"
