import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import splitkit as sk
from splitkit.parts.formulas import bind


@attrs.frozen
class Sample(sk.Model):
    level: int = 4
    rates: tuple[float, ...] = (0.5, 2.0)

    state = {"x": float, "on": bool, "z": (float, 3)}


STATE = SimpleNamespace(x=-2.0, on=True, z=np.array([1.0, 2.0, 4.0]), t=7)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x * level + rates[1]", -6),
        ("sum(z) - max(z) + min(x, z[-1], t)", 1),
        ("-3 < x <= 0 and not (on or t == 1)", False),
        ("hypot(3, level) if on else 0", 5),
        ("2 ** -1 + t // 2 + t % 2", 4.5),
        ("log(x + 2)", -math.inf),
        ("exp(1000)", math.inf),
        (" x\n + pi", math.pi - 2),
        ("x  # the first\r\n# and then\r + 1 \\\n + 2 # the last", 1),
        ("(z[0] > 0) + (z[1] > 0)", 2),
        ("0 ** -1 + 10 ** 400", math.inf),
    ],
)
def test_values(text, value):
    assert sk.Formula(text)(STATE, Sample()) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("open('file') == 1", "not allowed"),
        ("print(x) == 1", 'the function "print" is not allowed'),
        ("x.real > 0", "without a prefix"),
        ("[x for x in z] == 1", "not allowed"),
        ("(lambda: 1)() > 0", "not allowed"),
        ("(y := 1) > 0", "not allowed"),
        ("x ^ 2 > 1", "**"),
        ("on & on", "`and`"),
        ("x = 3", "not a formula"),
        ("x > 1,5", "comma"),
        ("x + 1", "not a condition"),
        ("levle > 1", 'Did you mean "level"?'),
        ("z > 1", "is an array"),
        ("z[3] > 1", "0 to 2"),
        ("sqrt(x, x) > 1", "arguments"),
        ("x" + " + x" * 200 + " > 0", "deep"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(sk.InputError) as caught:
        bind(sk.Formula(text), Sample(), condition=True)
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x – 1 > 0", r"en dash, U\+2013\). Write - in"),
        ("x > −1", "minus sign.*Write - in"),
        ("σ ≥ 3  # – a comment", "Write >= in"),
        ("x² > 4", r"Write \*\*2 in"),
        ("x\u200b > 1", "zero width space.*Remove it"),
    ],
)
def test_a_typeset_sign_is_named(text, words):
    with pytest.raises(sk.InputError, match=words):
        sk.Formula(text)
