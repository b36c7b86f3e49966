"""Asks the sampler for a law, draws from it, and keeps the likelihood ratio.

These kernels are compiled once for each sampler, and the model's loop calls them by address.
"""

import math
from typing import Any

from splitkit.engine.backends.backend import Backend, KernelSource, NotCompilable
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.draws import lazy
from splitkit.engine.draws.record import UNSEEN, UNSEEN_NORMAL, Draws
from splitkit.engine.shared import Routine
from splitkit.introspection.members import members_of
from splitkit.parts.base import Trait
from splitkit.parts.sampler import Draw, Sampler, hooks_of


class Steering:
    def __init__(self, sampler: Sampler, backend: Backend) -> None:
        self._sampler, self._backend, hooks = sampler, backend, {*hooks_of(sampler)}
        self._fields = self._on_comparisons(sampler, backend)
        self.obstacle = ""
        """Why a hook was left to Python, if one was."""
        for flag, name, kernel, used in (
            ("sees_branches", "decide", decide, ("branch", "taken")),
            ("sees_normals", "shift", shift, ("normal", "drawn")),
            ("sees_steps", "begin", begin_step, ("begin",)),
        ):
            if hooks & {*used}:
                self._fields |= {flag: True, name: self._routine(kernel, used)}

    @staticmethod
    def _on_comparisons(sampler: Sampler, backend: Backend) -> dict[str, Any]:
        is_wanted = Trait.COMPARED_DRAWS in sampler.provides()
        return {"sees_comparisons": True, **lazy.routines(backend)} if is_wanted else {}

    def new_draws(self) -> Draws:
        return Draws(self._sampler.memo_size, self._sampler.components, **self._fields)

    def around(self, advance: Routine) -> Routine:
        """The routine that steps the particles, as this handler wants it."""
        return advance

    def _routine(self, kernel: Any, hooks: tuple[str, ...], work: type[Draws] = Draws) -> Routine:
        source = KernelSource(kernel, work, {"sampler": members_of(self._sampler, hooks)[0]})
        in_python = INTERPRETER.kernel(source)
        try:
            return self._backend.kernel(source, otherwise=in_python)
        except NotCompilable as reason:
            self.obstacle = str(reason)
            return in_python


def _shown(draws: Draws) -> Draw:
    return Draw(draws.site, draws.order, draws.time, draws.stratum, draws.memo)


def begin_step(parts: Any, draws: Draws) -> None:
    parts.sampler.begin(_shown(draws))


def decide(parts: Any, draws: Draws) -> None:
    c, first, second = _shown(draws), draws.first, draws.second
    shares = parts.sampler.branch(c, first, second)
    one, other = float(shares[0]), float(shares[1])
    total = one + other
    if not (one >= 0 and other >= 0 and 0 < total < math.inf):
        one, other, total, draws.log_ratio = first, second, 1.0, math.nan
    is_first = draws.uniform * total < one or other == 0
    parts.sampler.taken(c, is_first)
    draws.is_first = is_first
    draws.rare_sides += int((first if is_first else second) < UNSEEN)
    if one != first or other != second:
        draws.log_ratio += math.log(total * (first / one if is_first else second / other))
        draws.has_lost_branch |= one == 0 or other == 0
    if len(draws.log):
        value, used = (first, one) if first < second else (-second, other)
        _log(draws, value, used / total, is_first == (first < second))


def shift(parts: Any, draws: Draws) -> None:
    c, laws, total = _shown(draws), draws.laws, 0.0
    for at in range(0, len(laws), 3):
        share, mean, sd = parts.sampler.normal(c, at // 3)
        if not (0 <= share < math.inf and abs(mean) < math.inf and 0 < sd < math.inf):
            total = math.nan
        laws[at], laws[at + 1], laws[at + 2] = share, mean, sd
        total += share
    z, log_ratio = draws.z, math.nan
    if total > 0:
        point, chosen = draws.uniform * total, 0
        for at in range(0, len(laws), 3):
            if point >= 0 and laws[at] > 0:
                point, chosen = point - laws[at], at
        z = laws[chosen + 1] + laws[chosen + 2] * z
        log_ratio = -_log_density(laws, z, chosen, total)
    parts.sampler.drawn(c, z)
    draws.z = z
    draws.rare_sides += int(abs(z) > UNSEEN_NORMAL)
    draws.log_ratio += log_ratio
    if len(draws.log):
        _log(draws, z, math.nan, False)


def _log_density(laws: Any, z: float, chosen: int, total: float) -> float:
    """Of the mixture over the standard normal's. The component that drew z sets the scale."""
    own, density = ((z - laws[chosen + 1]) / laws[chosen + 2]) ** 2, 0.0
    for at in range(0, len(laws), 3):
        if laws[at] > 0:
            gap = own - ((z - laws[at + 1]) / laws[at + 2]) ** 2
            density += laws[at] / laws[at + 2] * (math.exp(gap / 2) if gap else 1.0)
    return float((z * z - own) / 2 + (math.log(density / total) if density != total else 0.0))


def _log(draws: Draws, value: float, used: float, is_rare: bool) -> None:
    if draws.logged < len(draws.log):
        entry = draws.log[draws.logged]
        entry["path"], entry["site"], entry["order"] = draws.root, draws.site, draws.order
        entry["time"], entry["value"], entry["used"] = draws.time, value, used
        entry["is_rare"] = is_rare
    draws.logged += 1
