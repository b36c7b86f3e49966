import math
from typing import Literal

import attrs
import numpy as np
import pytest

import splitkit as sk
from splitkit.parts.model import record_dtype
from splitkit.parts.parameters import build, coerce, coerced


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
