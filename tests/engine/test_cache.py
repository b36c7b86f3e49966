"""The compile cache on disk: that it is used, and that it is never stale."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import splitkit as sk
from checks import codes
from splitkit.engine.backends.numba import cache, compiler, fingerprint
from splitkit.introspection import sources

HELPERS = """
import attrs
import numpy as np

LATE = 20

def stride(x):
    return len(np.empty(1 if x < LATE else 2))  # stored code may allocate too
"""
# The helper and the constants act only after the steps that are compared with Python's.
MODEL = """
import attrs
import splitkit as sk
import helpers

BONUS = 0

@attrs.frozen
class Climb(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x += helpers.stride(s.x) + (BONUS if s.x > 15 else 0)
"""
SCRIPT = """
import sys, model, splitkit as sk
result = sk.estimate(model.Climb(), hit="x >= 100", method="monte-carlo", particles=1, replicates=2)
print(result.steps // 2, "splitkit.engine.backends.numba.building" in sys.modules)
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing_until_a_helper_or_a_constant_is_edited(tmp_path):
    def steps_and_compiled(helpers=HELPERS, model=MODEL):
        (tmp_path / "helpers.py").write_text(helpers)
        (tmp_path / "model.py").write_text(model)
        settings = os.environ | {"SPLITKIT_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).strip()

    assert steps_and_compiled() == "60 True"
    assert steps_and_compiled(helpers=HELPERS.replace("else 2", "else 4")) == "40 True"
    assert steps_and_compiled(model=MODEL.replace("BONUS = 0", "BONUS = 3")) == "33 True"
    assert steps_and_compiled() == "60 False"


SOURCE = """
import collections, enum, math, types
import attrs, numpy as np
import splitkit as sk

Pair = collections.namedtuple("Pair", "low high", defaults=[1])
Mode = enum.IntEnum("Mode", {"UP": 2, "DOWN": 3, "ALIAS": 3})
Mode.__repr__ = lambda self: self.name
TABLE, NESTED, CUT = np.array([3.0, 4.0]), (np.array([5.0]), 6), slice(0, 7)
RECORD = np.array([(np.arange(2000.0),)], [("v", float, 2000)])[0]
settings = types.SimpleNamespace(rate=8)

def scaled(factor):
    return lambda x: factor * x

twice = scaled(9)

def inner(x, by=10):
    return x + by + 11

def outer(x):
    return inner(x)

@attrs.frozen
class Edited(sk.Model):
    size: int = 12
    name: str = "thirteen"
    pair: object = collections.namedtuple("Given", "a b")(1, 2.0)
    state = {"x": float, "v": (float, 14)}

    def own(self):
        return 15

    def step(self, s, rng):
        s.x += outer(Pair(0).high + Mode.UP + TABLE[CUT][0] + NESTED[0][0] + settings.rate)
        s.x += twice(self.own()) + self.size + (self.name == "") + self.pair.a + RECORD["v"][1000]
        s.x += math.tau
"""


class Asked(BaseException):
    pass


@pytest.fixture
def key_for(monkeypatch):
    """The key of a model's loop, with nothing compiled."""

    def code_for(source, parts, work):
        raise Asked(compiler._disk_key(source, compiler._described(source, parts, work)))

    def key_for(source, hit="x >= 1e9"):
        scope = {"__name__": "edited"}
        exec(source, scope)
        with pytest.raises(Asked) as asked:
            sk.estimate(scope["Edited"](), hit=hit, method="monte-carlo", particles=1)
        return asked.value.args[0]

    monkeypatch.setattr(compiler, "_code_for", code_for)
    return key_for


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("defaults=[1]", "defaults=[0]"),
        ('"UP": 2', '"UP": 0'),
        ('"ALIAS": 3', '"ALIAS": 2'),
        ("[3.0, 4.0]", "[3.0, 0.0]"),
        ("[5.0]", "[0.0]"),
        ("slice(0, 7)", "slice(1, 7)"),
        ("settings =", "RECORD['v'][1000] = 0; settings ="),
        ("rate=8", "rate=0"),
        ("scaled(9)", "scaled(0)"),
        ("by=10", "by=0"),
        ("+ 11", "+ 0"),
        ("size: int = 12", "size: float = 12"),
        ("thirteen", "other"),
        ('"a b")(1, 2.0)', '"b a")(1, 2.0)'),
        ("(float, 14)", "(float, 2)"),
        ("return 15", "return 0"),
    ],
)
def test_an_edit_changes_the_key(key_for, old, new):
    assert SOURCE.count(old) == 1
    assert key_for(SOURCE) != key_for(SOURCE.replace(old, new)) is not None


def test_parameters_and_comments_keep_the_key(key_for):
    edited = "# a note\n" + SOURCE.replace("size: int = 12", "size: int = 0")
    assert key_for(SOURCE) == key_for(edited) is not None


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("math.tau", 6.0),
        ("numba.config.OPT", 2),
        ("splitkit.introspection.sources.AS_IMPORTED", "other"),
    ],
)
def test_libraries_and_the_engine_are_in_the_key(key_for, monkeypatch, target, value):
    before = key_for(SOURCE)
    monkeypatch.setattr(target, value)
    assert before != key_for(SOURCE) is not None


def test_the_source_outside_the_key_lends_nothing_to_a_kernel():
    """A new name here must be one that no kernel uses, or its file must join the key."""
    files, package = sources.files(), Path(sk.__file__).parent
    keyed = {".".join(path.relative_to(package.parent).with_suffix("").parts) for path in files}
    keyed |= {name.removesuffix(".__init__") for name in keyed}
    borrowed = {
        name.name
        for path in files
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("splitkit")
        for name in node.names
        if node.module not in keyed
    }
    assert borrowed == {
        "ByIndices",
        "DerivedDraws",
        "Region",
        "RunWarning",
        "SteeredDraw",
        "TapedHits",
        "installed",
    }
    assert {"splitkit.engine.backends.numba.pipeline", "splitkit.parts.numbered"} < keyed
    assert not keyed & {"splitkit.cli.main", "splitkit.study.runner", "splitkit.results.result"}


class Drift(sk.Model):
    state = {"x": float}

    def start(self, s, rng):
        s.x = 0.1 * rng.normal()

    def step(self, s, rng):
        s.x += rng.normal()


def steered(score):
    given = {"method": "probe", "importance": sk.Formula(score), "particles": 50, "replicates": 4}
    return sk.estimate(Drift(), hit="x >= 5", horizon=4, **given, seed=1, workers=1)


@pytest.mark.slow
def test_another_score_compiles_no_steered_loop_again():
    steered("x")
    before = set(compiler._loaded)
    assert "interpreted" not in codes(steered("x + 0.01 * x * abs(x)"))
    assert {key[0].__name__ for key in compiler._loaded.keys() - before} == {"score_state"}


@attrs.frozen
class Bent(sk.ImportanceFunction):
    inputs: sk.Formula = attrs.field(converter=sk.Formula)
    bend: float = 0.01

    def score(self, s, model):
        return self.of_inputs(self.inputs(s, model), np.zeros(0))

    def of_inputs(self, inputs, means):
        return inputs[0] + self.bend * inputs[0] * inputs[len(inputs) - 1]


@pytest.mark.slow
def test_a_score_of_inputs_is_compiled_once_whatever_its_inputs():
    def run(importance):
        given = {"method": "probe", "importance": importance, "particles": 50, "replicates": 4}
        return sk.estimate(Drift(), hit="x >= 5", horizon=4, **given, seed=1, workers=1)

    run(Bent(("x", "t")))
    before = set(compiler._loaded)
    result = run(Bent(("x", "t", "abs(x)"), bend=0.02))
    assert "interpreted" not in codes(result)
    assert {key[0].__name__ for key in compiler._loaded.keys() - before} == {"score_state"}
    assert result.estimate == steered("x + 0.02 * x * abs(x)").estimate > 0


@pytest.mark.slow
def test_python_raises_the_error_of_a_score_that_a_steered_loop_calls():
    def fragile(s):
        if s.x > 4:
            raise ValueError("too high to score")
        return s.x

    with pytest.raises(ValueError, match="too high to score"):
        steered(fragile)


def test_code_that_uses_numpy_and_draws_has_a_key(key_for):
    assert key_for(SOURCE.replace("math.tau", "np.sqrt(rng.random())")) is not None


def test_a_condition_on_a_declared_time_has_a_key(key_for):
    assert key_for(SOURCE.replace('{"x": float', '{"t": float, "x": float'), "x > t") is not None


def test_the_event_is_in_the_key_and_its_numbers_are_not(key_for):
    assert key_for(SOURCE) != key_for(SOURCE, hit="x > 1e9")
    assert key_for(SOURCE) == key_for(SOURCE, hit="x >= -2.5")


@pytest.mark.parametrize(
    "addition",
    [
        "import numba; twice = numba.njit(twice)",
        "import numba; twice = numba.vectorize(twice)",
        "import ctypes as c; twice = c.CFUNCTYPE(c.c_double, c.c_double)(twice)",
    ],
)
def test_code_that_no_key_can_cover_is_neither_stored_nor_taken_for_its_next_version(
    key_for, addition, monkeypatch
):
    assert key_for(SOURCE + addition) is None
    monkeypatch.setattr(compiler, "_disk_key", lambda source, description: description)
    assert key_for(SOURCE + addition) != key_for(SOURCE.replace("(9)", "(0)") + addition)


def test_nothing_is_stored_once_others_have_extended_numba(key_for, monkeypatch):
    from numba.core.typing.templates import builtin_registry

    monkeypatch.setattr(builtin_registry, "globals", [*builtin_registry.globals, (taught, None)])
    assert key_for(SOURCE) is None


def taught():
    pass


def test_a_key_lapses_if_the_engine_is_upgraded_under_a_running_process(monkeypatch):
    key = fingerprint.key_of("a kernel")
    assert fingerprint.is_current(key, "a kernel")
    monkeypatch.setattr(sources, "digest", lambda: "upgraded")
    assert not fingerprint.is_current(key, "a kernel")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SPLITKIT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


LARGE = np.ones(200_000)


class ReadsALargeArray(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        s.x += LARGE[s.t]


@pytest.mark.slow
def test_code_that_holds_an_address_is_not_stored(folder):
    options = {"hit": "x >= 3", "method": "monte-carlo", "particles": 1, "replicates": 2}
    sk.estimate("gaussian-walk", **options, horizon=1)  # for the kernels that all models share
    before = set(folder.glob("*"))
    assert sk.estimate(ReadsALargeArray(), **options).estimate == 1
    assert set(folder.glob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ams", "restart"])
def test_a_new_seed_or_parameter_compiles_nothing(monkeypatch, method):
    def run(seed, up, top):
        model, event = {"use": "walk", "up": up}, {"hit": f"x >= {top}", "stop": "x <= 0"}
        return sk.estimate(model, **event, method=method, particles=100, replicates=2, seed=seed)

    run(1, 0.3, 20)
    known = set(compiler._loaded)
    for seed in range(2, 5):
        assert "interpreted" not in codes(run(seed, 0.3 + seed / 100, 20 + seed))
    assert set(compiler._loaded) == known


def test_a_damaged_or_misnamed_file_is_a_miss(folder):
    cache.write("a", b"machine code")
    assert cache.read("a") == b"machine code"
    (path,) = folder.iterdir()
    path.with_stem("b").write_bytes(path.read_bytes())
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.read("a") is cache.read("b") is None


def test_the_files_longest_unused_go_first(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    for age, key in enumerate("ab"):
        cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.kernel", (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    cache.read("a")
    cache.write("c", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "notes"]


def test_a_cache_that_is_off_or_cannot_be_written_is_no_error(folder, monkeypatch):
    folder.write_text("a file is in the way")
    for choice in (str(folder), "off"):
        monkeypatch.setenv("SPLITKIT_CACHE", choice)
        cache.write("a", b"machine code")
        assert cache.read("a") is None
