import collections
import math
import re
from collections.abc import Mapping

import attrs

import splitkit as sk
from splitkit.expressions import Term, all_of, apply, named, number
from splitkit.questions import under_key
from splitkit_models.generated import check_names
from splitkit_models.jumps.model import FormulaReader, JumpModel
from splitkit_models.jumps.table import Jump

MAX_ORDER = 20
_TERM = re.compile(r"\s*([1-9]\d{0,8})?\s*\*?\s*([A-Za-z_]\w*)\s*", re.ASCII)


@attrs.frozen(kw_only=True)
class Reaction:
    """An `equation` such as "2 A + B -> C", with a mass-action `rate` or else a `propensity`."""

    equation: str
    rate: sk.Formula | float | None = None
    propensity: sk.Formula | float | None = None


@attrs.frozen(slots=False, kw_only=True)
class Reactions(JumpModel):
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
        reader = FormulaReader(self, self.species, self.parameters)
        for i, reaction in enumerate(self.reactions):
            with under_key(key := f"reactions[{i}]"):
                reader.table.jumps.append(self._jump_of(reader, key, reaction))
        self._define(reader.table)

    def _jump_of(self, reader: FormulaReader, key: str, reaction: Reaction) -> Jump:
        equation = " ".join(reaction.equation.replace("→", "->").split())
        if equation.count("->") != 1 or "<" in equation:
            raise sk.InputError(
                'write it like "2 A + B -> C", and a reversible reaction as two.', "equation"
            )
        used, made = map(self._side, equation.split("->"))
        change = {name: made[name] - used[name] for name in (*used, *made)}
        label = f'{key} ("{reaction.equation}")'
        if reaction.propensity is not None and reaction.rate is None:
            with under_key("propensity"):
                return reaction_jump(label, reader.timeless(reaction.propensity), used, change)
        if reaction.rate is None or reaction.propensity is not None:
            raise sk.InputError("give a `rate` or a `propensity`, and not both.")
        with under_key("rate"):
            constant = reader.timeless(reaction.rate)
        if any(name in self.species for name in constant.names):
            raise sk.InputError(
                "it is a constant, which is multiplied by the reactants. For a formula of the "
                "species, write `propensity` in its place.",
                "rate",
            )
        if max(used.values(), default=0) > MAX_ORDER:
            raise sk.InputError(f"mass action takes {MAX_ORDER} of a species at most.", "equation")
        share = 1 / math.prod(map(math.factorial, used.values()))
        ways = [
            apply("-", named(name, int), k) if k else named(name, int)
            for name, count in used.items()
            for k in range(count)
        ]
        # In floats from the first factor on, and 0 if a reactant is short.
        factors = [constant] if constant.kind is float and share == 1 else [constant, number(share)]
        return reaction_jump(label, apply("*", *factors, *ways), {}, change)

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


def reaction_jump(
    label: str, propensity: Term, needs: Mapping[str, int], change: Mapping[str, int]
) -> Jump:
    """A reaction that cannot fire without the molecules that it `needs`."""
    guard = all_of(apply(">=", named(name, int), count) for name, count in needs.items())
    update = {name: apply("+", named(name, int), by) for name, by in change.items() if by}
    return Jump(label, guard, propensity, update)
