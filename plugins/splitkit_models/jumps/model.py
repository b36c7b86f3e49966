"""The base class of the models that are a table of jumps."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import splitkit as sk
from splitkit.expressions import Term
from splitkit_models.jumps import codegen, states
from splitkit_models.jumps.machine import machine_for
from splitkit_models.jumps.table import JumpTable


class JumpModel(sk.Model):
    """A subclass is an attrs class without slots, and calls `_define` once it has its fields."""

    _fields: dict[str, Any]
    _table: JumpTable
    _place: Callable[..., None]
    _jump: Callable[..., None]

    @property
    def state(self) -> dict[str, Any]:
        return self._fields

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        self._place(s, self, rng)

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        self._jump(s, self, rng)

    @functools.cached_property
    def jumps_for_listing(self) -> Any:
        has_only_table = self.state.keys() == self._table.kinds().keys()
        is_own_step = type(self).step is JumpModel.step
        return states.jumps_function(self._table) if has_only_table and is_own_step else None

    def find_trap(self, condition: sk.Formula) -> str | None:
        """A state that can come before the condition holds, and after which it never will."""
        if (state := states.find_trap(self._table, lambda s: condition(s, self))) is None:
            return None
        values = [f"{name} = {value}" for name, value in state.items() if name[0] != "_"]
        return ", ".join(values[:10]) + ", ..." * (len(values) > 10) or "no variables"

    def _declare(self, table: JumpTable) -> None:
        """From here on, formulas can name the table's fields and parameters."""
        # As attributes, the numbers are run-time values.
        vars(self).update(table.parameters)
        vars(self)["_fields"] = table.kinds() | dict.fromkeys(table.int8_fields, np.int8)

    def _define(self, table: JumpTable) -> None:
        self._declare(table)
        vars(self)["_table"] = table
        if codegen.is_small(table):
            generated = codegen.GeneratedStep(table)
            vars(self).update(generated.numbers, _place=generated.start, _jump=generated.step)
        else:
            machine = machine_for(table)
            self._fields.update(machine.rates.fields)
            vars(self).update(_machine=machine, _place=_begin, _jump=_advance)


def _begin(s: sk.State, model: Any, rng: np.random.Generator) -> None:
    model._machine.begin(s, rng)


def _advance(s: sk.State, model: Any, rng: np.random.Generator) -> None:
    model._machine.advance(s, rng)


class FormulaReader:
    """Begins the `table` of a model in a config, and makes terms of its formulas."""

    def __init__(
        self, model: JumpModel, initial: Mapping[str, float], parameters: Mapping[str, float]
    ) -> None:
        numbers = {name: float(value) for name, value in parameters.items()}
        self.table = JumpTable(initial=dict(initial), parameters=numbers, min_jumps_for_tree=32)
        self._model = model
        model._declare(self.table)

    def term(self, value: sk.Formula | float, condition: bool = False) -> Term:
        formula = sk.Formula(str(value) if isinstance(value, int | float | np.number) else value)
        return formula.term(self._model, condition=condition)

    def timeless(self, value: sk.Formula | float, condition: bool = False) -> Term:
        if "t" in (term := self.term(value, condition)).names:
            raise sk.InputError("it holds still between jumps, so it cannot depend on `t`.")
        return term
