"""A stored study goes on if the user's code and objects are as they were, whatever splitkit's."""

import array
import contextlib
import logging
import sqlite3
import threading
import types
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, stats

import splitkit as sk
from checks import EXAMPLES, codes, message
from splitkit.parts.event import Event
from splitkit.registry import installed
from splitkit.results import codec
from splitkit.storage import store
from splitkit.study import identity, runner
from splitkit_models import Walk

STUDY = {"hit": "x > 0.5", "horizon": 1, "method": "monte-carlo", "particles": 4, "workers": 1}
POINTS = np.arange(5.0)
needs_variables = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="SciPy is too old")


@attrs.frozen
class Holder(sk.Model):
    held: object = None

    state = {"x": float}

    def step(self, s, rng):
        s.x = rng.random()


def reading(constant):
    class Reader(sk.Model):
        state = {"x": float}

        def step(self, s, rng):
            s.x = rng.random() if constant is not None else 0.0

    return Reader()


class Table:
    def __init__(self, value):
        self._value = value

    def __getitem__(self, index):
        return self._value


@pytest.fixture
def run(tmp_path, interpret):
    interpret()
    return lambda model, **more: sk.estimate(model, **STUDY | more, replicates=2, out=tmp_path)


def variable(make):
    return pytest.param(make, marks=needs_variables)


@pytest.mark.parametrize("holding", [Holder, reading])
@pytest.mark.parametrize(
    "make",
    [
        variable(lambda v: stats.Normal(mu=0, sigma=v)),
        variable(lambda v: stats.Mixture([stats.truncate(stats.Normal(), lb=v), stats.Normal()])),
        variable(lambda v: stats.make_distribution([stats.chi, stats.chi2][v - 2])(df=3)),
        lambda v: stats.multivariate_normal([0, v]),
        lambda v: stats.rv_histogram(([1, v], [0, 1, 2]))(),
        lambda v: interpolate.UnivariateSpline(POINTS, v * POINTS),
        lambda v: np.vectorize(lambda x: v * x),
        lambda v: pd.DataFrame({"rate": [1, v]}),
        lambda v: array.array("d", [v]),
        lambda v: types.MappingProxyType({"rate": v}),
        lambda v: {"rate": v}.get,
        lambda v: types.SimpleNamespace(x=Path(f"{v}.csv")),
        Table,
    ],
)
def test_a_change_inside_an_object_is_seen(run, holding, make):
    first = run(holding(make(2)))
    again = run(holding(make(2)))
    assert (again.seed, codes(again)) == (first.seed, codes(first))
    with pytest.raises(sk.InputError, match="has changed"):
        run(holding(make(3)))


@needs_variables
def test_use_does_not_change_an_object_and_an_event_may_hold_one(run):
    def beyond(law):
        return lambda s: bool(s.x > law.median())

    law = stats.Normal(mu=0.5, sigma=1)
    run(Holder(law), hit=beyond(law))
    law.variance(), law.sample(rng=1)
    run(Holder(law), hit=beyond(law))
    with pytest.raises(sk.InputError, match="what hit holds has changed"):
        run(Holder(law), hit=beyond(stats.Normal(mu=0.6, sigma=1)))


def test_what_cannot_be_compared_does_not_count_as_unchanged(run, tmp_path):
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        assert "sqlite3.Connection" in message(run(Holder(database)), "not-resumable")
        with pytest.raises(sk.InputError, match=r"model\.held holds an object that cannot be"):
            run(Holder(database))
    assert sk.load(tmp_path).replicates == 2


def test_locks_logs_and_generators_are_no_obstacle(run):
    for _ in range(2):
        held = threading.Lock(), logging.getLogger("model"), np.random.default_rng()
        assert not {"not-resumable", "not-compared"} & codes(run(Holder(held)))


def make_early(folder, changes=()):
    """As the first release stored it: with no contents, and with these texts."""
    with store.writing(folder) as opened:
        study = codec.decode(opened.get("", "study"))
        identity = study["cells"][0][1] | dict(changes)
        study["cells"][0][1] = {k: v for k, v in identity.items() if v and " contents" not in k}
        opened.put("", "study", codec.encode(study))


@needs_variables
def test_an_early_store_goes_on_and_says_what_it_cannot_check(run, tmp_path):
    run(Holder(stats.Normal(mu=0, sigma=1)))
    make_early(tmp_path)
    assert "model.held" in message(run(Holder(stats.Normal(mu=0, sigma=1))), "not-compared")
    with pytest.raises(sk.InputError, match=r"model\.held was Normal"):
        run(Holder(stats.Normal(mu=0, sigma=2)))


def test_an_early_store_with_a_default_that_was_not_converted(run, tmp_path):
    @attrs.frozen
    class Sized(Holder):
        size: int = 1e3

    run({"use": Sized, "held": stats.gamma(2)})
    make_early(tmp_path, {"model.size": "1000.0"})
    assert "not-compared" not in codes(run({"use": Sized, "held": stats.gamma(2)}))
    with pytest.raises(sk.InputError, match=r"model\.size was"):
        run({"use": Sized, "held": stats.gamma(2), "size": 5})


def test_a_parameter_that_an_early_store_lacks_must_have_its_default(run, tmp_path):
    model = {"use": "sbml", "file": EXAMPLES / "isomers.xml"}
    run(model, hit="B > 10")
    make_early(tmp_path, {"model.molecules_per_unit": ""})
    run(model, hit="B > 10")
    with pytest.raises(sk.InputError, match="molecules_per_unit was not given"):
        run(model | {"molecules_per_unit": 2}, hit="B > 10")


def test_every_field_of_the_event_is_checked():
    assert sorted(identity.EVENT_KEYS) == sorted(attrs.fields_dict(Event))


def test_a_key_that_an_early_store_lacks_was_not_asked(run, tmp_path):
    run(Holder())
    make_early(tmp_path, {"stop": ""})
    run(Holder())
    with pytest.raises(sk.InputError, match="stop was None"):
        run(Holder(), stop="x < 0.1")


class Scored(Walk):
    def step(self, s, rng):
        super().step(s, rng)
        sk.UpTo(1.0)


@attrs.frozen
class ByFormula(sk.ImportanceFunction):
    of: sk.Formula = "x"

    def score(self, s, model):
        return self.of(s, model)


def reworded(monkeypatch, *methods):
    """As a release would that has other docstrings."""
    for method in methods:
        code = method.__code__
        monkeypatch.setattr(method, "__code__", code.replace(co_consts=(*code.co_consts, "new")))


@pytest.mark.parametrize("model", [Holder(), Holder(Walk()), Scored(), reading(Walk())])
def test_splitkits_own_code_does_not_count(run, monkeypatch, model):
    first = run(model, importance=ByFormula())
    reworded(
        monkeypatch, sk.Model.start, Walk.start, Walk.step, sk.Formula.__call__, sk.Formula.tree
    )
    assert run(model, importance=ByFormula()).seed == first.seed


def test_a_built_in_that_the_code_holds_counts_by_its_parameters(run):
    run(reading(Walk(up=0.3)))
    with pytest.raises(sk.InputError, match="model code has changed"):
        run(reading(Walk(up=0.4)))


@contextlib.contextmanager
def first_release(folder):
    """Leaves the store as 0.1 would have, whose digests covered splitkit's code too."""
    yield
    with store.writing(folder) as opened:
        study = codec.decode(opened.get("", "study"))
        found = study["cells"][0][1]
        del study["digests"], found["question"], found["left to the default method"]
        del found["sampler"]
        if "model code" in found:
            found["model code"] = "code with the digest 0123456789abcdef"
        opened.put("", "study", codec.encode(study))


def test_files_decide_where_the_first_release_digested_splitkits_code(run, tmp_path):
    def model(folder, size):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(
            f"from splitkit_models import Walk  # {folder}\n"
            f"class Mine(Walk):\n    def start(self, s, rng):\n        s.x = {size}\n"
        )
        return f"{tmp_path / folder / 'mine.py'}:Mine"

    with first_release(tmp_path):
        run(model("first", 1))
    assert "not-compared" not in codes(run(model("same", 1)))
    with pytest.raises(sk.InputError, match="model code has changed"):
        run(model("other", 2))


def test_without_its_files_such_a_study_says_what_it_cannot_compare(run, tmp_path):
    with first_release(tmp_path):
        run(reading(1))
    assert "model code" in message(run(reading(1)), "not-compared")


def test_the_first_releases_digest_of_the_users_code_alone_must_match(run, tmp_path):
    class Whole(Holder):
        def start(self, s, rng):
            s.x = 0.0

    with first_release(tmp_path):
        run(Whole())
    with pytest.raises(sk.InputError, match="model code has changed"):
        run(Whole())


SHORT_WALK = {"hit": "x >= 3", "stop": "x <= 0", "particles": 10, "seed": 1, "workers": 1}
OLDER = {"importance": "from-hit", "levels": {"use": "pilot", "success": 0.5}, "truncation": "none"}


@contextlib.contextmanager
def older_default(monkeypatch):
    methods = installed().entries["method"]
    older = attrs.evolve(methods["auto"].value, **OLDER)
    with monkeypatch.context() as patch:
        patch.setitem(methods, "auto", attrs.evolve(methods["auto"], value=older))
        yield


@pytest.mark.parametrize("is_first_release", [False, True])
def test_a_study_of_an_older_default_goes_on_with_its_parts(
    monkeypatch, tmp_path, interpret, is_first_release
):
    interpret()
    release = first_release(tmp_path) if is_first_release else contextlib.nullcontext()
    with older_default(monkeypatch), release:
        whole = sk.estimate("walk", **SHORT_WALK, replicates=5)
        sk.estimate("walk", **SHORT_WALK, replicates=2, out=tmp_path)
    resumed = sk.estimate("walk", **SHORT_WALK, replicates=5, out=tmp_path)
    assert (resumed.parts, resumed.estimate) == (whole.parts, whole.estimate)
    with pytest.raises(sk.InputError, match="truncation was none"):
        sk.estimate("walk", **SHORT_WALK, truncation="restart", replicates=5, out=tmp_path)


def test_an_older_default_that_was_never_tuned_begins_anew(monkeypatch, tmp_path, interpret):
    interpret()
    options = SHORT_WALK | {"importance": "from-hit", "truncation": "none", "replicates": 2}
    with older_default(monkeypatch), monkeypatch.context() as patch:
        patch.setattr(runner, "plan", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sk.estimate("walk", **options, out=tmp_path)
    fresh = sk.estimate("walk", **options)
    for _ in range(2):
        assert sk.estimate("walk", **options, out=tmp_path).estimate == fresh.estimate


def test_a_part_that_was_given_is_not_taken_for_an_older_default(tmp_path, interpret):
    interpret()
    sk.estimate("walk", **SHORT_WALK | OLDER, replicates=2, out=tmp_path)
    with pytest.raises(sk.InputError, match="importance was from-hit"):
        sk.estimate("walk", **SHORT_WALK, replicates=2, out=tmp_path)
