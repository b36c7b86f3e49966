"""Configs as people save them, and the two parsers under generated input."""

import ast
import contextlib
import math
import shutil
import sys
import types

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitkit as sk
from checks import EXAMPLES
from splitkit.parts.formulas import bind
from splitkit.results.plain import toml
from splitkit.study.identity import identity_of
from splitkit.study.spec.config import read_config
from splitkit.study.spec.loading import load_class
from splitkit.study.spec.options import make_study, sections
from splitkit.study.sweep import run_matrix
from splitkit_models import Tandem

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
CONFIG = """[model]
use = "models/walk.py:Walk"
up = 0.3

[event]
hit = "x >= 40"
stop = "x <= 0"

[method]
use = "fixed-effort"
resampling = "fixed-assignment"
particles = 10000

[run]
rel_error = 0.01
seed = 1
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configs")
    (folder / "models").mkdir()
    shutil.copy(EXAMPLES / "walk.py", folder / "models")
    return folder


def study_in(folder, data):
    (folder / "study.toml").write_bytes(data)
    study = make_study(read_config(folder / "study.toml").options, folder)
    return identity_of(study), study.settings


def edited(old, new):
    assert old in CONFIG
    return CONFIG.replace(old, new).encode()


@pytest.mark.parametrize(
    "data",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.replace("[run]", "# café\n[run]").encode("cp1252"),
        CONFIG.replace("\n", "\r\n").encode("utf-16"),
        b"\xfe\xff" + CONFIG.encode("utf-16-be"),
        edited("\n", "\r\n"),
        edited("10000", "1e4"),
        edited('"models/walk.py:Walk"', r"'models\walk.py:Walk'"),
    ],
)
def test_these_mean_the_same(folder, data):
    assert study_in(folder, data) == study_in(folder, CONFIG.encode())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (edited("[event]", "[Event]"), 'Did you mean "event"'),
        (edited("seed", "SEED"), 'Did you mean "seed"'),
        (edited("fixed-effort", "Fixed-Effort"), 'Did you mean "fixed-effort"'),
        (edited("fixed-assignment", "fixed_assignment"), 'Did you mean "fixed-assignment"'),
        (edited("rel_error", "rel-error"), 'Did you mean "rel_error"'),
        (edited("10000", '"10000"'), "without the quotes"),
        (edited("0.3", '"0.3"'), "without the quotes"),
        (edited("models/walk", r"models\walk"), "Unescaped.*line 2"),
        (edited("models/walk", r"models\new"), "backslash"),
        (edited('"x >= 40"', "“x >= 40”"), "line 6.*`hit = “x >= 40”`"),
        (edited("0.3", ".3"), r"line 3.*`up = \.3`"),
        (edited("up = ", "up\u00a0= "), r"line 3.*`up\\xa0= 0.3`"),
        (edited("seed = 1", "seed = 1\nseed = 2"), "overwrite.*`seed = 2`"),
        (edited("seed = 1\n", "seed = [1"), r"end of document.*`seed = \[1`"),
        (f"```toml\n{CONFIG}```".encode(), "line 1.*```toml"),
        (CONFIG.encode("utf-16-le"), "UTF-8"),
        (b"#" * 2**25, "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_these_name_their_cause(folder, data, words):
    with pytest.raises(sk.InputError, match=words):
        study_in(folder, data)


NAMES = ["x1", "x2", "t", "arrival", "service[0]", "pi", "0", "2", "0.5"]
NUMBERS = st.recursive(
    st.sampled_from(NAMES),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["abs", "sin", "floor", "-"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot"]), inner, inner),
        st.builds("({} if {} < {} else 1)".format, inner, inner, inner),
    ),
    max_leaves=12,
)
TOKENS = [
    *NAMES,
    *"()[],.:+-*/%<>=@'\"_",
    " ",
    "**",
    " and ",
    "not ",
    "lambda",
    "min",
    "__import__",
]


@SEEDED
@given(NUMBERS, st.integers(0, 50), st.integers(0, 50))
def test_a_formula_means_what_python_means(text, x1, x2):
    model, state = Tandem(), {"x1": x1, "x2": x2, "t": 3}
    names = vars(math) | state | {"arrival": model.arrival, "service": model.service}
    assert bind(sk.Formula(text), model)(types.SimpleNamespace(**state), model) == eval(text, names)


@SEEDED
@given(st.one_of(st.text(), st.lists(st.sampled_from(TOKENS), max_size=12).map("".join)))
def test_any_text_is_a_plain_formula_or_an_input_error(text):
    with contextlib.suppress(sk.InputError):
        formula = sk.Formula(text)
        bind(formula, Tandem())
        nodes = list(ast.walk(formula.tree()))
        assert not any(isinstance(node, ast.Attribute | ast.Lambda) for node in nodes)
        assert not any(getattr(node, "id", "").startswith("_") for node in nodes)


KEYS = [
    "use",
    "up",
    "thresholds",
    "exclude",
    "of",
    *(k for keys in sections().values() for k in keys),
]
WORDS = ["walk", "x >= 3", "x", "fixed", "restart", "none", "end", "", "ams"]
VALUES = st.recursive(
    st.one_of(st.sampled_from(WORDS), st.integers(-3, 2**63 - 1), st.floats(), st.booleans()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
    max_leaves=5,
)


@SEEDED
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES, st.booleans()), min_size=1, max_size=2))
def test_any_config_is_planned_or_an_input_error(folder, changes):
    tables = {"model": {"use": "walk"}, "event": {"hit": "x >= 3", "stop": "x <= 0"}}
    for key, value, in_matrix in changes:
        section = next((name for name, keys in sections().items() if key in keys), "model")
        tables.setdefault("matrix" if in_matrix else section, {})[key] = value
    (folder / "any.toml").write_text("\n".join(f"{k} = {toml(v)}" for k, v in tables.items()))
    try:
        comparison = run_matrix(*read_config(folder / "any.toml"), folder, dry_run=True)
    except sk.InputError as error:
        explained = bool(error.key and error.message)
    else:
        explained = bool(comparison.planned or comparison.skipped)
    assert explained


def test_a_file_never_gets_another_folders_neighbour(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    for folder, rate in (("a", 1), ("copy", 1), ("b", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "model.py").write_text("from namesake_steps import RATE")
        (tmp_path / folder / "namesake_steps.py").write_text("from namesake_rates import RATE")
        (tmp_path / folder / "namesake_rates.py").write_text(f"RATE = {rate}")
    assert load_class("a/model.py:RATE", tmp_path) == load_class("copy/model.py:RATE", tmp_path)
    with pytest.raises(sk.InputError, match=r"imports namesake_rates, .* Rename one"):
        load_class("b/model.py:RATE", tmp_path)
