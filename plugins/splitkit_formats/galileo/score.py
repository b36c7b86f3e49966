"""A score for a tree's top event: the log of its rough chance, given what has failed so far.

As for the cut sets, a dynamic gate counts as the static one that it implies.
"""

import math
from collections.abc import Mapping

from splitkit_formats.galileo.cut_sets import rough_probability
from splitkit_formats.galileo.elements import CONSTANTS
from splitkit_formats.galileo.tree import Tree

MIN_PROBABILITY = 1e-30
"""Of a basic event in the score. The floor keeps its logarithm finite."""
MAX_PROBABILITY = 0.3
"""The ceiling leaves the score room to rise when a likely event occurs."""
MAX_TEXT_LENGTH = 9_000
"""The score must stay within the length of a formula."""


def score_text(tree: Tree, wear: Mapping[str, str], horizon: float | None) -> str | None:
    """`wear` names the field of each event. A large tree is too long for a formula."""
    time = _cycle(tree) if horizon is None else horizon
    texts, firsts = dict[str, str](), dict[str, float]()
    for name in tree.bottom_up():
        if event := tree.events.get(name):
            firsts[name] = min(
                max(rough_probability(event, time), MIN_PROBABILITY), MAX_PROBABILITY
            )
            texts[name] = f"(1 if {wear[name]} else {firsts[name]:.2g})"
            if event.phases > 1:
                slope = math.log(firsts[name]) / event.phases
                texts[name] = f"exp({slope:.3g} * ({event.phases} - {wear[name]}))"
            continue
        gate, inputs = tree.gates[name], tree.inputs(name)
        inputs = inputs[:1] if gate.type == "por" else inputs
        if gate.type in ("not", *CONSTANTS):  # no failure brings it nearer
            texts[name], firsts[name] = ("0", 1e-250) if gate.type == "false" else ("1", 1.0)
            continue
        needed = 1 if gate.type in ("or", "xor") else gate.needed or len(inputs)
        text, first = _at_least(needed, [texts[i] for i in inputs], [firsts[i] for i in inputs])
        texts[name], firsts[name] = text[: MAX_TEXT_LENGTH + 1], min(max(first, 1e-250), 1.0)
    return f"log({texts[tree.top]} + 1e-300)" if len(texts[tree.top]) <= MAX_TEXT_LENGTH else None


def _at_least(needed: int, texts: list[str], firsts: list[float]) -> tuple[str, float]:
    """The rough chance that so many inputs fail, as a formula and at the start."""
    if needed == len(texts):
        return " * ".join(texts), math.prod(firsts)
    if needed == 1:
        return f"min(1, {' + '.join(texts) or 0})", sum(firsts)
    # Chernoff's bound, whose length is linear in the inputs, scaled to be 1 when enough are down.
    usual, others = sum(firsts) / len(firsts), len(texts) - needed
    z = needed / (others + 1) / usual
    scale = (1 + z) ** (needed / len(texts)) * (1 + z * usual) ** (others / len(texts))
    factors = " * ".join(f"({1 / scale:.4g} + {z / scale:.4g} * {text})" for text in texts)
    return f"min(1, {factors})", math.prod((1 + z * first) / scale for first in firsts)


def _cycle(tree: Tree) -> float:
    """In place of a horizon: the time until a first failure, which `rough_probability` cuts short
    at that of a repair."""
    return 1 / (sum(event.rate or 0 for event in tree.events.values()) or 1)
