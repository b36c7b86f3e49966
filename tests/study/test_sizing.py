import math
from types import SimpleNamespace

import numpy as np

import splitkit as sk
from splitkit.results.outcome import Outcome
from splitkit.study.pilot_runs import PilotRuns
from splitkit.study.sizing import choose_particles
from splitkit.study.spec.options import Settings
from splitkit.study.stopping import Goal


def size(variance, steps, propagations=10, **goal):
    """For a run in which one particle has this variance of the log, and makes so many steps."""

    def trials(particles, count):
        logs = np.resize([-1, 1], count) * math.sqrt(variance / particles * (count - 1) / count)
        for log in logs:
            yield Outcome(
                log_estimate=log - 20,
                steps=steps * particles,
                propagations=propagations,
                cpu_seconds=0,
                biased=False,
                capped=False,
                best_score=0,
                ancestors=1,
                passages=[],
                hits=None,
                sampled=False,
            )

    program = SimpleNamespace(
        compiled=True, row=np.dtype("V64"), setup=SimpleNamespace(is_taped=False)
    )
    return choose_particles(trials, Goal(Settings(**goal)), program)


def test_noisy_replicates_get_particles_until_they_are_near_symmetric():
    assert size(variance=3000, steps=1000, rel_error=0.2) == 30_000


def test_a_long_run_has_full_stages():
    assert size(variance=7, steps=100, rel_error=0.02) == 490  # work for 36 replicates
    assert size(variance=7, steps=100, rel_error=0.005) == 4000
    assert size(variance=7, steps=100, max_seconds=1000) == 4000


def test_a_short_run_is_not_padded():
    assert size(variance=7, steps=100, rel_error=0.1) == 200


def test_the_replicates_of_a_trial_size_the_run(monkeypatch):
    def tried(trials):
        trials.own.tune(1e6)
        trials.own.run(0.5, 1e6)
        monkeypatch.delattr(PilotRuns, "replicates")  # so no pilot can make more
        return trials.own, "it was tried"

    method = sk.Method("Mine.", importance="from-hit", second_opinion=True, select=tried)
    result = sk.estimate("walk", hit="x >= 4", stop="x <= 0", method=method, replicates=30, seed=1)
    assert abs(result.estimate - 0.04655) < 4 * result.std_error
