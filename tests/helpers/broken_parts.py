"""Parts with one fault each, and the check that is meant to find it."""

import math
import random

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels.fixed import Fixed
from splitkit_resampling.multinomial import Multinomial
from splitkit_solvers import ChainSolver

BROKEN = []


def caught_by(check, words, status="failed"):
    """`words` must be in the message, so that the check fails for the right reason."""

    def note(value):
        BROKEN.append((value, check, words, status))
        return value

    return note


class _Walk(sk.Model):
    state = {"x": int}

    @classmethod
    def conformance_cases(cls):
        return [{"hit": "x >= 4", "stop": "x <= -4"}]

    def step(self, s, rng):
        s.x += 1 if rng.random() < 0.4 else -1


@caught_by("same-seed", "the same path")
class UnseededGenerator(_Walk):
    def step(self, s, rng):
        s.x += 1 if np.random.default_rng().random() < 0.4 else -1


@caught_by("randomness", "two results")
@attrs.frozen
class OwnGenerator(_Walk):
    own: object = attrs.field(init=False, factory=lambda: np.random.default_rng(1))

    def step(self, s, rng):
        s.x += 1 if self.own.random() < 0.4 else -1


@caught_by("randomness", "one path from every seed")
class SeedsItself(_Walk):
    def step(self, s, rng):
        s.x += 1 if np.random.default_rng(s.t).random() < 0.4 else -1


@caught_by("randomness", "outside `rng`")
class RareGlobalDraw(_Walk):
    def step(self, s, rng):
        s.x += 1 if (random.random() if s.t == 150 else rng.random()) < 0.4 else -1


@caught_by("copies", "not complete")
@attrs.frozen
class HistoryOnSelf(_Walk):
    seen: list = attrs.field(init=False, factory=list)

    def start(self, s, rng):
        self.seen.clear()

    def step(self, s, rng):
        self.seen.append(s.x)
        s.x += 1 if rng.random() < (0.2 if self.seen.count(s.x) > 2 else 0.6) else -1


CALLS = [0]


@caught_by("copies", '"CALLS" changed')
class CountsInAGlobal(_Walk):
    def step(self, s, rng):
        CALLS[0] += 1
        s.x += 1 if rng.random() < 0.4 + (CALLS[0] > 1e7) / 10 else -1


@caught_by("copies", "not complete")
class ShallowCopy(sk.BlackBoxModel):
    state = {"simulator": object, "x": int}

    def start(self, s, rng):
        s.simulator = {"moves": []}

    def step(self, s, rng):
        s.simulator["moves"].append(1 if rng.random() < 0.4 else -1)
        s.x = sum(s.simulator["moves"])

    def copy(self, simulator):
        return dict(simulator)


@caught_by("compiles", "compiled")
class AddsTruthValuesLate(sk.Model):
    state = {"x": float, "v": (float, 2)}

    def step(self, s, rng):
        s.x = rng.random() + (s.t > 30) * ((s.v[0] == 0) + (s.v[1] == 0))


@caught_by("compiles", "compiled code gave")
class AddsTruthValuesAtOnce(AddsTruthValuesLate):
    def step(self, s, rng):
        s.x = rng.random() + ((s.v[0] == 0) + (s.v[1] == 0))


@caught_by("likelihood-ratio", "ratio of a step")
class RatioUpsideDown(_Walk):
    state = {"x": int, "log_weight": float}

    def step(self, s, rng):
        rises = rng.random() < 0.5
        s.x += 1 if rises else -1
        s.log_weight += math.log(0.5 / 0.4 if rises else 0.5 / 0.6)


@caught_by("builds", "conformance_cases")
@attrs.frozen
class RequiredParameter(_Walk):
    up: float


@caught_by("round-trip", "came back as")
@attrs.frozen
class ConvertsTwice(_Walk):
    percent: float = attrs.field(default=40, converter=lambda value: value / 100)


@caught_by("pure", "assigns to a field")
class ScoreWritesState(sk.ImportanceFunction):
    def score(self, s, model):
        s.mode = 0
        return s.x


BEST = [0]


@caught_by("pure", "remembers")
class RunningMaximum(sk.ImportanceFunction):
    def score(self, s, model):
        BEST[0] = max(BEST[0], s.x) if s.t else s.x
        return BEST[0]


@caught_by("never-nan", "NaN for (x = 0")
class NanAtTheStop(sk.ImportanceFunction):
    def score(self, s, model):
        return s.x * np.log(s.x)


@caught_by("rises", "does not rise", "warned")
class WrongSign(sk.ImportanceFunction):
    def score(self, s, model):
        return -s.x


class _Levels(sk.LevelStrategy):
    thresholds = (3, 6)

    def provides(self):
        return Fixed(()).provides()

    def stage(self, index, particles):
        return sk.UpTo(self.thresholds[index]) if index < 2 else None


@caught_by("ties", "strictly higher")
class StallsOnTies(_Levels):
    def stage(self, index, particles):
        return sk.UpTo(np.quantile(particles.scores, 0.9)) if particles.scores.max() < 6 else None


@caught_by("ties", "dropped for certain")
class DropsTies(_Levels):
    def log_fitness(self, index, arrivals, inherited):
        ranks = np.argsort(np.argsort(arrivals.scores))
        return np.where(ranks < len(ranks) // 4, -np.inf, 0.0)


@caught_by("jumps", "is not in")
class AssumesNoJumps(_Levels):
    def stage(self, index, particles):
        return sk.UpTo([2, 3, 4, 5].index(particles.scores.max()) + 3) if index < 3 else None


@caught_by("extinction", "IndexError")
class NeedsTwoSurvivors(_Levels):
    def stage(self, index, particles):
        return sk.UpTo(np.sort(particles.scores)[-2] + 1) if index < 3 else None


@caught_by("provides", "PRESET_STAGES")
class ClaimsPresetStages(_Levels):
    def stage(self, index, particles):
        return sk.LookAhead(0.5)


@caught_by("needs", "no horizon")
@attrs.frozen
class NeedsAHorizon(_Levels):
    end: float | None = None

    def tune(self, pilot):
        return attrs.evolve(self, end=pilot.event.horizon / 2)

    def stage(self, index, particles):
        return None if index else sk.UpTo(time=self.end)


@caught_by("unbiased", "the mean")
class MovesOnAChain(_Levels):
    def stage(self, index, particles):
        return None if index else sk.Moves(floor=2, steps=1)


@caught_by("mean-copies", "-2.0%")
class TwoPercentOff(Multinomial):
    def resample(self, c, rng):
        copies, expected = super().resample(c, rng)
        return copies, expected * 1.02


@caught_by("mean-copies", "children of arrival")
class IgnoresWeights(sk.ResamplingScheme):
    def resample(self, c, rng):
        count = len(c.weights)
        return rng.multinomial(c.particles, np.full(count, 1 / count)), c.particles * c.weights


@caught_by("mean-copies", "arrival 0")
class FavoursTheFirst(sk.ResamplingScheme):
    def resample(self, c, rng):
        copies = (c.particles * c.weights).astype(int)
        copies[0] += c.particles - copies.sum()
        return copies, c.particles * c.weights


@caught_by("mean-copies", "children of arrival")
class SystematicWithNoShift(sk.ResamplingScheme):
    def resample(self, c, rng):
        edges = (np.cumsum(c.weights) * c.particles + 0.5).astype(int)
        return np.diff(edges, prepend=0), c.particles * c.weights


@caught_by("answers", "tiny weights")
class CutsOffSmallWeights(Multinomial):
    def resample(self, c, rng):
        return super().resample(attrs.evolve(c, weights=c.weights * (c.weights > 1e-12)), rng)


@caught_by("answers", "weights of zero")
class KeepsZeroWeights(sk.ResamplingScheme):
    def resample(self, c, rng):
        return np.maximum(rng.poisson(c.particles * c.weights), 1), c.particles * c.weights


@caught_by("inputs", "in place")
class ScalesInPlace(sk.ResamplingScheme):
    def resample(self, c, rng):
        expected = c.weights
        expected *= c.particles
        return rng.poisson(expected), expected


@caught_by("inputs", "same seed")
class SchemeWithOwnGenerator(Multinomial):
    def resample(self, c, rng):
        return super().resample(c, np.random.default_rng())


@caught_by("provides", "KEEPS_SURVIVORS")
class ClaimsToKeepSurvivors(Multinomial):
    def provides(self):
        return {sk.Trait.KEEPS_SURVIVORS}


@caught_by("unbiased", "with 4 particles")
class BiasedForFewParticles(Multinomial):
    def resample(self, c, rng):
        return super().resample(c, rng)[0], (c.particles + 2) * c.weights


@attrs.frozen
class _Roulette(sk.TruncationRule):
    """Its variants share one kernel."""

    survival: float = 0.6
    stated: float = 0.6

    def crossed(self, c, rng):
        return (1, 1.0) if c.upward else (int(rng.random() < self.survival), self.stated)


def _roulette(name, **parameters):
    cases = classmethod(lambda cls: [{"truncation": parameters}])
    return type(name, (_Roulette,), {"conformance_cases": cases})


caught_by("mean-copies", "neither 1/p")(_roulette("OneOverOneMinusAlpha", stated=0.4))
caught_by("mean-copies", "share of weight")(_roulette("RouletteTwoPercentOff", stated=0.612))
caught_by("answers", "(0, 0.0)")(_roulette("KillsForCertain", survival=0, stated=0))


@caught_by("mean-copies", "the second number")
class ReusesItsTag(sk.TruncationRule):
    memo = {"tag": float}

    def born(self, c, u):
        c.memo.tag = u

    def crossed(self, c, rng):
        return (1, 1.0) if c.upward else (int(c.memo.tag < 0.7), 0.7)


@caught_by("answers", "a whole number")
class FractionalCopies(sk.TruncationRule):
    def crossed(self, c, rng):
        return (1.5, 1.5) if c.upward else (1, 1.0)


@caught_by("answers", "quiet_levels")
class NeverQuiet(_Roulette):
    def quiet_levels(self, c):
        return c.level - 1, c.level


FALLS = [0]


@caught_by("inputs", "remember")
class CounterInAGlobal(sk.TruncationRule):
    def crossed(self, c, rng):
        FALLS[0] += 1
        return FALLS[0] % 2, 0.5


@caught_by("provides", "SINGLE_PATHS")
class ClaimsSinglePaths(sk.TruncationRule):
    def provides(self):
        return {sk.Trait.SINGLE_PATHS}

    def crossed(self, c, rng):
        return (2, 2.0) if c.upward else (1, 1.0)


@caught_by("needs", "does not declare")
class NeedsThresholds(sk.TruncationRule):
    def tune(self, pilot):
        return self if max(pilot.thresholds) else None


caught_by("builds", 'Did you mean "restart"')(sk.Method("Misspelt", truncation="restrat"))
caught_by("builds", "It needs")(sk.Method("Misfit", levels="adaptive", truncation="restart"))
caught_by("unbiased", "the mean")(
    sk.Method("Biased", resampling=BiasedForFewParticles, truncation="none")
)


@caught_by("branches", "never taken")
class DropsRareSides(sk.Sampler):
    def branch(self, c, first, second):
        return first * (first > 1e-9), second * (second > 1e-9)


@caught_by("unbiased", "WHOLE_PATHS")
class DropsLeapsUnderCover(sk.Sampler):
    def provides(self):
        return {sk.Trait.WHOLE_PATHS}

    def branch(self, c, first, second):
        return first * (first > 0.03), second


@caught_by("laws", "no variance")
class TooNarrow(sk.Sampler):
    def normal(self, c, component):
        return 1.0, 0.5, 0.6


@caught_by("laws", "leaves out one tail")
class SeesOneTail(sk.Sampler):
    def normal(self, c, component):
        return 1.0, 2.0, 0.75


@attrs.frozen(kw_only=True)
class _TimeOfHit(sk.Question):
    key, noun, other_keys = "at_hit", "mean", ("hit", "stop", "horizon")

    @classmethod
    def ask(cls, model, keys):
        return cls(event=sk.questions.event_of(model, keys))

    def measure(self, replicate):
        replicate.run()
        return replicate.hits.log_total, [self.mean_over(replicate.hits)]

    def mean_over(self, hits):
        return hits.weights @ hits.values(sk.Formula(self.given[self.key]))

    def answer(self):
        return _Ratio()

    @classmethod
    def conformance_cases(cls):
        return [{cls.key: "t"}, {cls.key: "x"}]


class _Ratio(sk.questions.Answer):
    def __init__(self):
        self.sums = sk.questions.Sums()

    def add(self, measured):
        self.sums.add(*measured)

    def mean(self, chance):
        return self.sums.signed(lambda means: means[1] / means[0])


@caught_by("builds", "Rename the key")
class TakesAnOptionsName(_TimeOfHit):
    key = "particles"


@caught_by("round-trip", "`keys` leaves out")
class ForgetsItsHorizon(_TimeOfHit):
    def keys(self):
        return {key: value for key, value in self.given.items() if key != "horizon"}


@caught_by("identity", "`identity` leaves out")
class HasOneIdentity(_TimeOfHit):
    def identity(self):
        return {}


@caught_by("resumes", "keeps something")
class DrawsByItself(_TimeOfHit):
    def mean_over(self, hits):
        return super().mean_over(hits) + np.random.default_rng().normal()


@caught_by("resumes", "cannot be stored")
class MeasuresAnObject(_TimeOfHit):
    def measure(self, replicate):
        return super().measure(replicate)[0], range(1)


@caught_by("unbiased", "by their weights")
class AveragesWithoutWeights(_TimeOfHit):
    def mean_over(self, hits):
        return hits.states["t"].mean() if len(hits) else 0.0


@caught_by("bounds", "what it has not listed")
class TakesItsChainForAll(sk.Solver):
    def explore(self, problem):
        found = ChainSolver().explore(problem)
        return attrs.evolve(found, bounds=(found.bounds[0],) * 2)
