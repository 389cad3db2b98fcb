"""The common `xo_correction` of an array, and each radio's own afterwards."""

import re
import sys

import pytest

import hil
from hil.devices.radios.reference import common_reference
from tests.hil.arrays.benches import emulated
from tests.hil.arrays.test_safety import corrections
from tests.hil.safety.support import on
from tests.support import check


@pytest.mark.parametrize("hertz", [10e6, 19.2e6, 24.576e6, 26e6, 30.72e6, 38.4e6, 40e6, 61.44e6])
@pytest.mark.parametrize("errors_ppm", [(0, 0), (4, -25, 25), (-20, 15, 24)])
def test_the_common_value_is_the_references_nominal_one(hertz, errors_ppm):
    found = {str(n): round(hertz * (1 + ppm * 1e-6)) for n, ppm in enumerate(errors_ppm)}
    assert common_reference(found) == hertz


def test_radios_that_are_set_up_for_different_references_are_refused():
    with pytest.raises(hil.InputError, match=r"a for 40 MHz, b for 30\.72 MHz"):
        common_reference({"a": 40_000_159, "b": 30_720_000})


@pytest.fixture(params=["serial numbers", "blank ones"])
def plutos(libiio, request):
    with hil.emulate({}, emulated(3)) as emulator:
        for radio in emulator._transmitters if request.param == "blank ones" else ():
            radio.xml = re.sub(rb"emulated-\w+", b"", radio.xml)
        yield emulator


@pytest.mark.parametrize("contact", ["off", "run"])
def test_a_radio_that_was_out_of_reach_gets_its_own_back_at_the_next_contact(
    plutos, tmp_path, contact
):
    before, uri = corrections(plutos), plutos.transmitter_uri[1]
    with pytest.raises(hil.RunError, match=f"is complete.*\n.*STILL BE ON at {uri}"):
        hil.run(
            {}, tmp_path / "a", on(plutos, frames=1), progress=lambda *_: plutos._servers[1].close()
        )
    assert corrections(plutos) == [before[0], 40_000_000, before[2]]
    plutos._servers[1]._start()
    alone = on(plutos, frames=1) | {"bench.transmitter.uri": uri, "link.antennas": 1}
    alone |= {"beamformer": "none", "bench.transmitter.model": "auto"}
    call = f"hil.off({uri!r})" if contact == "off" else f"hil.run({{}}, 'b', {alone})"
    check(sys.executable, "-c", f"import hil; {call}", cwd=tmp_path, warm=True)
    assert corrections(plutos) == before


def test_a_value_that_its_owner_has_set_since_is_kept(plutos, tmp_path):
    with pytest.raises(hil.RunError, match="STILL BE ON"):
        hil.run({}, tmp_path, on(plutos, frames=1), progress=lambda *_: plutos._servers[1].close())
    plutos._servers[1]._start()
    plutos._transmitters[1].write(("iio:device1", "", "", "xo_correction"), "40000500")
    hil.off()
    assert corrections(plutos)[1] == 40_000_500
