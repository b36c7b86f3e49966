"""Reads a PRISM model as a table of jumps."""

import collections
import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import splitkit as sk
from splitkit.expressions import Term, number
from splitkit_formats.commands import (
    Assignment,
    Branch,
    Command,
    Composer,
    is_deadlock,
    is_initial_state,
    set_initial_state,
)
from splitkit_formats.prism.expressions import read_expression
from splitkit_formats.prism.grammar import parser
from splitkit_formats.prism.properties import Statement
from splitkit_formats.source import Location, listed, parsed, shortened
from splitkit_formats.symbols import (
    Definitions,
    SymbolTable,
    UndefinedConstant,
    check_given,
    given_value,
    of_kind,
)
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import FALSE, ONE

MAX_COMMANDS = 50_000
_IS_DISCRETE = {"dtmc": True, "probabilistic": True, "ctmc": False, "stochastic": False}
_TYPES = {"int": int, "double": float, "bool": bool, "rate": float, "prob": float}


class Declared(NamedTuple):
    node: Any
    place: Location


class _PrismModule(NamedTuple):
    name: str
    body: list[Any]
    renaming: Mapping[str, str]


class PrismProgram:
    """`further` are the declarations of a file of properties."""

    def __init__(
        self, model: Statement, further: Sequence[Statement], given: Mapping[str, Any], cls: type
    ) -> None:
        self._place, self._given = model.place, given
        self._items: dict[str, list[Any]] = collections.defaultdict(list)
        self._declared: dict[str, Declared] = {}
        self._definitions = Definitions()
        self._variables: dict[str, Term] = {}
        self._owners: dict[str, str] = {}
        self._fields_of_labels: dict[str, Term] = {}
        self.labels: dict[str, Term] = {}
        """By the names of their fields."""
        items = parsed(parser(), model.text, "model", model.place).children
        for item in items:
            self._items[item.data].append(item)
        self._declare(items, model.place)
        for text, place in further:
            self._declare(parsed(parser(), text, "model", place).children, place)
        constants = {n: d for n, d in self._declared.items() if d.node.data == "constant"}
        check_given(given, constants)
        self.table = JumpTable(is_discrete=self._is_discrete(), marks_absorption=True)
        self.symbols = SymbolTable(cls, self.table)
        modules = self._modules()
        self._add_variables(modules)
        with self._place.locate_errors():
            self._add_commands(modules)
        for label in self._items["label"]:
            name = str(label.children[0])
            with self._locate_errors(label):
                field = self.symbols.derived(name[1:-1], term := self.lookup(name))
            self.labels[field.value], self._fields_of_labels[name] = term, field
        for name in constants:  # for the event's formulas
            with contextlib.suppress(UndefinedConstant):
                self.lookup(name)

    def _locate_errors(self, node: Any) -> Any:
        return self._place.at(_line_of(node)).locate_errors()

    def _declare(self, items: list[Any], place: Location) -> None:
        for item in items:
            if item.data in ("constant", "formula", "label"):
                name = item.children[item.data == "constant"]
                here = place.at(max(place.line, 1) + name.line - 1)
                if name in self._declared:
                    raise here.error(f"{_quoted(name)} is defined twice.")
                self._declared[str(name)] = Declared(item, here)

    def _is_discrete(self) -> bool:
        for system in self._items["system"]:
            raise self._place.at(_line_of(system)).error("system ... endsystem is not supported.")
        words = [kind.children[0] for kind in self._items["kind"]]
        if len(words) != 1:
            raise self._place.at(words[1].line if words else 1).error(
                'the model\'s type must stand once, as "dtmc" or "ctmc". Without one it is an mdp, '
                "which is nondeterministic."
            )
        if words[0] not in _IS_DISCRETE:
            raise self._place.at(words[0].line).error(
                f'the type "{words[0]}" has nondeterminism. Only "dtmc" and "ctmc" are supported.'
            )
        return _IS_DISCRETE[words[0]]

    def in_property(self, name: str) -> Term:
        """As `lookup`, but a label of the model is its field."""
        if name == '"deadlock"' and name not in self._declared:
            return is_deadlock(self.table, self._groups)
        if name == '"init"' and name not in self._declared:
            return is_initial_state(self.table)
        return self._fields_of_labels.get(name) or self.lookup(name)

    def lookup(self, name: str, module: _PrismModule | None = None) -> Term:
        """A formula is written out before its module's names are changed."""
        declared = self._declared.get(name)
        if module and module.renaming and not (declared and declared.node.data == "formula"):
            return self.lookup(module.renaming.get(name, name))
        if name in self._variables:
            return self._variables[name]
        if declared is None:
            known = [
                n for n in (*self._variables, *self._declared) if (n[0] == '"') == (name[0] == '"')
            ]
            raise sk.InputError(f"{_quoted(name)} is not defined. There are: {listed(known)}.")
        module = module if module and module.renaming else None
        key = name, module and module.name
        return self._definitions.get(key, name, lambda: self._define(name, declared, module))

    def _define(self, name: str, declared: Declared, module: _PrismModule | None) -> Term:
        node = declared.node
        with declared.place.locate_errors():
            if node.data != "constant":
                term = self._term(node.children[1], module)
                return of_kind(term, bool, "a label") if node.data == "label" else term
            word, _, formula = node.children
            kind = _TYPES[word.children[0]] if word else int
            if name in self._given:
                return self.symbols.constant(name, given_value(self._given, name, kind))
            if formula is None:
                raise UndefinedConstant.of(name, declared.place)
            value = self.symbols.value(self._term(formula), kind, f'the constant "{name}"')
            return self.symbols.constant(name, value)

    def _term(self, node: Any, module: _PrismModule | None = None) -> Term:
        return read_expression(node, lambda name: self.lookup(name, module))

    def _modules(self) -> list[_PrismModule]:
        modules: dict[str, _PrismModule] = {}
        size = 0
        for item in (*self._items["module"], *self._items["renamed"]):
            name, *body = item.children
            with self._locate_errors(item):
                if name in modules:
                    raise sk.InputError(f'the module "{name}" is defined twice.')
                renaming = {}
                if item.data == "renamed":
                    base, *pairs = body
                    renaming = {str(p.children[0]): str(p.children[1]) for p in pairs}
                    if base not in modules or modules[base].renaming:
                        raise sk.InputError(f'no module "{base}" is written out, to be renamed.')
                    if len(renaming) < len(pairs):
                        raise sk.InputError("it renames one name twice.")
                    for old in renaming.keys() & self._declared.keys():
                        if self._declared[old].node.data == "formula":
                            raise sk.InputError(
                                f'the formula "{old}" cannot be renamed, since it is written out '
                                "first. Rename the names in it."
                            )
                    body = modules[base].body
                if (size := size + len(body)) > MAX_COMMANDS:
                    raise sk.InputError(f"a model may have {MAX_COMMANDS:,} commands, and no more.")
                modules[name] = _PrismModule(str(name), body, renaming)
        if not modules:
            raise self._place.error("it has no module.")
        return [*modules.values()]

    def _add_variables(self, modules: list[_PrismModule]) -> None:
        shared = _PrismModule("", [item.children[0] for item in self._items["global"]], {})
        for module in (shared, *modules):
            for node in (node for node in module.body if node.data == "variable"):
                with self._locate_errors(node):
                    self._add_variable(module, *node.children)
        for count, initial in enumerate(self._items["initial"]):
            with self._locate_errors(initial):
                if count:
                    raise sk.InputError("init ... endinit may stand only once.")
                condition = of_kind(self._term(initial.children[1]), bool, "init")
                set_initial_state(self.table, condition, [*self.table.initial])

    def _add_variable(self, module: _PrismModule, word: str, form: Any, first: Any) -> None:
        name = module.renaming.get(word, str(word))
        if name in self._variables or name in self._declared:
            cure = f' The module "{module.name}" must rename it.' * bool(module.renaming)
            raise sk.InputError(f"{_quoted(name)} is defined twice.{cure}")
        if first is not None and self._items["initial"]:
            raise sk.InputError("a variable has no `init` of its own beside init ... endinit.")
        kind: type
        if form.data == "range":
            kind, bounds = int, [self._term(node, module) for node in form.children]
            default = bounds[0]
        else:
            kind, bounds = _TYPES[form.children[0]], []
            default = FALSE if kind is bool else number(0)
        start = default if first is None else self._term(first, module)
        self._variables[name] = self.symbols.variable(name, kind, start, *bounds)
        self._owners[name] = module.name

    def _add_commands(self, modules: list[_PrismModule]) -> None:
        composer = Composer(self.table, "command")
        actions: dict[Any, dict[str, list[Command]]] = collections.defaultdict(dict)
        for module in modules:
            for node in (node for node in module.body if node.data == "command"):
                word = node.children[1]
                action = module.renaming.get(word, str(word)) if word else (module.name,)
                with self._locate_errors(node):
                    command = self._command(node, module, composer)
                actions[action].setdefault(module.name, []).append(command)
        self._groups: list[list[Jump]] = []
        for participants in actions.values():
            with self._place.at(next(iter(participants.values()))[0].line).locate_errors():
                self._groups += composer.synchronize([*participants.values()])
        composer.add_timed([jump for group in self._groups for jump in group])

    def _command(self, node: Any, module: _PrismModule, composer: Composer) -> Command:
        bracket, _, condition, *branches = node.children
        guard = of_kind(self._term(condition, module), bool, "a guard")
        weights = [
            of_kind(self._term(branch.children[0], module), float, "a rate or a probability")
            if branch.data == "branch"
            else ONE
            for branch in branches
        ]
        has_bad_sum = composer.has_bad_sum(guard, weights) if self.table.is_discrete else FALSE
        alternatives = [
            Branch(weight, [*self._assignments(branch.children[-1], module)])
            for weight, branch in zip(weights, branches, strict=True)
        ]
        return Command(bracket.line, guard, alternatives, has_bad_sum)

    def _assignments(self, update: Any, module: _PrismModule) -> Iterator[Assignment]:
        for primed, formula in (assignment.children for assignment in update.children):
            name = primed[:-1].strip()
            name = module.renaming.get(name, name)
            if self._owners.get(name) not in ("", module.name):
                raise sk.InputError(
                    f'{_quoted(name)} is no variable of the module "{module.name}".'
                )
            field = self._variables[name]
            value = of_kind(self._term(formula, module), field.kind, f'the value of "{name}"')
            yield Assignment(field.value, value)


def _line_of(node: Any) -> int:
    """That of its first word."""
    while not isinstance(node, str):
        node = next(child for child in node.children if child is not None)
    return int(node.line)  # type: ignore[attr-defined]


def _quoted(name: str) -> str:
    return f"the label {shortened(name)}" if name[0] == '"' else f'"{shortened(name)}"'
