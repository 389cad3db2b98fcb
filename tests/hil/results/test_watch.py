import http.client
import json
import signal
import socket
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest

import hil
from hil.results.watch.state import MOST_BINS, Watcher
from hil.store import layout
from tests.dependencies import posix_only
from tests.hil.results import browser, stored
from tests.hil.results.browser import MARKUP, Page
from tests.support import SYMBOL, point_of, started

QUICK = {"frames": 3, "training.length": 3}


def ask(address, path="/state", method="GET", host=None):
    with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)) as connection:
        connection.request(method, path, headers={"Host": host} if host else {})
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_frames_read_bit_by_bit_give_the_summarys_numbers(run):
    finished, rng = run(QUICK), np.random.default_rng(1)
    energy, slots = rng.exponential(100, 700), rng.integers(1, 5, 700)
    air = {"elapsed_s": 2.0, "sent_j": 1.0, "dc_energy_j": 0.5}
    frames = [air | {"energy": x, "slots": int(k)} for x, k in zip(energy, slots, strict=True)]
    frames[5], energy[5], slots[5] = {"status": "timeout"}, 0, 0
    watcher = Watcher(finished.path)
    for count in (0, 1, 127, 129, 700):
        stored.replace_frames(finished, 0, frames[:count])
        state = watcher.look()
        assert state["progress"]["frames"] == count
    (curve,) = state["curves"]
    assert len(curve["frames"]) <= MOST_BINS
    bins = np.split(energy, np.array(curve["frames"][:-1], int))
    assert curve["energy"]["bins"] == pytest.approx([part.mean() for part in bins])
    assert curve["energy"]["so_far"][-1][2] == pytest.approx(point_of(finished)["energy"]["ci95"])
    for at, mean, _ in curve["energy"]["so_far"]:
        assert mean == pytest.approx(energy[: int(curve["frames"][at])].mean())
    assert state["shown"]["lengths"] == [0, *np.bincount(slots)[1:]]
    assert (state["failures"], state["points"][0]["on_air"]) == ({"timeout": 1}, "250 mW")

    stored.execute(finished, "UPDATE frames SET energy = 0")  # which no run does
    assert watcher.look()["points"] == state["points"], "old frames were read again"


def test_batches_of_the_symbol_backend_give_the_summarys_numbers(run):
    finished = run(SYMBOL | QUICK | {"frames": 3300})
    watcher = Watcher(finished.path)
    watcher.look()
    stored.execute(finished, "UPDATE batches SET dc_power_w_total = dc_power_w_total / 2")
    stored.note(finished, extended=[{"set": {"frames": 3300}}])  # which may replace batches
    state = watcher.look()
    interval = state["curves"][0]["dc_power_w"]["so_far"][-1][2]
    assert interval == pytest.approx(point_of(finished)["dc_power_w"]["ci95"])
    assert (state["progress"]["frames"], state["shown"]["antennas"]) == (3300, None)


def test_points_are_named_in_words_and_a_repeated_warning_is_said_once(run):
    finished = run(SYMBOL | QUICK | {"sweep.bench.transmitter.power_dbm": [-3]})
    stored.note(finished, warnings=["The path has moved by -5.0 dB", "The path has moved by -9 dB"])
    state = Watcher(finished.path).look()
    assert state["points"][0]["label"] == "Transmit power: -3 dBm"
    assert [text for text in state["warnings"] if "moved" in text] == [
        "The path has moved by -5.0 dB (and 1 more like it)"
    ]


def test_phases_are_from_the_first_antenna_and_radios_have_a_clock(run):
    finished = run(QUICK)
    channels = [np.array([1, 10j, np.nan]) * np.exp(1j * turn) for turn in (0.3, 2.0)]
    frames = [{"estimate": h.tobytes(), "start_s": 7.0 + at} for at, h in enumerate(channels)]
    stored.replace_frames(finished, 0, frames)
    stored.move_to_radios(finished)
    state = Watcher(finished.path).look()
    assert state["shown"]["antennas"]["gain_db"] == [[0, 0], [20, 20], [None, None]]
    assert state["shown"]["antennas"]["phase_deg"][1] == [90, 90]
    assert state["curves"][0]["seconds"] == [7, 8]


def test_it_tells_a_live_run_from_a_dead_one(run):
    finished = run(QUICK)
    stored.note(finished, status="running")
    watcher = Watcher(finished.path)
    with layout.writer_lock(finished.path):
        assert watcher.look()["alive"] == "The run is alive."
    assert "has stopped" in watcher.look()["alive"]


def test_the_server_only_reads_and_answers_this_machine_alone(run):
    folder = run(QUICK).path
    before = (folder / layout.DATABASE).read_bytes()
    with hil.watch(folder) as address:
        port = urlsplit(address).port
        assert address == f"http://127.0.0.1:{port}/"
        assert json.loads(ask(address, host=f"localhost:{port}")[1])["status"] == "complete"
        for host in ("lab.example", f"lab.example:{port}", "127.0.0.1.example", "localhost:1@a"):
            assert ask(address, host=host)[0] == ask(address, "/", host=host)[0] == 403
        assert ask(address, method="POST")[0] == 405
        assert ask(address, "/../state.py")[0] == ask(address, "/run.sqlite")[0] == 404
        assert ask(address, "/state?point=99")[0] == ask(address, "/state?point=x")[0] == 200
        with pytest.raises(hil.InputError, match=f"cannot listen on 127.0.0.1:{port}"):
            hil.watch(folder, port=port).__enter__()
        assert (folder / layout.DATABASE).read_bytes() == before
        (folder / layout.DATABASE).unlink()
        assert ask(address) == (503, f"{folder}: is not a run folder: it has no run.sqlite")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
    with pytest.raises(hil.InputError, match="is not a run folder"):
        hil.watch(folder).__enter__()


@posix_only
def test_the_command_prints_its_address_and_ends_at_ctrl_c(run):
    with started("watch", run(SYMBOL | QUICK).path) as process:
        assert ask(process.stdout.readline().strip(), "/")[0] == 200
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


@pytest.mark.slow
def test_chromium_draws_the_page_follows_the_run_and_keeps_text_as_text(run, tmp_path, monkeypatch):
    finished = run({"name": MARKUP, "frames": 6, "sweep.variants": {f"variant {MARKUP}": {}}})
    stored.patch(finished, "config", {"notes": f"notes {MARKUP}"})
    stored.note(finished, warnings=[f"warning {MARKUP}"], status="failed", error=f"error {MARKUP}")
    look, looks = Watcher.look, []

    def look_and_go_on(watcher, chosen=None):
        looks.append(look(watcher, chosen))
        if len(looks) == 2:  # the page has had its first answer
            stored.replace_frames(finished, 0, [{"status": f"cause {MARKUP}"}] * 9)
            stored.execute(
                finished, "UPDATE frames SET estimate = ?", [(np.ones(3, complex).tobytes(),)]
            )
        return looks[-1]

    monkeypatch.setattr(Watcher, "look", look_and_go_on)
    with hil.watch(finished.path) as address:
        html = browser.dump(address, tmp_path, "--virtual-time-budget=1500")
    shown = Page(html)
    assert "9 of 6 frames" in shown.text
    assert "no longer live" not in shown.text
    for place in ("variant", "notes", "warning", "error", "3 cause"):
        assert f"{place} {MARKUP}" in shown.text
    assert (html.count("<canvas"), html.count("<script src"), html.count("<script>")) == (5, 2, 0)
    assert not any("//" in source for source in shown.sources)
