"""The value of a parameter that meets a target, against closed forms."""

import math

import attrs
import pytest
from scipy import stats

import splitkit as sk

RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}
SNR = {"parameter": "snr", "probability": 1e-6, "between": [-5, 20]}


def margin(rng, snr=6.0):
    return 1 + 10 ** (-snr / 20) * rng.standard_normal()


def shortage(rng, spares=3):
    return rng.poisson(2.0) - spares


@attrs.frozen
class Pool(sk.Model):
    spares: int = 2
    fail: float = 0.1
    state = {"down": int}

    def start(self, s, rng):
        s.down = 1

    def step(self, s, rng):
        s.down += 1 if rng.random() < self.fail else -1


POOL = {"hit": "down > spares", "stop": "down == 0", "seed": 1}


def loss(spares, fail):
    odds = (1 - fail) / fail
    return (odds - 1) / (odds ** (spares + 1) - 1)


@pytest.fixture(autouse=True)
def _interpreted(interpret):
    interpret()


def test_a_signal_to_noise_ratio_is_found_stored_and_resumed(tmp_path):
    result = sk.estimate(margin, hit="value < 0", solve=SNR, **RUN, out=tmp_path)
    assert abs(result.estimate - 20 * math.log10(stats.norm.isf(1e-6))) < 4 * result.std_error < 0.3
    assert (result.quantity, result.verdict, repr(result).split()[0]) == ("solve", "checked", "snr")
    assert sk.load(tmp_path) == result
    again = sk.estimate(margin, hit="value < 0", solve=SNR, **RUN, out=tmp_path)
    assert again.interval == result.interval
    with pytest.raises(sk.InputError, match="another study"):
        sk.estimate(margin, hit="value < 0", solve=SNR | {"probability": 1e-5}, **RUN, out=tmp_path)


def test_an_answer_may_be_negative():
    result = sk.estimate(margin, hit="value < 0", solve=SNR | {"probability": 0.25}, **RUN)
    assert abs(result.estimate - 20 * math.log10(stats.norm.isf(0.25))) < 4 * result.std_error
    assert result.estimate < 0


def test_the_fewest_spares_of_a_function():
    target = {"parameter": "spares", "probability": 3e-6, "between": [1, 30]}
    result = sk.estimate(shortage, hit="value > 0", solve=target, **RUN)
    assert stats.poisson.sf(11, 2) < 3e-6 < stats.poisson.sf(10, 2)
    assert (result.estimate, result.interval) == (11, (11, 11))


def test_a_solved_model_gives_exact_answers():
    target = {"parameter": "spares", "probability": 1e-6, "between": [1, 40]}
    result = sk.estimate(Pool(), **POOL, solve=target)
    assert loss(7, 0.1) < 1e-6 < loss(6, 0.1)
    assert (result.estimate, result.verdict) == (7, "exact")
    target = {"parameter": "fail", "probability": 1e-6, "between": [1e-5, 0.4]}
    result = sk.estimate(Pool(), **POOL, solve=target)
    assert loss(2, result.estimate) == pytest.approx(1e-6, rel=1e-4)
    assert result.verdict == "exact"


@pytest.mark.parametrize(
    ("parameter", "between"), [("spares", [1, 4]), ("spares", [9, 12]), ("fail", [0.05, 0.3])]
)
def test_a_target_beyond_the_ends_is_said_to_be(parameter, between):
    target = {"parameter": parameter, "probability": 1e-6, "between": between}
    with pytest.raises(sk.InputError, match="not reached between"):
        sk.estimate(Pool(), **POOL, solve=target)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"parameter": "srn"}, "solve.parameter"),
        ({"probability": 0}, "solve.probability"),
        ({"between": [3, 1]}, "solve.between"),
        ({"between": [1.5, 3], "whole": True}, "solve.between"),
    ],
)
def test_bad_keys(change, key):
    with pytest.raises(sk.InputError) as error:
        sk.estimate(margin, hit="value < 0", solve=SNR | change)
    assert error.value.key == key
