import asyncio
import json
import os
import stat
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import zmq
import zmq.auth
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.loop.feedback import messages
from hil.loop.feedback.messages import FrameFailure
from tests.dependencies import missing, posix_only, program
from tests.hil.loop.support import receiver_thread
from tests.support import (
    COMMAND,
    cli,
    free_address,
    point_of,
    started,
    stored_frames,
    wait_for,
    write_config,
)

QUICK = {"link.noise_variance": 0.25, "training.length": 3}


def wire(body, version=1):
    """A message as the protocol's page describes it, without our encoder."""
    text = body if isinstance(body, bytes) else json.dumps(body).encode()
    return f"wpt-hil/{version} {zlib.crc32(text):08x} ".encode() + text


def assert_no_wrong_beam(frames, clean):
    good = frames["status"] == "ok"
    assert frames["frame"].tolist() == clean["frame"].tolist()
    np.testing.assert_array_equal(frames["weights"][good], clean["weights"][good])
    assert np.isnan(frames["weights"][~good]).all()
    assert not frames["energy"][~good].any()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The frames of a run without faults. They do not depend on how many follow them."""
    frames = hil.run({}, tmp_path_factory.mktemp("clean"), QUICK | {"frames": 80}).frames()
    return lambda count: {name: values[:count] for name, values in frames.items()}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("lost", "timeout"),
        ("late", "timeout"),
        ("reordered", "timeout"),
        ("repeated", None),
        ("oversized", "oversized"),
        ("malformed", "malformed"),
        ("nan", "malformed"),
        ("dropped_connection", "device"),
        ("short_read", "device"),
    ],
)
def test_a_fault_costs_its_own_frame_and_no_other(run, clean, fault, cause):
    finished = run(QUICK | {"frames": 80, f"bench.faults.{fault}": 0.25})
    assert_no_wrong_beam(finished.frames(), clean(80))
    failures = point_of(finished)["failures"]
    assert list(failures) == ([cause] if cause else [])
    assert not cause or abs(failures[cause] - 20) < 4 * np.sqrt(80 * 0.25 * 0.75)


def test_too_many_failures_in_a_row_stop_a_run_that_can_be_resumed(tmp_path):
    with pytest.raises(hil.RunError, match="20 frames in a row"):
        hil.run({}, tmp_path, {"frames": 30, "bench.faults.lost": 1})
    assert hil.open_run(tmp_path).summary()["status"] == "failed"
    assert point_of(hil.resume(tmp_path))["failed_frames"] == 30


@pytest.fixture
def remote():
    link = {"address": free_address(), "connect_timeout_s": 30}
    return QUICK | {"bench.feedback": link, "frames": 20}


def test_one_receiver_serves_run_after_run_with_the_local_results(run, clean, remote):
    with receiver_thread(remote):
        for _ in range(2):
            frames = run(remote).frames()
            assert_no_wrong_beam(frames, clean(20))
            assert set(frames["status"]) == {"ok"}


@pytest.mark.slow
@pytest.mark.wall_clock
def test_a_bad_network_and_ten_kills_of_the_receiver(run, remote, tmp_path):
    """`benchmarks/endurance.py` does the same with 20,000 frames."""
    faults = dict.fromkeys(["lost", "late", "reordered", "oversized", "malformed", "nan"], 0.05 / 6)
    settings = remote | {"frames": 1500, "bench.faults": faults, "bench.feedback.timeout_s": 0.05}
    config, out = write_config(tmp_path / "lab.yaml", settings), tmp_path / "out"
    with started("run", config, "--out", out) as controller:
        for _ in range(10):
            before = stored_frames(out)
            with started("receiver", config):
                wait_for(lambda before=before: stored_frames(out) > before + 30)
        with started("receiver", config):
            assert controller.wait(200) == 0
    frames = hil.open_run(out).frames()
    assert_no_wrong_beam(frames, run(QUICK | {"frames": 1500}).frames())
    assert {"timeout", "malformed", "oversized", "disconnected"} <= set(frames["status"])
    assert np.mean(frames["status"] == "ok") > 0.85


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bench.carrier_hz": 868e6}, "bench.carrier_hz is 915000000.0 at the controller and 868"),
        ({"training.length": 4}, "training.length is 3 at the controller and 4 at the receiver"),
        ({"sweep.link.slots": [42, 50]}, "sweep points is 1 .* sweep of link.slots"),
    ],
)
def test_the_handshake_names_a_difference_at_both_ends(remote, tmp_path, change, words):
    with receiver_thread(remote | change) as receiver:
        with pytest.raises(hil.InputError, match=words):
            hil.run({}, tmp_path / "out", remote)
        with pytest.raises(hil.InputError, match=words):
            receiver.result(30)
    assert not (tmp_path / "out").exists()


@contextmanager
def own_receiver(settings, hello, **options):
    """The controller's run as a future, and a socket that has said `hello` to it."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        for name, value in options.items():
            setattr(socket, name, value)
        socket.connect(settings["bench.feedback"]["address"])
        socket.send(hello)
        yield socket


def test_another_protocol_version_is_named(run, remote):
    with own_receiver(remote, wire({"type": "hello"}, version=2)) as socket:
        with pytest.raises(hil.InputError, match="version 2 was received, not 1"):
            run(remote)
        assert b"refusal" in socket.recv()


def test_a_receiver_written_from_the_protocol_page_cannot_raise_the_power(run, remote):
    good = {"slots": 3, "antennas": [0, 1, 2], "coefficients": [[0, 1e12], [0, 0], [0, 0]]}
    replies = [
        good,
        good | {"coefficients": [[0, 0]] * 3},
        good | {"coefficients": [[1e300, 0]] * 3},
        good | {"slots": 41},
        good | {"antennas": [0, 0, 1]},
        good | {"antennas": [0, 1, 3]},
        good | {"coefficients": [[1, 0]]},
        good | {"frame": 0},
    ]
    settings = remote | {"frames": len(replies), "power.scheme": "cpa"}
    hello = wire({"type": "hello", "settings": {"link.antennas": 3}})
    with own_receiver(remote, hello) as socket, ThreadPoolExecutor(1) as pool:
        finished = pool.submit(run, settings)
        for reply in replies:
            request = json.loads(socket.recv().split(b" ", 2)[2])
            numbers = {key: request[key] for key in ("request", "point", "frame")}
            socket.send(wire({"type": "feedback"} | numbers | reply))
        frames = finished.result().frames()
    assert frames["status"].tolist() == ["ok"] * 2 + ["malformed"] * 5 + ["timeout"]
    assert frames["power"].tolist() == [8] + [0] * 7
    np.testing.assert_allclose(frames["weights"][0], [-1j, 0, 0])


@pytest.mark.parametrize(
    "link",
    [
        {"address": "tcp://192.0.2.1:5555"},
        {"address": "tcp://lab-pc:5555"},
        {"address": "tcp://127.0.0.1:5555", "bind": "tcp://0.0.0.0:5555"},
    ],
)
def test_any_address_but_loopback_needs_keys(link):
    with pytest.raises(hil.InputError, match="needs CURVE"):
        hil.plan({"bench": {"feedback": link}})


@pytest.mark.wall_clock
def test_an_unknown_peer_gets_nothing_and_no_secret_is_stored(run, remote, tmp_path, monkeypatch):
    # The event loop of Windows cannot watch a socket.
    monkeypatch.setattr(asyncio.SelectorEventLoop, "add_reader", None)
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    assert cli("keys", ours).returncode == 0
    assert cli("keys", ours).returncode == 2
    if os.name == "posix":
        assert stat.S_IMODE((ours / "receiver.key_secret").stat().st_mode) == 0o600
    hil.keys(theirs)
    public, secret = zmq.auth.load_certificate(theirs / "receiver.key_secret")
    server = zmq.auth.load_certificate(ours / "controller.key")[0]
    curve = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}

    settings, hello = (
        remote | {"bench.feedback.keys": ours},
        wire({"type": "hello", "settings": {}}),
    )
    with own_receiver(remote, hello) as plain, own_receiver(remote, hello, **curve) as stranger:
        with pytest.raises(hil.RunError, match="no receiver reached"):
            run(settings | {"bench.feedback.connect_timeout_s": 1})
        assert not plain.poll(0)
        assert not stranger.poll(0)

    with receiver_thread(settings):
        finished = run(settings)
    assert point_of(finished)["failed_frames"] == 0
    hil.report(finished.path)
    stored = b"".join(path.read_bytes() for path in finished.path.rglob("*") if path.is_file())
    for path in ours.glob("*_secret"):
        assert zmq.auth.load_certificate(path)[1] not in stored


@pytest.fixture
def hosts():
    """Two network namespaces of our own, joined by a cable, and nothing else."""
    ip, names = program("ip"), [f"wpt-hil-{os.getpid()}-{end}" for end in "ab"]

    def configure(*words):
        return subprocess.run([ip, *words], check=True, capture_output=True)

    if os.geteuid():
        pytest.skip("only root can make network namespaces")
    with ExitStack() as stack:
        for name in names:
            try:
                configure("netns", "add", name)
            except subprocess.CalledProcessError:
                missing("ip netns")
            stack.callback(configure, "netns", "delete", name)
        ends = ["cable", "netns", names[0], "type", "veth", "peer", "cable", "netns", names[1]]
        configure("link", "add", *ends)
        for number, name in enumerate(names, start=1):
            configure("-n", name, "address", "add", f"192.0.2.{number}/30", "dev", "cable")
            configure("-n", name, "link", "set", "cable", "up")
        commands = [[ip, "netns", "exec", name, *COMMAND] for name in names]
        yield commands, lambda state: configure("-n", names[1], "link", "set", "cable", state)


@posix_only
@pytest.mark.slow
@pytest.mark.wall_clock
def test_two_hosts_with_curve_and_a_cut_cable(run, hosts, tmp_path):
    (here, there), set_cable = hosts
    hil.keys(tmp_path / "keys")
    link = {"address": "tcp://192.0.2.1:5555", "keys": "keys", "timeout_s": 0.5}
    config = write_config(tmp_path / "lab.yaml", QUICK | {"frames": 1000, "bench.feedback": link})
    out = tmp_path / "out"
    with (
        started("receiver", config, command=there),
        started("run", config, "--out", out, command=here) as controller,
    ):
        wait_for(lambda: stored_frames(out))
        set_cable("down")
        wait_for(lambda: "disconnected" in point_of(hil.open_run(out))["failures"])
        set_cable("up")
        assert controller.wait(120) == 0
    frames = hil.open_run(out).frames()
    assert_no_wrong_beam(frames, run(QUICK | {"frames": 1000}).frames())
    assert frames["status"][-1] == "ok"


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
VALID = {"type": "feedback", "request": 1, "point": 0, "frame": 2, "slots": 1}
VALID |= {"antennas": [0], "coefficients": [[1.0, 2.0]], "snr_db": 3.0}
EDITED = st.dictionaries(st.sampled_from(sorted(VALID)), JSON, max_size=2).map(VALID.__or__)


@settings(max_examples=500)
@given(st.binary() | st.binary().map(wire) | EDITED.map(wire) | st.just(wire(b"[" * 50_000)))
def test_any_bytes_give_a_finite_message_or_a_frame_failure(content):
    try:
        message = messages.decode(content)
    except FrameFailure:
        return
    assert np.isfinite(message.coefficients).all()
    assert messages.decode(messages.encode(message)) == message
