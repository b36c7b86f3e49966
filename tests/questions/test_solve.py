"""The value of a parameter that meets a target, against closed forms."""

import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from splitkit_questions.solve import Target, _Search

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


def above_a_floor(floor, error, seed):
    """The search for 1e-9 on an error-rate curve, by estimates that are honest and free."""
    rng = np.random.default_rng(seed)

    def estimate(snr, keys, position, share, rough, may_reuse):
        own = error and (rough or error)
        chance = (floor + math.erfc(10 ** (snr / 20) / 2**0.5) / 2) * math.exp(own * rng.normal())
        verdict = "checked" if own else "exact"
        return SimpleNamespace(
            estimate=chance, log10_estimate=math.log10(chance), rel_error=own, verdict=verdict
        )

    target = Target(parameter="snr", probability=1e-9, between=(0, 20), whole=False)
    parameter = SimpleNamespace(value=6, at=float)
    return _Search(target, parameter, SimpleNamespace(estimate=estimate), {}).continuous().answer


@pytest.mark.parametrize("error", [0.05, 0])
@pytest.mark.parametrize("floor", [0, 5e-10, 8e-10])
def test_the_interval_covers_where_the_curve_levels_off(floor, error):
    true = 20 * math.log10(stats.norm.isf(1e-9 - floor))
    intervals = [above_a_floor(floor, error, seed).interval for seed in range(200)]
    assert sum(low <= true <= high for low, high in intervals) >= 186
    assert np.median(np.diff(intervals)) < (0.06 if not floor else 2 if error else 1e-3)


@pytest.mark.parametrize("error", [0.05, 0])
@pytest.mark.parametrize("floor", [1.25e-9, 1.5e-9])
def test_a_target_just_below_a_floor_is_not_reached(floor, error):
    for seed in range(20):
        with pytest.raises(sk.InputError, match="not reached between"):
            above_a_floor(floor, error, seed)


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
