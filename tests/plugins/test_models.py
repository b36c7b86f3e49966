"""The built-in models, stepped as plain Python."""

import collections
import itertools
import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import exact
import splitkit as sk
import splitkit_models
from splitkit.parts.model import state_dtype
from splitkit_models import (
    Brownian,
    Queue,
    SelfAvoidingWalk,
    Tandem,
    TandemH1,
    TandemH2,
    TandemH3,
    TiltedWalk,
    Walk,
)

MODELS = splitkit_models.splitkit_models()


class Scripted:
    """A generator whose uniforms are given."""

    def __init__(self, *uniforms):
        self.random = iter(uniforms).__next__


def started(model):
    dtype = state_dtype(model)
    zeros = {name: np.zeros((), dtype)[name] for name in dtype.names}
    s = SimpleNamespace(**{name: z if z.ndim else z.item() for name, z in zeros.items()})
    model.start(s, np.random.default_rng(1))
    return s


def stepped(model, *uniforms):
    s = started(model)
    for u in uniforms:
        model.step(s, Scripted(u))
    return s


def assert_plain_monte_carlo_gives(expected, model, hit, stop, trials=10_000):
    rng = np.random.default_rng(1)
    weights = np.zeros(trials)
    for trial in range(trials):
        s = started(model)
        while not hit(s) and not stop(s):
            model.step(s, rng)
        weights[trial] = hit(s) * math.exp(getattr(s, "log_weight", 0))
    std_error = weights.std() / math.sqrt(trials)
    assert std_error < 0.03 * expected
    assert abs(weights.mean() - expected) < 4 * std_error


def has_defaults(cls):
    return all(field.default is not attrs.NOTHING for field in attrs.fields(cls) if field.init)


@pytest.mark.parametrize("name", [name for name in MODELS if has_defaults(MODELS[name])])
def test_a_model_works_with_its_defaults_and_keeps_its_fields_types(name):
    model = MODELS[name]()
    s = started(model)
    types = {field: type(value) for field, value in vars(s).items()}
    rng = np.random.default_rng(1)
    for _ in range(50):
        model.step(s, rng)
    assert {field: type(value) for field, value in vars(s).items()} == types


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [
        (Walk, "up", 1.5),
        (Walk, "up", math.nan),
        (Walk, "up", "high"),
        (Walk, "initial", 1.5),
        (Walk, "initial", 2**63),
        (TiltedWalk, "sampled_up", 1),
        (Brownian, "dt", -0.01),
        (Brownian, "drift", math.inf),
        (Tandem, "arrival", 0),
        (Tandem, "service", (4, 2, 1)),
        (Tandem, "service", 4),
        (Tandem, "service", (4, -2)),
        (Tandem, "initial", (-1, 0)),
        (Queue, "phases", 0),
        (SelfAvoidingWalk, "max_length", 0),
        (TandemH3, "target", 0),
    ],
)
def test_a_bad_parameter_is_refused_by_name(model, key, value):
    with pytest.raises(sk.InputError, match=f"^{key}: expected"):
        model(**{key: value})


def test_walk_steps():
    assert stepped(Walk(up=0.4, initial=5), 0.39).x == 6
    assert stepped(Walk(up=0.4, initial=5), 0.41).x == 4


def test_tilted_walk_carries_the_likelihood_ratio():
    s = stepped(TiltedWalk(up=0.3, sampled_up=0.6, initial=2), 0.5, 0.5, 0.7)
    assert s.x == 3
    assert math.exp(s.log_weight) == pytest.approx((0.3 / 0.6) ** 2 * 0.7 / 0.4)


@pytest.mark.parametrize(
    ("initial", "rates"),
    [
        ((0, 0), {(1, 0): 2}),
        ((3, 0), {(4, 0): 2, (2, 1): 3}),
        ((0, 3), {(1, 3): 2, (0, 2): 5}),
        ((3, 3), {(4, 3): 2, (2, 4): 3, (3, 2): 5}),
    ],
)
def test_tandem_jumps_in_proportion_to_its_rates(initial, rates):
    model = Tandem(arrival=2, service=(3, 5), initial=initial)
    grid = (np.arange(70) + 0.5) / 70
    counts = collections.Counter((s.x1, s.x2) for s in (stepped(model, u) for u in grid))
    assert counts == {to: 70 * rate // sum(rates.values()) for to, rate in rates.items()}


def test_brownian_scales_its_step():
    model = Brownian(drift=2, sigma=3, dt=0.25, initial=-1)
    s = started(model)
    model.step(s, SimpleNamespace(standard_normal=lambda: 2.0))
    assert (s.x, s.t) == (-1 + 0.5 + 3, 0.25)


def test_queue_with_phases_and_a_horizon():
    assert_plain_monte_carlo_gives(
        exact.queue(4, arrival=1.5, phases=3, initial=2, horizon=1),
        Queue(arrival=1.5, phases=3, initial=2),
        hit=lambda s: s.x >= 4 and s.t <= 1,
        stop=lambda s: s.x == 0 or s.t > 1,
    )


def test_an_empty_queue_waits_for_an_arrival():
    model = Queue(arrival=4, initial=0)
    s = started(model)
    model.step(s, SimpleNamespace(standard_exponential=lambda: 1.0))
    assert (s.x, s.phase, s.t) == (1, 0, 0.25)


def test_self_avoiding_walk_survives_on_exactly_the_right_paths():
    model = SelfAvoidingWalk(max_length=6)
    ends = [stepped(model, *path) for path in itertools.product((0.1, 0.3, 0.6, 0.9), repeat=6)]
    assert all(s.blocked == (s.length < 6) for s in ends)
    assert sum(s.length == 6 for s in ends) / 4**6 == exact.self_avoiding_walk(6)


def test_self_avoiding_walk_says_when_it_is_out_of_room():
    with pytest.raises(sk.InputError, match="max_length"):
        stepped(SelfAvoidingWalk(max_length=2), 0.1, 0.1, 0.1)


@pytest.mark.parametrize(
    ("x1", "x2", "scores"),
    [
        (1, 0, (0, 0.5, 1)),
        (6, 15, (15, 18, 18)),
        (20, 15, (15, 22.5, 22)),
        (0, 30, (30, 30, 30)),
        (7, 30, (30, 30, 30)),
    ],
)
def test_tandem_importance_functions(x1, x2, scores):
    s = SimpleNamespace(x1=x1, x2=x2)
    assert tuple(h().score(s, Tandem()) for h in (TandemH1, TandemH2, TandemH3)) == scores


def test_tandem_importance_follows_its_target():
    s = SimpleNamespace(x1=2, x2=5)
    assert TandemH2(target=10).score(s, Tandem()) == 10 - (3 + 5) / 2
    assert TandemH3(target=10).score(s, Tandem()) == 6


def test_tandem_importance_refuses_another_model():
    assert TandemH2().tune(SimpleNamespace(model=Tandem())) == TandemH2()
    with pytest.raises(sk.CombinationError, match="Walk lacks"):
        TandemH2().tune(SimpleNamespace(model=Walk()))
