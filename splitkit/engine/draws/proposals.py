"""Proposals for tapes, each reversible for the law of the normals, hot or not.

A nudge suits continuous draws (Cotter, Roberts, Stuart and White, "MCMC methods for functions"), a
redraw suits discrete ones and those that do not matter, a swap hands a rare value to another draw,
and a shift moves draws that must coincide all together. The normals that a call did not read are
forgotten, so they are fresh when one is needed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitkit.engine.draws.quantiles import NEARLY_ONE, SMALLEST
from splitkit.engine.streams import new_streams
from splitkit.parts.stages import Chains
from splitkit.parts.tapes import Tape

NUDGE, REDRAW, SWAP, SHIFT = range(KINDS := 4)
LEAST_SHIFT = 1e-3
"""Shifts are spread evenly in the log from this to 1. Smaller ones stand more, and gain less."""


class Proposals(NamedTuple):
    changed: np.ndarray
    """The indices of the tapes that have a proposal."""
    kinds: np.ndarray
    tapes: list[Tape]


def propose(tapes: Sequence[Tape], stage: Chains, rng: np.random.Generator) -> Proposals:
    lengths = np.array([tape.length for tape in tapes])
    ends = lengths.cumsum()
    begins, old = ends - lengths, np.concatenate([t.normals[: t.length] for t in tapes])
    shares = np.cumsum(stage.shares)
    kinds = shares.searchsorted(shares[-1] * rng.random(len(tapes)), "right")
    new, kind_of_each = old.copy(), kinds.repeat(lengths)

    nudged = kind_of_each == NUDGE
    new[nudged] = _nudged(old[nudged], stage, rng)
    redrawn = np.flatnonzero(kind_of_each == REDRAW)
    redrawn = redrawn[rng.random(len(redrawn)) < stage.redraw]
    new[redrawn] = stage.heat.draw(rng, len(redrawn))
    swaps = np.flatnonzero((kinds == SWAP) & (lengths > 1))
    first, second = begins[swaps] + rng.integers(lengths[swaps], size=(2, len(swaps)))
    new[first], new[second] = old[second], old[first]

    is_changed = kinds == NUDGE
    if stage.heat.is_cold or stage.heat.chance == 1:  # or its quantiles have no closed form
        shifts, shifted = kinds == SHIFT, kind_of_each == SHIFT
        width = 1.0 if stage.heat.is_cold else stage.heat.width
        new[shifted] = width * _shifted(old[shifted] / width, lengths[shifts], rng)
        is_changed |= shifts
    is_changed[ends.searchsorted(redrawn, "right")] = True
    is_changed[swaps[first != second]] = True
    changed = np.flatnonzero(is_changed)
    spans = (each.tolist() for each in (changed, begins[changed], ends[changed]))
    proposed = [
        Tape(new[begin:end].copy(), stream, 0, tapes[at].layout, stage.heat)
        for at, begin, end, stream in zip(*spans, new_streams(rng, len(changed)), strict=True)
    ]
    return Proposals(changed, kinds[changed], proposed)


def can_be_undone(swapped: Tape, played: Tape, length: int) -> bool:
    """A swap is as likely as its reverse only if the call still reads the same addresses."""
    return played.length == length and played.layout == swapped.layout


def _nudged(normals: np.ndarray, stage: Chains, rng: np.random.Generator) -> np.ndarray:
    noise = stage.size * rng.standard_normal(len(normals))
    if not stage.heat.is_cold:  # first decide which are hot, given their values
        cold, hot = stage.heat.log_terms(normals)
        noise[rng.logistic(size=len(normals)) < hot - cold] *= stage.heat.width
    return math.sqrt(1 - stage.size**2) * normals + noise  # type: ignore[no-any-return]


def _shifted(normals: np.ndarray, lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The uniform numbers behind each tape go round the unit circle, all by the same amount."""
    from scipy.special import ndtr, ndtri

    sizes = np.copysign(LEAST_SHIFT ** rng.random(len(lengths)), rng.random(len(lengths)) - 0.5)
    uniforms = (ndtr(normals) + sizes.repeat(lengths)) % 1
    return ndtri(np.clip(uniforms, SMALLEST, NEARLY_ONE))  # type: ignore[no-any-return]
