"""The result of a study whose model's chain has been solved, with stages from that chain."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from splitkit.engine.process import Unscored
from splitkit.engine.setup import Setup
from splitkit.engine.simulator import Simulator
from splitkit.parts.chain import Chain
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.particles import Particles
from splitkit.parts.sampler import Sampler
from splitkit.parts.stages import Stage, UpTo
from splitkit.results.bounds import LEAST_ERROR, Bounds
from splitkit.results.result import BOUNDED, Result
from splitkit.results.solution import Deferred, Solution
from splitkit.results.stage_summary import StageSummary
from splitkit.study import bounding
from splitkit.study.solved_result import log10_of, result_of
from splitkit.study.spec.options import Study

MOST_STAGES = 12
"""Each takes one more solve."""
WORK_FOR_STAGES = 1.5e8
"""For those solves together, in entries of the matrix. More gives a large chain more stages."""
SCORED_STATES = 20_000
"""The most that are scored for the stages. A larger chain has none, since that would delay it."""
PARTICLES, REPLICATES = 1000, 32
"""Of the splitting that samples the entrances. More reach further where the score is poor."""
GUIDED_PATHS = 64
"""In a replicate for the scenarios. They weigh alike, so more would go unused."""


def holds_answer(chain: Chain) -> bool:
    return not chain.may_hit or (chain.is_closed and chain.bounds[0] > 0)


def of_chain(
    study: Study, chain: Chain, simulator: Simulator, run: Callable[[Study], Result]
) -> Result:
    """For a chain whose bounds have closed. The simulator has the score for its stages."""
    if not chain.may_hit:
        result = result_of(study, Solution(value=0.0, how="no state of the model leads to a hit"))
        interval = -math.inf, log10_of(chain.bounds[1])
        return attrs.evolve(result, log10_interval=interval, bounds=chain.bounds)
    bounds = Bounds(*chain.bounds, chain.is_closed, chain.at_face_value)
    centre = bounds.centre
    value = min(math.exp(centre.log), 1.0)
    solution = Solution(
        value=value, std_error=value * centre.rel_error, how="the model's chain was solved"
    )
    chances = _chances_of_thresholds(chain, simulator)
    entrances = Deferred(lambda: run(_splitting(study, tuple(chances))))
    stages = tuple(
        StageSummary(threshold=threshold, log10_estimate=log10_of(chance), deferred=entrances)
        for threshold, chance in chances.items()
    )
    low, high = chain.at_face_value or chain.bounds
    interval = log10_of(low * (1 - 2 * LEAST_ERROR)), log10_of(min(high * (1 + 2 * LEAST_ERROR), 1))
    result = attrs.evolve(
        result_of(study, solution), log10_interval=interval, bounds=chain.bounds, stages=stages
    )
    is_proved = chain.bounds[1] <= (1 + BOUNDED) * chain.bounds[0]
    return attrs.evolve(bounding.with_round_off(result, bounds, centre), is_solved=is_proved)


def _chances_of_thresholds(chain: Chain, simulator: Simulator) -> dict[float, float]:
    """For scores that are spread evenly over those above the start's."""
    count = min(MOST_STAGES, int(WORK_FOR_STAGES / max(chain.work, 1)))
    starts = chain.targets[: chain.start_leaves[-1]]
    if not (chain.reach and count and len(chain.states) <= SCORED_STATES and starts.max() >= 0):
        return {}
    scores = simulator.start_at(chain.states).scores
    above = np.unique(scores[(scores > scores[starts[starts >= 0]].max()) & (scores < math.inf)])
    if not len(above):
        return {}
    places = np.linspace(-1, len(above), count + 2)[1:-1].round().clip(0, len(above) - 1)
    thresholds = np.unique(above[places.astype(int)]).tolist()
    return {threshold: chain.reach(scores >= threshold) for threshold in thresholds}


@attrs.frozen
class _AtThresholds(LevelStrategy):
    thresholds: tuple[float, ...]

    def stage(self, index: int, particles: Particles) -> Stage | None:
        return UpTo(self.thresholds[index]) if index < len(self.thresholds) else None


def guided_paths(setup: Setup) -> Setup:
    """Whole paths under the sampler of a setup whose other parts may not be tuned."""
    setup = setup.bare(importance=Unscored(), particles=GUIDED_PATHS)
    return attrs.evolve(setup, levels=_AtThresholds(()))


def _splitting(study: Study, thresholds: tuple[float, ...]) -> Study:
    setup = study.setup.bare(sampler=Sampler(), particles=PARTICLES)
    return attrs.evolve(
        study,
        setup=attrs.evolve(setup, levels=_AtThresholds(thresholds)),
        settings=attrs.evolve(study.settings, rel_error=None, replicates=REPLICATES),
        second_opinion=False,
        is_free=False,
        may_be_solved=False,
    )
