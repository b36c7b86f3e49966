"""A stored study goes on only if the objects that its model holds are as they were."""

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
from splitkit.results import codec
from splitkit.study.storage import store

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
