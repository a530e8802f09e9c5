import json
import os
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bruc.compiler.catalogue import CATALOGUE
from bruc.errors import BrucError, InputError, InputErrors, problems_in
from bruc.spec.loading import load_model_file
from bruc.spec.model import spec_data
from bruc.spec.overrides import parse_override
from bruc.workflows.models import read_model

YAML = """\
data:
  obs: data/new.csv
constants:
  no: 1e-3
  y: 2
meshes:
  line: {knots: {from: 0, to: 8, count: 30}}
components:
  a: {model: linear}
  u:
    model: iid
    input: année
    priors:
      sd: {pc: [1, 0.01]}
    constraints:
      - weights: [1, 1]
        value: 0
likelihoods:
  obs:
    family: poisson
    data: obs
    response: y
"""
TOML = """\
data.obs = "data/new.csv"
[constants]
no = 1e-3
y = 2
[meshes]
line = {knots = {from = 0, to = 8, count = 30}}
[components]
a = {model = "linear"}
[components.u]
model = "iid"
input = '''
année'''
priors.sd.pc = [
  1,
  0.01,
]
[[components.u.constraints]]
weights = [1, 1]
value = 0
[likelihoods.obs]
family = "poisson"
data = "obs"
response = "y"
"""
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "150"))


def load(source, name="m.yaml", **overrides):
    return load_model_file(source, CATALOGUE, path=Path(name), overrides=overrides)


def faults(source, name="m.yaml", **overrides):
    with pytest.raises((InputError, InputErrors)) as caught:
        load(source, name, **overrides)
    return [str(problem) for problem in problems_in(caught.value)]


def test_yaml_toml_and_dict_agree():
    spec = load(YAML).spec
    assert spec.constants == {"no": 0.001, "y": 2.0}
    assert spec.components["u"].priors["sd"].pc == [1.0, 0.01]
    assert (spec.options.seed, spec.options.max_iterations, spec.options.tolerance) == (1, 50, 0.01)
    assert spec_data(load(TOML, "m.TOML").spec) == spec_data(spec) == spec_data(load(spec_data(spec)).spec)


def test_a_dict_may_hold_python_values_and_is_left_alone():
    data = spec_data(load(YAML).spec)
    data["data"]["obs"] = Path("x.csv")
    data["components"]["u"]["priors"]["sd"]["pc"] = (np.int64(1), np.float32(0.5))
    spec = load(data, **{"options.seed": 4}).spec
    assert (spec.data["obs"].path, spec.components["u"].priors["sd"].pc) == ("x.csv", [1, 0.5])
    assert "options" not in data
    assert "type set" in faults(data | {"constants": {"c": {1}}})[0]


@pytest.mark.parametrize(
    "text",
    [
        YAML.replace("  ", "\t"),
        YAML.replace("    ", "\t"),
        YAML.replace(": ", ":\t"),
        YAML.replace(" ", "\xa0"),
        f"```yaml\n{YAML}```\n",
        YAML.replace("\n", "\r\n"),
        f"%YAML 1.1\n---\n{YAML}...\n",
        f"---\n{YAML}---\n",
        YAML.replace("data/new.csv", r'"data\new.csv"'),
        YAML.replace("a: {model: linear}", "a: {<<: [{model: linear}, {model: iid}]}"),
        YAML.replace("obs: data", "&o obs: data").replace("data: obs", "data: *o"),
        YAML + "graphs:\n",
        json.dumps(spec_data(load(YAML).spec), indent="\t"),
    ],
)
def test_ways_of_writing_the_same_yaml(text):
    assert spec_data(load(text).spec) == spec_data(load(YAML).spec)


def test_windows_path_in_toml():
    spec = load(TOML.replace("data/new", r"C:\Users\tom\new"), "m.toml").spec
    assert spec.data["obs"].path == "C:/Users/tom/new.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("m.yaml", YAML), ("m.toml", TOML)])
def test_encodings(tmp_path, encoding, name, text):
    (tmp_path / name).write_bytes(text.encode(encoding))
    model = read_model(tmp_path / name)
    assert (model.spec.components["u"].input, model.folder) == ("année", tmp_path)


def test_all_faults_come_in_one_pass_in_the_order_of_the_file():
    text = YAML.replace("count: 30", "cout: 30").replace("model: linear", "model: lineer")
    text = text.replace("[1, 0.01]", "[1, high]").replace("response:", "respnse:") + "options: {seed: 1.5}\n"
    found = faults(text)
    assert [fault.split(": ")[:2] for fault in found] == [
        ["m.yaml, line 7", "meshes.line.knots.cout"],
        ["m.yaml, line 9", "components.a.model"],
        ["m.yaml, line 14", "components.u.priors.sd.pc.1"],
        ["m.yaml, line 22", "likelihoods.obs.respnse"],
        ["m.yaml, line 23", "options.seed"],
    ]
    for fault, words in zip(found, ["'count'", "'linear'", "a number", "'response'", "whole"], strict=True):
        assert words in fault


def test_toml_faults_have_lines():
    text = TOML.replace("0.01,", "true,").replace("value", "valeu").replace('"poisson"', '"poison"')
    assert [fault.split(": ")[:2] for fault in faults(text, "m.toml")] == [
        ["m.toml, line 13", "components.u.priors.sd.pc.1"],
        ["m.toml, line 19", "components.u.constraints.0.valeu"],
        ["m.toml, line 21", "likelihoods.obs.family"],
    ]
    assert "line 5: a key is given twice" in faults(TOML.replace("y = 2", "y = 2\ny = 3"), "m.toml")[0]
    assert "line 4: this is not valid TOML" in faults(TOML.replace("y = 2", "y: 2"), "m.toml")[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  y: 2", "  y: 2\n  y: 3", "line 6: constants.y: this key is given twice, first on line 5"),
        ("poisson", "gaussian\n    exposure: e", "no effect with `family: gaussian`"),
        ("model: linear}", "model: linear, input: minimum(x, z)}", "put quotes around the whole expression"),
        ("{model: linear}", "{model:linear}", "a space after the colon"),
        ("{model: linear}", "linear", "Write `a: {model: linear}`"),
        ("    response: y\n", "", "line 19: likelihoods.obs.response: this key is required"),
        ("input: année", "input: x\n    sum_to_zero: yes", "must be true or false, but is 'yes'"),
        ("count: 30", "count: 1", "must be at least 2, but is 1"),
        ("{from: 0, to: 8, count: 30}", "many", "must be a list or a group of keys"),
        ("0.01]", "2]", "line 14: components.u.priors.sd: pc is [u, a]"),
        ("1e-3", ".nan", "must be a finite number"),
        ("components:", "component:", "Did you mean 'components'?"),
        ("{model: linear}", "{model: linear", "not valid YAML"),
        ("1e-3", "!!python/object/apply:os.getcwd []", "no YAML tag"),
        ("constants:", "---\nconstants:", "second YAML document"),
        ("  a: {", "  my-effect: {", "'my_effect'"),
        ("  a: {", "  if: {", "meaning of its own"),
        ("  a: {", "  y: {", "a component has the same name"),
        ("  obs:\n", "  ../obs:\n", "cannot be the name of a result file"),
        ("  obs:\n", "  NUL:\n", "cannot be the name of a result file"),
        ("  obs:\n", "  Obs: {family: cp, data: obs}\n  obs:\n", "would share a result file"),
        ("meshes:", "predictions: {/tmp/x: {}}\nmeshes:", "cannot be the name of a result file"),
        ("meshes:", "options: {accuracy: hihg}\nmeshes:", "Did you mean 'high'?"),
        ("meshes:", "version: 2\nmeshes:", "version: this must be 1, but is 2"),
        ("    priors:\n      sd", "    priors:\n\tsd", "tabs and spaces are mixed"),
    ],
)
def test_one_fault_gives_one_plain_message(old, new, words):
    text = YAML.replace(old, new)
    [fault] = faults(text.partition("    constraints")[0] if "\t" in new else text)
    assert words in fault


def test_later_errors_get_the_line_of_their_key():
    with (
        pytest.raises(InputError, match=r"^m.yaml, line 12: components.u.input: x"),
        load(YAML).locate_errors(),
    ):
        raise InputError("x", key=("components", "u", "input"))


def test_overrides():
    texts = [
        "options.tolerance=1e-3",
        "components.u.priors.sd.pc.0=3",
        "components.a=null",
        "data.obs.missing=drop",
    ]
    spec = load(YAML, **dict(map(parse_override, texts))).spec
    assert (spec.options.tolerance, list(spec.components)) == (0.001, ["u"])
    assert spec.components["u"].priors["sd"].pc == [3, 0.01]
    assert (spec.data["obs"].path, spec.data["obs"].missing) == ("data/new.csv", "drop")
    assert faults(YAML, **{"options.sed": 1})[0].startswith("--set: options.sed")
    assert faults(YAML, **{"option.seed": 1})[0].startswith("--set: option")
    assert "no such key" in faults(YAML, **{"components.b": None})[0]
    assert "has no part 'x'" in faults(YAML, **{"constants.y.x": 1})[0]
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override("options.seed")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("m.yaml", "#" * 1_000_001, "more than"),
        ("m.yaml", "a: " + "[" * 5000, "nested"),
        ("m.toml", "a = " + "[" * 5000, "nested"),
        ("m.toml", "a." * 100_000 + "a = 1", "nested"),
        ("m.yaml", "a: &a [*a]", "is complete before"),
        (
            "m.yaml",
            "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20)),
            "alias",
        ),
        ("m.yaml", f"a: &a {'x' * 10_000}\nb: [{'*a,' * 200}]", "alias"),
        ("m.yaml", "", "this is empty"),
    ],
    ids=range(8),
)
def test_limits(name, text, words):
    assert words in faults(text, name)[0]


def spec_or_bruc_error(source, name="m.yaml"):
    try:
        spec = load(source, name).spec
    except BrucError as error:
        assert name in str(error)
    else:
        assert spec_data(load(spec_data(spec)).spec) == spec_data(spec)


PIECES = [
    *"[]{}:,-#&*!|>'\"%@=.\\\t\n \0\x85\ud800",
    "<<",
    "? ",
    "null",
    "1e999",
    "9" * 30,
    '"\\Uffffffff"',
    "&a ",
    "*a",
]


@pytest.mark.parametrize(("name", "clean"), [("m.yaml", YAML), ("m.toml", TOML)])
def test_any_damaged_text_gives_a_spec_or_an_error(name, clean):
    rng = random.Random(1)
    for _ in range(2 * EXAMPLES):
        text = clean
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(text)), rng.randrange(len(text))
            piece = rng.choice(["", rng.choice(PIECES), text[other : other + 20]])
            text = text[:at] + piece + text[at + rng.choice([0, 1, 5]) :]
        spec_or_bruc_error(text, name)


CLASSES = [*CATALOGUE.latent_models.items(), *CATALOGUE.families.items()]
KEYS = st.sampled_from(
    sorted(
        {key for _, kind in CLASSES for key in kind.model_fields}
        | {"path", "knots", "pc", "sd", "at", "grid"}
    )
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)
SECTIONS = ["data", "constants", "functions", "meshes", "graphs", "predictions", "options", "crs", "version"]


@settings(derandomize=True, max_examples=EXAMPLES, deadline=None, database=None)
@given(st.sampled_from(CLASSES), st.dictionaries(KEYS, VALUES, max_size=3), st.sampled_from(SECTIONS), VALUES)
def test_any_data_gives_a_spec_or_an_error(named, keys, section, value):
    data = {"components": {"a": {"model": "linear"}}, "likelihoods": {"y": {"family": "cp", "data": "d"}}}
    if named[0] in CATALOGUE.families:
        data["likelihoods"]["y"] = {"family": named[0], "data": "d", "response": "y"} | keys
    else:
        data["components"]["a"] = {"model": named[0]} | keys
    spec_or_bruc_error(data)
    spec_or_bruc_error(data | {section: value})
    spec_or_bruc_error(data | {section: {"x": value}})
