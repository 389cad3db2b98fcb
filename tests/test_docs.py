"""The manual is true: its commands run, and its tables match the code."""

import inspect
import re
import shlex
import sys
from contextlib import ExitStack
from urllib.request import urlopen

import pytest
import yaml

import hil
from hil.config.keys.experiment import Config
from hil.config.load import value_at
from hil.config.syntax.validation import schema_keys
from hil.loop.feedback import messages
from tests.dependencies import program
from tests.hil.arrays.benches import emulated
from tests.support import COMMAND, EMULATOR, ROOT, check, cli, free_port, planned, started

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = (
    "make lint",  # by .ci/run
    "make test",
    "make check",  # a part of those two
    "sudo apt-get ",  # by `make test`
    "pip ",  # by test_install.py
    "python -m venv .peers ",  # the peers are optional, and take gigabytes
)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def point_benches_at(folder, stack):
    """No test may reach the addresses that the examples name."""
    cables = EMULATOR | {"link.antennas": 2, "bench.limits.path_loss_db": 30}  # as they state
    one, array = (stack.enter_context(hil.emulate({}, cables | s)) for s in ({}, emulated(3)))
    for path in folder.glob("*/benches/*.yaml"):
        text, emulator = path.read_text("utf-8"), array if "three" in path.name else one
        for uri in (*emulator.transmitter_uris, emulator.receiver_uri):
            text = re.sub(r"ip:192\.168\.\d+\.\d+", uri, text, count=1)
        path.write_text(re.sub(r"slot_s: 0.02", "slot_s: 0.001", text))
        assert "ip:192" not in path.read_text("utf-8")


def run_from_checkout(name, words, folder):
    """The commands that are not `wpt-hil`, made short. They leave nothing in the checkout."""
    if name == "make":  # its last step; those before it install what the tests already have
        steps = check(program("make"), "-sn", *words, cwd=ROOT)
        _, *words = steps.splitlines()[-1].split()
        command = [*COMMAND, *words, "--set", "frames=50", "--out", folder / "made"]
    elif name == ".venv/bin/pytest":  # on the emulator, at which the example's addresses point
        *words, bench = words
        command = [sys.executable, "-m", "pytest", *words, folder / bench, "-k", "doctor_passes"]
    else:
        assert (name, words[0]) == ("python", "-m")
        command = [sys.executable, *words, "--quick"]
    check(*command, cwd=ROOT, warm=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_commands_and_programs_run(libiio, page, tmp_path):
    script, port = "", str(free_port())
    for block in blocks(page, "yaml") + blocks(page, "python"):
        if name := re.match(r"# (\w+\.(yaml|py))\n", block):
            (tmp_path / name[1]).write_text(
                block.replace("5555", port).replace("frames: 1000", "frames: 100")
            )
        else:
            script += block
    check(sys.executable, "-c", script, cwd=tmp_path, warm=True)

    if (tmp_path / "test_lab.py").exists():
        # pytest-libiio would search the network for radios.
        check(sys.executable, "-m", "pytest", "-p", "no:libiio", "test_lab.py", cwd=tmp_path)

    printed = ""
    with ExitStack() as stack:
        for line in "".join(blocks(page, "sh")).replace("5555", port).splitlines():
            if line.startswith(RUN_ELSEWHERE):
                continue
            # The tutorial's last run takes a minute.
            name, *words = shlex.split(line.replace("frames=100", "frames=4"), comments=True)
            if name != "wpt-hil":
                run_from_checkout(name, words, tmp_path)
            elif words[-1] == "&":
                process = stack.enter_context(started(*words[:-1], cwd=tmp_path))
                if words[0] == "watch":
                    with urlopen(process.stdout.readline().strip()) as answer:
                        assert b"<html" in answer.read()
            else:
                result = cli(*words, cwd=tmp_path)
                assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
                printed += result.stdout
                if words[0] == "init":
                    point_benches_at(tmp_path, stack)
    if page.name == "tutorial.md":  # its first result is a seeded simulation's
        for line in blocks(page, "text")[0].splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.is_file(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in headings
                ]


def test_the_reference_has_every_key_with_its_default():
    text = (ROOT / "docs/configuration.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `([\w.]+)` \| `?([^`|]+?)`? \|", text, re.MULTILINE))
    keys = schema_keys(Config)
    assert set(rows) == {key for key in keys if not any(k.startswith(f"{key}.") for k in keys)}
    for key, written in rows.items():
        default = value_at(Config(), key)
        if isinstance(default, float):
            assert float(written) == pytest.approx(default, rel=1e-3), key
        else:
            assert (None if written == "–" else yaml.safe_load(written)) == default, key


def test_the_api_page_has_every_public_name_with_its_arguments():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    for name in hil.__all__:
        public = getattr(hil, name)
        if inspect.isclass(public):
            assert f"`{name}`" in text
        else:
            documented = re.search(rf"`{name}\((.*?)\)`", text)[1].replace("*, ", "")
            assert documented.split(", ") == list(inspect.signature(public).parameters)


def test_the_protocol_page_has_every_message_and_a_valid_example():
    page = ROOT / "docs/protocol.md"
    assert messages.decode(blocks(page, "text")[0].strip().encode()).type == "hello"
    for kind in messages.Message.__args__:
        (row,) = re.findall(
            rf"^\| `{kind.model_fields['type'].default}` .*", page.read_text("utf-8"), re.M
        )
        for field in kind.model_fields.keys() - {"type", "request", "point", "frame"}:
            assert f"`{field}`" in row


def test_the_format_page_has_every_field_of_a_plan():
    text = (ROOT / "docs/run-format.md").read_text("utf-8")
    assert [field for field in planned({}) if f"`{field}`" not in text] == []


README_SCHEMES = [
    {"beamformer": "none"},
    {"training.length": "optimal"},
    {},
    {"power.scheme": "cpa"},
    {"power.scheme": "cpa", "training.length": "best"},
    {"power.scheme": "joint"},
]


@pytest.mark.parametrize("scheme", README_SCHEMES)
def test_the_readmes_figures_are_the_plans(scheme):
    plan = planned(scheme)
    energy, dc_uw = plan["predicted_energy"], 1e6 * plan["predicted_dc_power_w"]
    row = rf"\| {energy:.0f} \| {dc_uw:.0f} \| \d+ \| {100 * plan['predicted_outage']:.0f}\b"
    assert re.search(row, PAGES[0].read_text("utf-8"))


@pytest.mark.parametrize("scheme", README_SCHEMES)
def test_the_readmes_figures_for_the_rectifier_are_the_plans(data, scheme):
    ideal = planned(scheme)["predicted_dc_power_w"]
    real = planned(scheme | {"harvester.file": data / "SMS7630005LF_915_measured_t1000.csv"})
    row = f"| {1e6 * ideal:.0f} | {1e6 * real['predicted_dc_power_w']:.0f} |"
    assert row in PAGES[0].read_text("utf-8")
