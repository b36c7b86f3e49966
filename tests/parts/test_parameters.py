import math
from typing import Literal

import attrs
import cloudpickle
import numpy as np
import pytest

import splitkit as sk
from splitkit.parts.model import record_dtype
from splitkit.parts.parameters import build, coerce, coerced
from splitkit.testing.suite import collect


@attrs.frozen
class Knobs:
    rate: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))
    count: "int" = 1
    flag: bool = False
    pair: tuple[float, int] = (1.0, 1)
    factors: float | tuple[float, ...] | None = None
    mode: Literal["fast", 1] = "fast"


def test_values_take_the_annotated_type():
    knobs = coerced(Knobs(rate=2, count=1e3, pair=[1, 2.0], factors=np.arange(2)))
    assert repr(knobs) == repr(Knobs(rate=2.0, count=1000, pair=(1.0, 2), factors=(0.0, 1.0)))


def test_a_numpy_scalar_keeps_its_kind_among_choices():
    values = np.float64(1), np.int64(1), np.True_
    assert [type(coerce(value, bool | int | float)) for value in values] == [float, int, bool]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rate", 0),
        ("rate", True),
        ("rate", math.nan),
        ("count", 1.5),
        ("flag", 1),
        ("pair", [1]),
        ("pair", np.array(1.0)),
        ("factors", [1, math.nan]),
        ("factors", "2"),
        ("mode", True),
        ("rte", 1),
    ],
)
def test_a_bad_value_is_refused_under_its_key(key, value):
    with pytest.raises(sk.InputError) as caught:
        build(Knobs, {key: value})
    assert caught.value.key == key


@pytest.mark.parametrize("fields", [{"x": str}, {"x": 0.0}, {"x": (float, 0)}, {"a b": int}])
def test_a_bad_state_field_is_refused(fields):
    with pytest.raises(sk.InputError, match="field"):
        record_dtype(fields)


@attrs.frozen
class Percent(sk.Model):
    up: float = attrs.field(converter=lambda percent: percent / 100)
    down: float = 1.0

    state = {"x": int}

    def step(self, s, rng):
        s.x += rng.random() < self.up


def test_a_converter_is_applied_once():
    assert repr(coerced(Percent(30, 1))) == repr(Percent(30, 1.0))


def test_a_matrix_does_not_convert_an_instance_again():
    question = {"hit": "x >= 1", "horizon": 1, "matrix": {"model.down": [1]}, "dry_run": True}
    assert sk.compare({"use": Percent, "up": 30}, **question).planned
    with pytest.raises(sk.InputError, match="convert `up` twice"):
        sk.compare(Percent(30), **question)


@attrs.frozen
class Seeing(sk.ImportanceFunction):
    rate: float = attrs.field(default=1, validator=attrs.validators.instance_of(float | int))
    bin: sk.Formula = "floor(x)"
    count: int = attrs.field(default=1e3, kw_only=True)
    named: dict[str, sk.Formula] = attrs.Factory(lambda: {"a": "x"})
    seen: tuple = attrs.field(init=False)

    def __attrs_post_init__(self):
        kinds = tuple(map(type, (self.rate, self.bin, self.count, self.named["a"])))
        object.__setattr__(self, "seen", kinds)


def test_a_class_sees_converted_values_however_it_is_built():
    made = [
        Seeing(),
        Seeing(2, "x", count=np.float64(3)),
        attrs.evolve(Seeing(), bin="2 * x"),
        build(Seeing, {"rate": 2}),
        cloudpickle.loads(cloudpickle.dumps(attrs.frozen(type("Sub", (Seeing,), {}))))(),
    ]
    assert {part.seen for part in made} == {(float, sk.Formula, int, sk.Formula)}


def test_a_formula_as_a_default_passes_the_round_trip():
    @attrs.frozen
    class Binned(sk.ImportanceFunction):
        bin: sk.Formula = "floor(x)"

        def score(self, s, model):
            return float(self.bin(s, model))

    (item,) = (item for item in collect([Binned], 1, 1) if item.id.endswith("round-trip"))
    verdict = item.run()
    assert verdict.status == "passed", verdict.message


def test_a_class_keeps_what_it_could_count_on():
    @attrs.define
    class Own(sk.Model):
        share: float = "30%"
        size: float = 3
        log: list = attrs.Factory(list)
        weights: tuple = attrs.Factory(lambda: np.ones(2))

        def __attrs_post_init__(self):
            if isinstance(self.share, str):
                self.share = float(self.share[:-1]) / 100

    log = []
    assert Own("50%", log=log).log is log
    assert (Own().share, Own("50%").share) == (0.3, 0.5)
    assert type(build(Own, {}).size) is int
    assert type(build(Own, {}).weights) is np.ndarray
    with pytest.raises(TypeError, match="'rate' must be"):
        Seeing("fast")
    with pytest.raises(TypeError, match="unexpected keyword"):
        Seeing(rte=1)


def test_a_value_that_a_class_trips_over_is_named():
    with pytest.raises(sk.InputError) as caught:
        Seeing(named=5)
    assert caught.value.key == "named"


@pytest.mark.parametrize(
    "field", [(float, 10**9), (float, 1e9), (int, 10**7), (bool, (10**10, 10**10)), (int, 10**400)]
)
def test_a_state_that_is_too_large_to_hold_is_refused(field):
    class Huge(sk.Model):
        state = {"x": int, "grid": field}

    with pytest.raises(sk.InputError, match=r'field "grid", each particle would take .* MiB'):
        sk.estimate(Huge(), hit="x > 1", horizon=1)
