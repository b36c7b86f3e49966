"""Reads from a function's source which comparisons must hold for it to pass, or to fail.

What it reads only guides a search, so it may overlook things and the estimate stays unbiased.
"""

import ast
import itertools
from collections.abc import Iterator
from typing import NamedTuple

MOST_ROUTES = 12
"""More make a score that is slow, and that leads nowhere."""
_WRAPPERS = ("bool", "int", "float", "bool_")
_LEAVING = (ast.Return, ast.Continue, ast.Break)
_OPPOSITES = {"<": ">", ">": "<", "==": "!=", "!=": "=="}
_RELATIONS: dict[type, str] = {
    **dict.fromkeys([ast.Lt, ast.LtE], "<"),
    **dict.fromkeys([ast.Gt, ast.GtE], ">"),
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class Need(NamedTuple):
    """A relation between two expressions, which are given as text."""

    left: str
    relation: str
    right: str
    among: str = ""
    """For arrays, whether it must hold at "any" entry or at "all". With "truths", `left` is
    the operand of `any` or `all`, and each of its entries must be as true as `right`."""

    def opposite(self) -> "Need":
        among = {"any": "all", "all": "any"}.get(self.among, self.among)
        return self._replace(relation=_OPPOSITES[self.relation], among=among)


Routes = list[tuple[Need, ...]]
"""The outcome comes about if all the needs of one route are met."""
Tests = tuple[tuple[ast.expr, bool], ...]
"""Those on the way to a statement, each with the outcome that leads there."""
UNKNOWN: Routes = [()]


def routes_to(outcome: bool, function: ast.FunctionDef) -> Routes:
    """Empty unless each route has a comparison, since a score would lead away from the others."""
    reader = _Reader(function)
    routes = [route for given in reader.returns for route in reader.where(*given, outcome)]
    return list(dict.fromkeys(routes)) if all(routes) and len(routes) <= MOST_ROUTES else []


def gives_truths(function: ast.FunctionDef) -> bool:
    """Whether all that it returns is plainly 0 or 1."""
    reader = _Reader(function)
    return all(reader.is_truth(value) for _, value in reader.returns)


def links_of(chain: ast.Compare) -> list[ast.Compare]:
    """`a < b < c` as `a < b` and `b < c`. There are none if `b` could do more than give a value."""
    middles = (node for each in chain.comparators[:-1] for node in ast.walk(each))
    if any(isinstance(node, ast.Call | ast.NamedExpr | ast.Yield | ast.Await) for node in middles):
        return []
    pairs = zip(itertools.pairwise([chain.left, *chain.comparators]), chain.ops, strict=True)
    return [ast.copy_location(ast.Compare(a, [op], [b]), chain) for (a, b), op in pairs]


class _Reader:
    def __init__(self, function: ast.FunctionDef) -> None:
        self.returns: list[tuple[Tests, ast.expr]] = []
        self._assignments: dict[str, list[tuple[Tests, ast.expr]]] = {}
        self._following: set[str] = set()
        for tests, statement in _statements(function.body, (), is_own=True):
            match statement:
                case ast.Return(value=ast.expr() as value):
                    self.returns.append((tests, value))
                case ast.Assign(targets=targets, value=value):
                    for target in targets:
                        self._assign(tests, target, value)
                case ast.AnnAssign(target=target, value=ast.expr() as value):
                    self._assign(tests, target, value)
                case ast.AugAssign(target=ast.Name() as target, op=op, value=value):
                    self._assign(tests, target, ast.BinOp(target, op, value))

    def where(self, tests: Tests, value: ast.expr, outcome: bool, among: str = "") -> Routes:
        """The routes on which these tests are passed, and the value has this outcome."""
        return _all([*(self._routes(*test) for test in tests), self._routes(value, outcome, among)])

    def is_truth(self, node: ast.expr, may_be_name: bool = True) -> bool:
        match node:
            case ast.Constant(value=value):
                return value in (0, 1)
            case ast.Compare() | ast.UnaryOp(op=ast.Not()):
                return True
            case ast.BoolOp(values=values):
                return all(self.is_truth(value, may_be_name) for value in values)
            case ast.IfExp(body=yes, orelse=no):
                return self.is_truth(yes, may_be_name) and self.is_truth(no, may_be_name)
            case ast.Name(id=name) if may_be_name and name in self._assignments:
                return all(self.is_truth(value, False) for _, value in self._assignments[name])
            case ast.Call(func=ast.Name(id="int" | "float"), args=[operand]):
                return self.is_truth(operand, may_be_name)
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
                return name in ("any", "all", "bool")
        return False

    def _assign(self, tests: Tests, target: ast.expr, value: ast.expr) -> None:
        match target, value:
            case ast.Name(id=name), _:
                self._assignments.setdefault(name, []).append((tests, value))
            case ast.Tuple(elts=targets), ast.Tuple(elts=values):
                for pair in zip(targets, values, strict=False):
                    self._assign(tests, *pair)
            case ast.Tuple(elts=targets), _:
                for each in targets:
                    self._assign(tests, each, ast.Subscript(value, ast.Constant(0)))  # unread

    def _routes(self, node: ast.expr, outcome: bool, among: str = "") -> Routes:
        def joined(operands: list[ast.expr], is_and: bool) -> Routes:
            each = [self._routes(operand, outcome, among) for operand in operands]
            return _all(each) if is_and == outcome else [*itertools.chain(*each)]

        match node:
            case ast.Constant(value=value) if value in (0, 1):
                return UNKNOWN if value == outcome else []
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                return self._routes(operand, not outcome, among)
            case ast.BoolOp(op=op, values=operands):
                return joined(operands, isinstance(op, ast.And))
            case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as bitwise, right=right):
                return joined([left, right], isinstance(bitwise, ast.BitAnd))
            case ast.IfExp(test=test, body=yes, orelse=no):
                cases = (((test, True),), yes), (((test, False),), no)
                return [route for case in cases for route in self.where(*case, outcome, among)]
            case ast.Compare(left=left, ops=[sign], comparators=[right]):
                relation = _RELATIONS.get(type(sign), "!=" if outcome else "==")
                relation = relation if outcome else _OPPOSITES[relation]
                need = Need(ast.unparse(left), relation, ast.unparse(right), among)
                return UNKNOWN if relation == "!=" else [(need,)]
            case ast.Compare() if links := links_of(node):
                return joined([*links], is_and=True)
            case ast.Name(id=name) if name in self._assignments:
                return self._routes_of_name(name, outcome, among)
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[operand]):
                return self._routes_of_call(name, operand, outcome, among)
            case ast.Call(func=ast.Attribute(value=operand, attr=name), args=[]):
                return self._routes_of_call(name, operand, outcome, among)
        return UNKNOWN

    def _routes_of_name(self, name: str, outcome: bool, among: str) -> Routes:
        if name in self._following:  # as in `failed = failed or x > 1`
            return []
        self._following.add(name)
        each = [self.where(*given, outcome, among) for given in self._assignments[name]]
        self._following.remove(name)
        return [*itertools.chain(*each)]

    def _routes_of_call(self, name: str, operand: ast.expr, outcome: bool, among: str) -> Routes:
        if name in _WRAPPERS:
            return self._routes(operand, outcome, among)
        if name not in ("any", "all") or among:
            return UNKNOWN
        among = "any" if (name == "any") == outcome else "all"
        if isinstance(operand, ast.GeneratorExp | ast.ListComp):
            return self._routes(operand.elt, outcome) if among == "any" else UNKNOWN
        if all(routes := self._routes(operand, outcome, among)) or among == "any":
            return routes
        return [(Need(ast.unparse(operand), "==", str(outcome), "truths"),)]


def _statements(
    block: list[ast.stmt], tests: Tests, is_own: bool
) -> Iterator[tuple[Tests, ast.stmt]]:
    """Those of inner functions too, which may set a flag, but for what they return."""
    for statement in block:
        if isinstance(statement, ast.If):
            yield from _statements(statement.body, (*tests, (statement.test, True)), is_own)
            yield from _statements(statement.orelse, (*tests, (statement.test, False)), is_own)
            if isinstance(statement.body[-1], _LEAVING):
                tests = (*tests, (statement.test, False))
        elif hasattr(statement, "body") or isinstance(statement, ast.Match):
            is_still_own = is_own and not isinstance(statement, ast.FunctionDef | ast.ClassDef)
            clauses = [*getattr(statement, "handlers", []), *getattr(statement, "cases", [])]
            blocks = [getattr(statement, name, []) for name in ("body", "orelse", "finalbody")]
            for inner in (*blocks, *(clause.body for clause in clauses)):
                yield from _statements(inner, tests, is_still_own)
        elif is_own or not isinstance(statement, ast.Return):
            yield tests, statement


def _all(each: list[Routes]) -> Routes:
    """Where there are too many routes, nothing is known."""
    routes = list(itertools.islice(itertools.product(*each), MOST_ROUTES + 1))
    if len(routes) > MOST_ROUTES:
        return UNKNOWN
    return [tuple(dict.fromkeys(itertools.chain(*parts))) for parts in routes]
