import ast
import collections
import math
import re
from collections.abc import Mapping

import attrs

import splitkit as sk
from splitkit_models.jumps import Jump, Jumping, formula, names_in
from splitkit_models.written import check_names, under

MAX_ORDER = 20
_TERM = re.compile(r"\s*([1-9]\d{0,8})?\s*\*?\s*([A-Za-z_]\w*)\s*", re.ASCII)


@attrs.frozen(kw_only=True)
class Reaction:
    """An `equation` such as "2 A + B -> C", with a mass-action `rate` or else a `propensity`."""

    equation: str
    rate: sk.Formula | float | None = None
    propensity: sk.Formula | float | None = None


@attrs.frozen(slots=False, kw_only=True)
class Reactions(Jumping):
    """A network of chemical reactions, by Gillespie's direct method.

    `species` gives each its number of molecules at the start. The propensity of a reaction is
    its `rate` times the number of ways to choose its reactants, or else a formula of your own.
    One step is one reaction, and `t` is the time. A network in which no reaction can fire waits
    for the horizon. Source: Gillespie, "Exact stochastic simulation of coupled chemical reactions".
    """

    species: dict[str, int]
    parameters: dict[str, float] = attrs.Factory(dict)
    reactions: tuple[Reaction, ...]

    def __attrs_post_init__(self) -> None:
        for key in ("species", "reactions"):
            if not getattr(self, key):
                raise sk.InputError("give at least one.", key)
        check_names(type(self), species=self.species, parameters=self.parameters)
        for name, count in self.species.items():
            if not (0 <= count <= 2**62 and count % 1 == 0):
                raise sk.InputError(
                    f"expected a count of 0 or more, not {count}.", f"species.{name}"
                )
        jumps = []
        for i, reaction in enumerate(self.reactions):
            with under(key := f"reactions[{i}]"):
                jumps.append(self._jump_of(key, reaction))
        self._define(self.species, self.parameters, jumps)

    def _jump_of(self, key: str, reaction: Reaction) -> Jump:
        equation = " ".join(reaction.equation.replace("→", "->").split())
        if equation.count("->") != 1 or "<" in equation:
            raise sk.InputError(
                'write it like "2 A + B -> C", and a reversible reaction as two.', "equation"
            )
        used, made = map(self._side, equation.split("->"))
        change = {name: made[name] - used[name] for name in (*used, *made)}
        label = f'{key} ("{reaction.equation}")'
        if reaction.propensity is not None and reaction.rate is None:
            return firing(key, label, formula(reaction.propensity), used, change)
        if reaction.rate is None or reaction.propensity is not None:
            raise sk.InputError("give a `rate` or a `propensity`, and not both.")
        constant = formula(reaction.rate)
        if (tree := constant.tree()) is None or names_in(constant) & {*self.species}:
            raise sk.InputError(
                "it is a constant, which is multiplied by the reactants. For a formula of the "
                "species, write `propensity` in its place.",
                "rate",
            )
        if max(used.values(), default=0) > MAX_ORDER:
            raise sk.InputError(f"mass action takes {MAX_ORDER} of a species at most.", "equation")
        share = 1 / math.prod(map(math.factorial, used.values()))
        ways = [f"({name} - {k})" for name, count in used.items() for k in range(count)]
        propensity = sk.Formula(" * ".join([f"({ast.unparse(tree)})", repr(share), *ways]))
        return firing(key, label, propensity, {}, change)  # it is 0 if a reactant is short

    def _side(self, text: str) -> collections.Counter[str]:
        counts: collections.Counter[str] = collections.Counter()
        for term in text.split("+") if text.strip() not in ("", "0", "∅") else ():
            match = _TERM.fullmatch(term)
            if match is None or match[2] not in self.species:
                raise sk.InputError(
                    f'"{term.strip()}" is not a species, or a whole number of one. The species '
                    f"are {', '.join(self.species)}.",
                    "equation",
                )
            counts[match[2]] += int(match[1] or 1)
        return counts

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"species": {"x": 3}, "reactions": [{"equation": "x ->", "rate": 1}]}
        return [
            {"model": model, "hit": "x <= 0", "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}
        ]


def firing(
    key: str,
    label: str,
    propensity: sk.Formula,
    needs: Mapping[str, int],
    change: Mapping[str, int],
) -> Jump:
    """A reaction that cannot fire without the molecules that it `needs`."""
    guard = " and ".join(f"{name} >= {count}" for name, count in needs.items()) or "True"
    update = {name: sk.Formula(f"{name} + {by}") for name, by in change.items() if by}
    return Jump(key, label, sk.Formula(guard), propensity, update)
