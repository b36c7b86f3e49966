"""Static models and subset simulation."""

import math
import threading
import types

import attrs
import numpy as np
import pytest
from scipy import special, stats

import splitkit as sk
from checks import assert_near, codes
from jumping import built
from splitkit_models.quantiles import TOLERANCE, law_of

NORMAL = {"dist": "norm"}
ONE = {"use": "limit-state", "inputs": {"x": NORMAL}}
TIED = "floor(2 * x) / 2 > 3.75"
RP110 = "min(0.85 - 0.1 * x if x <= 3.5 else 4 - x, 2.3 - y if y <= 2 else 0.5 - 0.1 * y) < 0"


def model(**keys):
    return ONE | keys


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "hit", "exact", "error"),
    [
        ({"z": NORMAL | {"size": 10}}, "sum(z) > 5 * sqrt(10)", 2.866516e-7, 0.02),
        ({"x": NORMAL}, TIED, 3.167124e-5, 0.01),
        ({"x": NORMAL, "y": NORMAL}, RP110, 3.195788e-5, 0.04),
    ],
    ids=["sum", "tied", "rp110"],
)
@pytest.mark.parametrize(("method", "sampler"), [("auto", "checked"), ("subset", "plain")])
def test_known_values_with_only_the_event_given(inputs, hit, exact, error, method, sampler):
    result = sk.estimate(model(inputs=inputs), hit=hit, method=method, rel_error=error, seed=1)
    assert result.parts["sampler"]["use"] == sampler
    assert_near(result, exact, error)


@pytest.mark.slow
def test_few_particles_are_unbiased_though_scores_tie_and_hits_score_low():
    options = {"importance": {"use": "formula", "score": "floor(2 * x) / 2"}, "seed": 1}
    levels = {"floors": [0, 0.5, 1], "steps": 1}
    result = sk.estimate(
        ONE, hit="abs(x) > 1.5", levels=levels, particles=4, replicates=2500, **options
    )
    assert_near(result, 2 * special.ndtr(-1.5), 0.03)
    assert (result.hits.states["x"] < 0).any()


def test_the_tuned_parts_repeat_the_run():
    size = {"hit": TIED, "particles": 500, "replicates": 30, "seed": 1}
    first = sk.estimate(ONE, method="subset", levels={"success": 0.2}, **size)
    assert len(first.parts["levels"]["floors"]) < 8
    assert sk.estimate(ONE, **first.parts, **size).estimate == first.estimate


@pytest.mark.slow
def test_correlated_inputs_a_function_and_the_failing_samples():
    def margin(load, r, factor):
        return r - factor * load[0] * load[1]

    inputs = {"r": stats.lognorm(0.1, scale=30), "load": {"dist": "lognorm", "s": 0.3, "size": 2}}
    correlation = [[1, -0.3, 0], [-0.3, 1, 0.5], [0, 0.5, 1]]
    table = model(inputs=inputs, correlation=correlation, function=margin, parameters={"factor": 2})
    result = sk.estimate(table, hit="g <= 0", rel_error=0.02, seed=1)
    slopes = np.array([0.1, -0.3, -0.3])
    assert_near(result, special.ndtr(-math.log(15) / math.sqrt(slopes @ correlation @ slopes)))
    hits = result.hits.states
    assert (hits["g"] <= 0).all()
    assert hits["g"] == pytest.approx(hits["r"] - 2 * hits["load"].prod(axis=1))


def test_steps_are_the_calls_of_a_function_that_does_not_compile():
    solver = types.SimpleNamespace(lock=threading.Lock(), calls=[])

    def margin(s):
        with solver.lock:
            solver.calls.append(s.x)
        return 2 - s.x

    options = {"method": "subset", "particles": 50, "replicates": 30, "seed": 1, "workers": 1}
    result = sk.estimate(model(function=margin), hit="g <= 0", **options)
    assert "interpreted" in codes(result)
    assert abs(result.estimate - special.ndtr(-2)) < 4 * result.std_error < 0.3 * result.estimate
    assert 10_000 < result.steps <= len(solver.calls) < result.steps + 300


@attrs.frozen
class Batch(sk.StaticModel, sk.BatchModel):
    state = {"x": float}

    def start(self, s, rng):
        s.x = rng.standard_normal(len(s))

    def propose(self, s, rng, size):
        s.x = math.sqrt(1 - size**2) * s.x + size * rng.standard_normal(len(s))


def test_a_static_batch_model():
    result = sk.estimate(Batch(), hit="x > 4", particles=1000, replicates=30, seed=1, workers=1)
    assert_near(result, special.ndtr(-4))
    assert result.parts["levels"]["sizes"][-1] < 0.5


@pytest.mark.parametrize(
    ("name", "shape", "reach"),
    [
        *((name, {}, 30) for name in ("norm", "expon", "gumbel_r", "gumbel_l", "rayleigh")),
        *((name, {"c": 2.5}, 30) for name in ("weibull_min", "weibull_max", "invweibull")),
        ("lognorm", {"s": 0.4}, 30),
        ("uniform", {}, 5),
        ("pareto", {"b": 3}, 5),
        ("gamma", {"a": 0.5}, 15),
        ("t", {"df": 3}, 15),
        ("laplace", {}, 15),
        ("beta", {"a": 2, "b": 5}, 6),
        ("triang", {"c": 0.3}, 5.5),
    ],
)
def test_quantiles_are_accurate_in_both_tails(name, shape, reach):
    law, reference = law_of(name, shape), getattr(stats, name)(**shape)
    z = np.random.default_rng(1).uniform(-reach, reach, 500)
    x = np.array([law.quantile(score, law.data) for score in z])
    back = np.where(z < 0, special.ndtri(reference.cdf(x)), -special.ndtri(reference.sf(x)))
    assert np.abs(back - z).max() < (TOLERANCE if np.ndim(law.data) else 1e-8)


@pytest.mark.parametrize(
    ("name", "shape", "value"),
    [
        ("dlaplace", {"a": 1}, 36),
        ("dlaplace", {"a": 1}, 100),
        ("betabinom", {"n": 50, "a": 1, "b": 30}, 43),
        ("skellam", {"mu1": 3, "mu2": 2}, 30),
        ("poisson", {"mu": 3}, 30),
        ("poisson", {"mu": 300}, 500),
    ],
)
def test_a_discrete_value_begins_where_its_tail_does(name, shape, value):
    law = law_of(name, shape)
    z = -special.ndtri(getattr(stats, name).pmf(value + np.arange(200), **shape).sum())
    sides = [law.quantile(z + gap, law.data) for gap in (-TOLERANCE, TOLERANCE)]
    assert sides == [value - 1, value]


@pytest.mark.slow
def test_tabulated_inputs_compile():
    inputs = {"n": {"dist": "poisson", "mu": 3}, "y": {"dist": "gamma", "a": 2, "scale": 0.5}}
    result = sk.estimate(model(inputs=inputs), hit="n + y > 20", rel_error=0.02, seed=1)
    counts = np.arange(80)
    assert_near(result, stats.poisson.pmf(counts, 3) @ stats.gamma.sf(20 - counts, 2, scale=0.5))


def test_a_table_ends_with_an_error():
    law = law_of("gamma", {"a": 2})
    with pytest.raises(ValueError, match="further in its tail"):
        law.quantile(17.0, law.data)


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x * x


def one(**table):
    return model(inputs={"x": table})


@pytest.mark.parametrize(
    ("table", "key", "words"),
    [
        (one(dist="lognormal"), "inputs.x.dist", '"lognorm"'),
        (one(dist="lognorm"), "inputs.x.s", "missing"),
        (one(dist="norm", mean=1), "inputs.x.mean", "loc, scale"),
        (one(dist="norm", scale=-1), "inputs.x", "not defined"),
        (one(dist="gamma", a=0), "inputs.x", "not defined"),
        (one(dist="norm", size=0), "inputs.x.size", "from 1"),
        (one(dist="t", df=0.001), "inputs.x", "cannot be tabulated"),
        (one(dist="geom", p=1e-7), "inputs.x", "too many values"),
        (one(dist=stats.norm(), loc=1), "inputs.x.loc", "itself"),
        (model(inputs={"x": stats.norm}), "inputs.x", "with its parameters"),
        (model(inputs={"x": Ramp(a=0, b=1, name="uniform")()}), "inputs.x", "scipy.stats"),
        (model(inputs={"x y": NORMAL}), "inputs", "not a name"),
        (model(inputs={"g": NORMAL}, function=abs), "inputs", "of its own"),
        (model(function=lambda x, y: x), "function", "by name"),
        (model(correlation=[[1, 0], [0, 1]]), "correlation", "1 rows"),
        (model(correlation=[[2]]), "correlation", "diagonal"),
        (one(dist="norm", size=2) | {"correlation": [[1, 1], [1, 1]]}, "correlation", "definite"),
    ],
)
def test_bad_models_are_refused_by_key(table, key, words):
    with pytest.raises(sk.InputError) as caught:
        built(table)
    assert caught.value.key == f"model.{key}"
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"method": name}, "needs dynamics") for name in ("ams", "restart", "genealogical")),
        ({"truncation": "weight-window"}, "needs dynamics"),
        ({"stop": "x < 0"}, "no time"),
        ({"horizon": 5}, "no time"),
        ({"levels": {"floors": [2, 1]}}, "must increase"),
        ({"levels": {"sizes": [0.5]}}, "one for each"),
        ({"model": "walk", "method": "subset"}, "too long for a tape"),
    ],
)
def test_what_does_not_fit_is_refused(options, words):
    with pytest.raises(sk.InputError, match=words):
        sk.estimate(**{"model": ONE, "hit": "x > 3"} | options)
