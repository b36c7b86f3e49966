"""The candidates for a mixture, and their shares.

Some are fitted to all hits, and some to one region each. Most of the shares are earned on hits
that no candidate was fitted to, so one that fits noise does little harm.
"""

import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.addressed import bands, gaussians, steps, windows
from splitkit_samplers.addressed.design_points import Edge
from splitkit_samplers.addressed.hits import Hits, log_ratios_at, widened
from splitkit_samplers.addressed.kinds import kinds_of
from splitkit_samplers.addressed.regions import Region
from splitkit_samplers.addressed.space import Space

PLAIN, PROBING = 0.02, 0.03
"""The shares of the true law and of `probing`, which bound the weights and waste their calls."""
LEAST_FOR_REGIONS = 0.1
"""Their share in any case, since a sample may lack the hits of a small one."""
SPREAD = 0.3
"""Of what regions earn, the part that goes by their rough chances, for the same reason."""
GUARD = 0.2
"""Of a normal law's share, what each of its wider or narrower twins gets."""
UNTRIED = 0.5
"""The share of a trial that goes to new candidates. More tests them better, and the best less."""
KEPT = 0.03
"""The share that a candidate must earn to stay. Less keeps more, and each costs time."""
GENERAL = 0.2
"""The share in any case of a law that treats a site's draws alike. It has the fewest
parameters, so it covers best what no sample has shown."""
GENERAL_IN_DOUBT = 0.8
"""The same beside 1 for all others, while trials have too few hits to judge by."""
LIKELIER = 1.0
"""In the mean log density at the hits: a clear lead. Less lets noise choose the general law."""
EXPLAINED = 0.7
"""The share of the log of their chance that a law must explain. Less wastes calls on poor laws."""
KIN = 8
"""The independent hits that a cluster is taken to be worth. More fit finer steps, and noise."""
EM_ROUNDS = 20
"""More settle the shares of like candidates, which changes little."""
HITS_TO_REFIT = 12
"""Independent ones, for a region. With fewer a fit suits those hits and no others."""
MOST_SINGLE_STEPS = 400
"""With more normals, a step function for each takes too long to fit."""
MOST_TWINS = 40
"""With more regions, each has only its wider law, which halves the time to weigh a call."""
TAIL_BEGINS = 2.0
"""Where `probing` spreads its draws from. The true law finds what lies nearer."""
PROBED = 2.0
"""Normals in a call that `probing` puts in a tail. More find larger cut sets, and disturb more."""


class Candidates:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.regions: list[Region] = []
        self._tried: list[sk.Law] = []
        self._untried: list[sk.Law] = []
        self.general: list[sk.Law] = []
        """That for all hits, and then those for each kind."""
        self._is_sure = False
        self._last = sk.Gaussian(np.zeros(space.size))
        self._earned = np.zeros(0)
        """By those that were tried, and then by each region that there was."""
        self.reach = 6.0
        """How far out a single normal may matter."""

    @property
    def edges(self) -> list[Edge]:
        return [region.edge for region in self.regions if region.edge]

    def fit(self, hits: Hits, kinds: int, by_band: bool) -> None:
        """The last fit's candidates go, unless they have earned a share."""
        sites, size = self._space.sites, self._space.size
        self._last = gaussians.by_address(hits.points, hits.weights, hits.worth, sites, self._last)
        alike = gaussians.alike(hits.points, hits.weights, hits.worth, sites)
        groupings = (
            [sites, np.arange(size)] if sites.max() + 1 < size <= MOST_SINGLE_STEPS else [sites]
        )
        stepped = [steps.fitted(hits.points, hits.worth * hits.weights, g) for g in groupings]
        self._untried = [self._last, alike, *filter(None, stepped)]
        self.general = [stepped[0] or alike]
        if stepped[0]:
            self._untried.append(stepped[0].relaxed())
        self._offer(windows.fitted(hits, sites, self._space.rng), hits)
        if by_band or any(isinstance(law, bands.BandLaw) for law in self._tried):
            self._offer(band := bands.fitted(hits, sites, self._space.rng), hits)
            if band in self._untried and band and band.width > 1:  # so it matches no count
                self._untried.append(band.wider())
        for some in kinds_of(hits, sites, self._space.rng, kinds) if kinds else ():
            self._untried.append(gaussians.alike(some.points, some.weights, some.worth, sites))
            if law := steps.fitted(some.points, some.worth * some.weights, sites):
                self._untried.append(law)
                self.general.append(law)
        if self.regions:
            self._refit_regions(hits)

    def propose(self, law: sk.Law) -> None:
        """For the next trial."""
        self._untried.append(law)

    def add_cluster(self, hits: Hits, log_chance: float) -> None:
        """A law that treats a site's draws alike is best, if it explains how rare these hits are.
        It also covers the same hits with other draws in the leading parts."""
        sites, plain = self._space.sites, sk.Gaussian(np.zeros(self._space.size))
        law: sk.Law | None = steps.fitted(hits.points, KIN * hits.weights, sites)
        if not law or log_ratios_at(hits.points, [law])[0] @ hits.weights < -EXPLAINED * log_chance:
            law = gaussians.by_address(hits.points, hits.weights, hits.worth, sites, plain)
        self.regions.append(Region(law, log_chance))

    def judge(self, hits: Hits, is_sure: bool) -> None:
        """Share out by these hits.

        Shares for the least variance go by the worst hits, so few hits get the likeliest shares.
        """
        overall, self._is_sure = [*self._tried, *self._untried], is_sure
        laws = [*overall, *(region.law for region in self.regions)]
        if not laws:
            return
        ratios = np.array([self._guarded_ratio(law, hits) for law in laws])
        earned = _likeliest_shares(ratios, hits.weights)
        if is_sure:
            floors = np.full(len(laws), 1e-3 / len(laws))
            earned += gaussians.best_shares(ratios, np.log(hits.weights + 1e-300), floors)
        earned /= earned.sum()
        kept = np.flatnonzero(earned[: len(overall)] >= min(KEPT, earned.max()))
        self._tried, self._untried = [overall[index] for index in kept], []
        self._earned = np.append(earned[kept], earned[len(overall) :])

    def mixture(self, is_trial: bool = False) -> sk.Mixture:
        """For a trial, new candidates have a share too."""
        tried, of_regions = np.split(self._earned, [len(self._tried)])
        shares = [*tried]
        if self.regions:
            logs = np.array([region.log_chance for region in self.regions])
            rough = np.exp(0.7 * (logs - logs.max()))
            is_new = np.arange(len(logs)) >= len(of_regions)
            spread = max(SPREAD * of_regions.sum(), LEAST_FOR_REGIONS) * rough / rough.sum()
            spread += is_new * rough / rough.sum() * (UNTRIED if len(self._earned) else 1)
            spread[~is_new] += (1 - SPREAD) * of_regions
            shares += [*spread]
        untried = self._untried if is_trial or not shares else []
        shares += [UNTRIED / (1 - UNTRIED) / max(len(untried), 1)] * len(untried)
        laws = [*self._tried, *(region.law for region in self.regions), *untried]
        parts = [
            (each, part * share / sum(shares))
            for law, share in zip(laws, shares, strict=True)
            for each, part in self._guarded(law)
        ]
        parts += [(sk.Gaussian(np.zeros(self._space.size)), PLAIN), (self.probing(), PROBING)]
        parts += [(law, GENERAL if self._is_sure else GENERAL_IN_DOUBT) for law in self.general[:1]]
        by_kind = self.general[1:]
        parts += [(law, GENERAL * min(2 / len(by_kind), 1 / 2)) for law in by_kind]
        components, weights = zip(*parts, strict=True)
        return sk.Mixture(components, np.array(weights), layout=self._space.layout)

    def probing(self) -> steps.StepLaw:
        """It puts a few normals anywhere in their tails, and favours no site for its many draws."""
        sizes, true = np.bincount(self._space.sites), steps.true_chances()
        tails = (np.abs(steps.CENTRES) > TAIL_BEGINS) & (np.abs(steps.CENTRES) < self.reach)
        chances = np.minimum(PROBED / (len(sizes) * sizes), 0.5)
        laws = [(1 - chance) * true + chance * tails / tails.sum() for chance in chances]
        return steps.StepLaw.of(laws, self._space.sites)

    def widen(self, columns: np.ndarray) -> None:
        size = self._space.size

        def wider(law: Any) -> Any:
            if isinstance(law, steps.StepLaw):
                return steps.StepLaw(law.chances, widened(law.groups, columns, size))
            if isinstance(law, windows.WindowLaw):
                spans = tuple((columns[first], columns[end - 1] + 1) for first, end in law.spans)
                return attrs.evolve(law, inside=wider(law.inside), spans=spans)
            if isinstance(law, bands.BandLaw):
                first, end = law.span
                return attrs.evolve(law, size=size, span=(columns[first], columns[end - 1] + 1))
            assert isinstance(law, sk.Gaussian)
            return normal(law)

        def normal(law: sk.Gaussian) -> sk.Gaussian:
            scales = widened(law.scales * np.ones(len(columns)), columns, size, 1)
            mean, axes = (widened(each, columns, size) for each in (law.mean, law.axes))
            return sk.Gaussian(mean, scales, axes, law.spreads)

        self._tried, self._untried = [*map(wider, self._tried)], [*map(wider, self._untried)]
        self.general = [*map(wider, self.general)]
        self._last = normal(self._last)
        for index, (law, _, edge, _) in enumerate(self.regions):
            edge = edge and edge._replace(direction=widened(edge.direction, columns, size))
            self.regions[index] = self.regions[index]._replace(law=wider(law), edge=edge)

    def _offer(self, law: sk.Law | None, hits: Hits) -> None:
        """Try it, unless the general law is clearly likelier. It may take that law's place."""
        if law:
            usual, own = log_ratios_at(hits.points, [*self.general, law]) @ hits.weights
            self._untried += [law] * bool(own > usual - LIKELIER)
            self.general = [law] if own > usual + LIKELIER else self.general

    def _refit_regions(self, hits: Hits) -> None:
        """Each to the hits that it explains best."""
        ratios = log_ratios_at(hits.points, [self._guarded(r.law)[-1][0] for r in self.regions])
        nearest, sites = ratios.argmax(axis=0), self._space.sites
        logs = np.array([region.log_chance for region in self.regions])
        # A hit that is far likelier under the overall law belongs to a region that is not known.
        overall = log_ratios_at(hits.points, self._tried or self._untried).max(axis=0)
        is_near = ratios.max(axis=0) > overall - math.log(len(logs)) - 2
        for index, region in enumerate(self.regions):
            if (own := (nearest == index) & is_near & (hits.weights > 0)).any():
                points, weights, _ = some = hits.take(own)
                if some.worth >= HITS_TO_REFIT and isinstance(region.law, sk.Gaussian):
                    law = gaussians.by_address(points, weights, some.worth, sites, region.law)
                    self.regions[index] = region._replace(law=law)

    def _guarded(self, law: sk.Law) -> list[tuple[sk.Law, float]]:
        if not isinstance(law, sk.Gaussian):
            return [(law, 1.0)]
        twin = gaussians.cautious(law)
        is_one_of_many = len(self.regions) > MOST_TWINS and law not in self._tried + self._untried
        if is_one_of_many:
            return [(twin, 1.0)]
        guards = [*gaussians.along_funnel(law), twin]
        return [(law, 1 - GUARD * len(guards)), *((guard, GUARD) for guard in guards)]

    def _guarded_ratio(self, law: sk.Law, hits: Hits) -> np.ndarray:
        laws, shares = zip(*self._guarded(law), strict=True)
        return np.logaddexp.reduce(log_ratios_at(hits.points, laws) + np.log(shares)[:, None])  # type: ignore[no-any-return]


def _likeliest_shares(log_ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By expectation and maximisation."""
    ratios, shares = np.exp(log_ratios - log_ratios.max(axis=0)), np.ones(len(log_ratios))
    for _ in range(EM_ROUNDS):
        shares *= ratios @ (weights / (shares @ ratios + 1e-100))
    return shares
