import codecs

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.config.keys.experiment import Config
from hil.config.load import load
from hil.config.syntax.validation import schema_keys


def write(tmp_path, text, name="lab.yaml"):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("link:\n  antenas: 3", 2, "Did you mean 'link.antennas'"),
        ("seed: 1\nantennas: 3", 2, "Did you mean 'link.antennas'"),
        ("bench:\n  carrier: 915e6", 2, "Did you mean 'bench.carrier_hz'"),
        ("Link:\n  antennas: 3", 1, "Did you mean 'link'"),
        ("link.antennas: 3", 1, "nested keys"),
        ("link:\n  slots: 3\n  slots: 4", 3, "repeated; it is also at"),
        ("link:\n  antennas: 0", 2, "greater than or equal to 1"),
        ("link:\n  antennas: yes", 2, "whole number"),
        ("link:\n  antennas: 2.5", 2, "whole number"),
        ("link:\n  antennas:", 2, "has no value"),
        ("link:\n  antennas: 17", 2, "bench.backend: symbol"),
        ("link:\n  noise_variance: 0,5", 2, "decimal point"),
        ("link:\n  noise_variance: nan", 2, "finite"),
        ("link:\n  noise_variance: 1e5\ntraining: {length: 3}", 2, "bench.backend: symbol"),
        ("link:\n  feedback_slots: 42", 2, "less than link.slots"),
        ("bench:\n  carrier_hz: 915 MHz", 2, "plain number"),
        ("link: 3", 1, "must be a mapping"),
        ("link:\n\tslots: 3", 2, "tab"),
        ("name:\xa0a\nseed: 1", 1, "non-breaking"),
        ("channel:\n  model: raleigh", 2, "Did you mean 'rayleigh'"),
        ("channel:\n  model: trace", 2, "needs channel.file"),
        ("channel:\n  file: gone.npy", 2, "gone.npy: cannot be read"),
        ("harvester:\n  file: gone.csv", 2, "gone.csv: cannot be read"),
        ("bench: gone.yaml", 1, "gone.yaml: cannot be read"),
        ("bench: symbol", 1, "bench.backend: symbol"),
        ("training:\n  length: 42", 2, "at most 41"),
        ("training:\n  length: long", 2, "optimal, best or a number"),
        ("training:\n  feedback_dimension: 4", 2, "cannot exceed"),
        ("training: {length: dynamic}\npower: {scheme: cpa}", 2, "Use lcpa"),
        ("training: {length: 6}\npower: {scheme: lpa}", 2, "Use cpa"),
        ("beamformer: none\npower: {scheme: lcpa}", 2, "Use constant"),
        ("training: {length: dynamic, preamble: water_filling}", 1, "length: optimal"),
        ("sweep:\n  link.antenas: [1]", 2, "Did you mean 'link.antennas'"),
        ("sweep:\n  link.antennas: 3", 2, "must be a list"),
        ("sweep:\n  link.antennas:\n  - 2\n  - 0", 4, "at the sweep point link.antennas=0"),
        ("sweep:\n  seed: {start: 1, stop: 9, step: -1}", 2, "from start to stop"),
        ("sweep:\n  seed: {start: 1, stop: 999, step: 1}\n  repeats: 99", 3, "limit"),
        ("sweep:\n  variants:\n    a: {link.antenas: 2}", 3, "Did you mean 'link.antennas'"),
        ("sweep:\n  seed: [1]\n  variants:\n    a: {seed: 2}", 4, "also swept"),
        ("seed: 1\n---\nseed: 2", 3, "second YAML document"),
        ("name: !!python/object/apply:os.getcwd []", 1, "not allowed"),
        ("seed: 1\nname: " + "[" * 20 + "]" * 20, 2, "nested more than"),
        ("name: &a [*a]", 1, "no finished anchor"),
        (BOMB, 6, "aliases included"),
        ("seed: 1\nname: caf\xe9".encode("latin-1"), 2, "Save the file as UTF-8"),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_an_error_names_the_file_the_line_and_the_cause(tmp_path, text, line, words):
    path = write(tmp_path, text)
    with pytest.raises(hil.InputError) as caught:
        hil.run(path, tmp_path / "out")
    assert str(caught.value).startswith(f"{path}:{line}: ")
    assert words in str(caught.value)
    assert not (tmp_path / "out").exists()


TEXT = "name: no\nframes: 1e4\nlink: {slots: 010}\nbench:\n  carrier_hz: 915e6\n  backend: Symbol\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
    ],
)
def test_values_mean_what_people_meant(tmp_path, content):
    config = load(write(tmp_path, content)).config
    assert (config.name, config.frames, config.link.slots) == ("no", 10_000, 10)
    assert (config.bench.carrier_hz, config.bench.backend) == (915_000_000, "symbol")


def test_an_empty_file_is_the_papers_experiment(tmp_path):
    plan = hil.plan(write(tmp_path, "# nothing\n"))
    assert plan["name"] == "lab"
    assert plan["points"][0]["predicted_energy"] == pytest.approx(255.18, abs=0.01)


def test_a_bench_file_is_found_from_the_config_and_can_be_overridden(tmp_path):
    write(tmp_path, "carrier_hz: 2.45e9\nimpairments: {iq_gain_db: 1}", "benches/a.yaml")
    path = write(tmp_path, "bench: ../benches/a.yaml", "experiments/lab.yaml")
    bench = load(path, ["bench.impairments.preset=pluto"]).config.bench
    assert (bench.carrier_hz, bench.impairments.iq_gain_db) == (2.45e9, 1)
    assert bench.impairments.stale_buffers == 4

    faulty = write(tmp_path, "\ncarier_hz: 1", "benches/a.yaml")
    with pytest.raises(hil.InputError, match=f"{faulty.name}:2: unknown key 'bench.carier_hz'"):
        load(path)


def test_a_faulty_override_is_named():
    with pytest.raises(hil.InputError, match=r"^--set link.slot=4: unknown key"):
        load({}, ["link.slot=4"])
    with pytest.raises(hil.InputError, match="must be key=value"):
        load({}, ["frames"])


def test_a_sweep_is_the_grid_of_its_lists_and_ranges():
    sweep = {
        "link.antennas": {"start": 2, "stop": 5, "step": 2},
        "link.noise_variance": {"start": "1e-2", "stop": 1, "count": 3, "scale": "log"},
        "training.length": ["optimal", "3"],
    }
    points = [tuple(point.parameters.values()) for point in load({"sweep": sweep}).points]
    assert points == [(m, s, k) for m in (2, 4) for s in (0.01, 0.1, 1) for k in ("optimal", 3)]
    assert len(load({"sweep": sweep}, ["link.antennas=3"]).points) == 6


def test_a_key_without_effect_is_pointed_out():
    (point,) = hil.plan({"channel": {"k_factor": 9}, "bench": {"backend": "symbol"}})["points"]
    assert point["notes"] == ["channel.k_factor has no effect with channel.model: rayleigh"]


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-2, 50),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
    st.sampled_from(["trace", "table", "symbol", "iio", "cpa", "optimal", "1e400", ".", "pluto"]),
)
NAMES = st.sampled_from(sorted({key.rpartition(".")[2] for key in schema_keys(Config)} | {"start"}))
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3)
)
KEYS = st.sampled_from([start + key for key in schema_keys(Config) for start in ("", "sweep.")])


@settings(max_examples=500)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_values_give_points_or_our_own_error(values):
    try:
        points = load(
            {}, [f"{key}={yaml.safe_dump(value)}" for key, value in values.items()]
        ).points
    except hil.InputError as error:
        points = str(error)
    assert points


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text("link: ase\n-&*<[]{},!?|'\"#%1\t", max_size=40))
def test_any_file_gives_points_or_an_error_that_names_it(tmp_path, content):
    path = write(tmp_path, content)
    try:
        outcome = load(path).points[0].tree.place.label
    except hil.InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
