"""Proposals for tapes, each reversible for the law of the normals, hot or not.

A nudge suits continuous draws (Cotter, Roberts, Stuart and White, "MCMC methods for functions"), a
redraw suits discrete ones and those that do not matter, a swap hands a rare value to another draw,
and a shift moves draws that must coincide all together, or mirrors them to the other side of a
two-sided event. Where all normals are hot, a shift draws
their distance from the origin afresh, since that is all that cooling weighs them by. The normals
that a call did not read are forgotten, so they are fresh when one is needed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitkit.engine.draws.quantiles import NEARLY_ONE, SMALLEST
from splitkit.engine.streams import new_streams
from splitkit.parts.stages import Chains
from splitkit.parts.tapes import Heat, Tape

NUDGE, REDRAW, SWAP, SHIFT = range(KINDS := 4)
FIGURES = 4
"""For each kind of move, as in `Rung`."""
LEAST_SHIFT = 1e-3
"""Shifts are spread evenly in the log from this to 1. Smaller ones stand more, and gain less."""
MIRRORED = 0.5
"""The share of shifts among hits that turn every sign instead. More cross between two sides more
often. Below the hits, so rare a leap would make a misleading score seem to arrive."""


class Proposals(NamedTuple):
    changed: np.ndarray
    """The indices of the tapes that have a proposal."""
    kinds: np.ndarray
    tapes: list[Tape]
    distances: np.ndarray
    """The root mean square of the changes to their normals."""


def propose(tapes: Sequence[Tape], stage: Chains, rng: np.random.Generator) -> Proposals:
    lengths = np.array([tape.length for tape in tapes])
    ends = lengths.cumsum()
    begins, old = ends - lengths, np.concatenate([t.normals[: t.length] for t in tapes])
    shares = np.cumsum(stage.shares)
    kinds = shares.searchsorted(shares[-1] * rng.random(len(tapes)), "right")
    new, kind_of_each = old.copy(), kinds.repeat(lengths)

    nudged = kind_of_each == NUDGE
    sizes = stage.size * (_factors(tapes, stage)[nudged] if stage.narrow else 1.0)
    new[nudged] = _nudged(old[nudged], sizes, stage.heat, rng)
    redrawn = np.flatnonzero(kind_of_each == REDRAW)
    redrawn = redrawn[rng.random(len(redrawn)) < stage.redraw]
    new[redrawn] = stage.heat.draw(rng, len(redrawn))
    swaps = np.flatnonzero((kinds == SWAP) & (lengths > 1))
    first, second = begins[swaps] + rng.integers(lengths[swaps], size=(2, len(swaps)))
    new[first], new[second] = old[second], old[first]

    is_changed = kinds == NUDGE
    shifts = (kinds == SHIFT) & (lengths > 0)
    mirrors = shifts & (rng.random(len(tapes)) < MIRRORED * (stage.floor == math.inf))
    np.negative(new, out=new, where=mirrors.repeat(lengths))
    is_changed |= mirrors
    shifted = (shifts := shifts & ~mirrors).repeat(lengths)
    if stage.heat.is_all_hot:
        new[shifted] = stage.heat.width * _scaled(old[shifted], lengths[shifts], rng)
        is_changed |= shifts
    elif stage.heat.is_cold:  # or its quantiles have no closed form
        new[shifted] = _shifted(old[shifted], lengths[shifts], rng)
        is_changed |= shifts
    is_changed[ends.searchsorted(redrawn, "right")] = True
    is_changed[swaps[first != second]] = True
    changed = np.flatnonzero(is_changed)
    spans, heat = (each.tolist() for each in (changed, begins[changed], ends[changed])), stage.heat
    proposed = [
        Tape(new[begin:end].copy(), stream, 0, tapes[at].layout, heat)
        for at, begin, end, stream in zip(*spans, new_streams(rng, len(changed)), strict=True)
    ]
    squares = np.add.reduceat(np.append(np.square(new - old), 0), begins) / np.maximum(lengths, 1)
    return Proposals(changed, kinds[changed], proposed, np.sqrt(squares[changed]))


def are_fragile(kinds: np.ndarray, stage: Chains) -> np.ndarray:
    """Which moves are as likely as their reverse only if the call reads the same addresses."""
    return (kinds == SWAP) | ((kinds == SHIFT) & stage.heat.is_all_hot)  # type: ignore[no-any-return]


def reads_alike(proposed: Tape, played: Tape) -> bool:
    return played.length == len(proposed.normals) and played.layout == proposed.layout


def _factors(tapes: Sequence[Tape], stage: Chains) -> np.ndarray:
    """On the size of a nudge, for all their normals end to end."""
    kinds, by_kind = [(id(tape.layout), tape.length) for tape in tapes], {}
    for kind, tape in dict(zip(kinds, tapes, strict=True)).items():
        by_kind[kind] = factors = np.ones(tape.length)
        begins, ends = tape.layout or ({}, {})
        for site, place, factor in stage.narrow:
            if site in begins and begins[site] + place < ends[site]:
                factors[begins[site] + place] = factor
    return np.concatenate([by_kind[kind] for kind in kinds])


def _nudged(
    normals: np.ndarray, sizes: float | np.ndarray, heat: Heat, rng: np.random.Generator
) -> np.ndarray:
    noise = sizes * rng.standard_normal(len(normals))
    if not heat.is_cold:  # first decide which are hot, given their values
        cold, hot = heat.log_terms(normals)
        noise[rng.logistic(size=len(normals)) < hot - cold] *= heat.width
    return np.sqrt(1 - sizes**2) * normals + noise  # type: ignore[no-any-return]


def _scaled(normals: np.ndarray, lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each tape keeps its direction, and is as far out as new standard normals would be."""
    squares = np.bincount(np.arange(len(lengths)).repeat(lengths), np.square(normals))
    return normals * np.sqrt(rng.chisquare(lengths) / squares).repeat(lengths)  # type: ignore[no-any-return]


def _shifted(normals: np.ndarray, lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The uniform numbers behind each tape go round the unit circle, all by the same amount."""
    from scipy.special import ndtr, ndtri

    sizes = np.copysign(LEAST_SHIFT ** rng.random(len(lengths)), rng.random(len(lengths)) - 0.5)
    uniforms = (ndtr(normals) + sizes.repeat(lengths)) % 1
    return ndtri(np.clip(uniforms, SMALLEST, NEARLY_ONE))  # type: ignore[no-any-return]
