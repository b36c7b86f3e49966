"""Math that depends on the time, in a model whose rates hold still between its steps.

A comparison that is linear in the time becomes a field, which a deadline turns over. Any other law
is thinned: jumps are proposed at a bound on its rate over a window of time, and some are kept.
Source: Lewis and Shedler, "Simulation of nonhomogeneous Poisson processes by thinning".
"""

import math

import splitkit as sk
from splitkit.expressions import (
    COMPARISONS,
    Term,
    all_of,
    apply,
    evaluate,
    named,
    negated,
    number,
    substitute,
)
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import DRAW, ONE, TIME
from splitkit_models.quantiles import law_of

_FROM, _WIDTH = named("_window_from", float), named("_window", float)
_UNTIL = apply("+", _FROM, _WIDTH)
_INCREASING = ("exp", "tanh", "floor", "ceil", "+", "minimum", "maximum")

Interval = tuple[Term, Term]


class TimeDependence:
    def __init__(self, table: JumpTable) -> None:
        self._table = table
        self._passed: dict[str, Term] = {}

    def piecewise_constant(self, term: Term) -> Term:
        """With a field in the place of each comparison that is linear in the time."""
        if "t" not in term.names or not term.args:
            return term
        term = Term(term.op, tuple(map(self.piecewise_constant, term.args)), term.kind)
        if term.op not in COMPARISONS or not (line := _affine_form(apply("-", *term.args))):
            return term
        slope, offset = line
        if not slope.names <= self._table.parameters.keys():
            return term
        if not (steepness := evaluate(slope, self._table.parameters)):
            return apply(term.op, offset, 0)
        moment = substitute(apply("divide", apply("negative", offset), slope), {})
        just_after = apply("+", moment, apply("*", apply("abs", moment), 2.0**-51), 1e-300)
        if term.op in ("==", "!="):
            is_now = all_of([self.has_come(moment), negated(self.has_come(just_after))])
            return is_now if term.op == "==" else negated(is_now)
        is_later = (term.op[0] == ">") == (steepness > 0)
        has_come = self.has_come(moment if is_later == ("=" in term.op) else just_after)
        return has_come if is_later else negated(has_come)

    def has_come(self, moment: Term) -> Term:
        if (key := repr(moment)) not in self._passed:
            self._table.derived[name := f"_passed{len(self._passed)}"] = apply(">=", TIME, moment)
            self._passed[key] = named(name, bool)
            self._table.deadlines.append(
                Jump("a test of the time", apply(">", moment, TIME), moment, {})
            )
        return self._passed[key]

    def thinned(self, jump: Jump) -> Jump:
        """The same process, with a rate that does not read the time."""
        rate = self.piecewise_constant(jump.rate)
        if "t" not in rate.names:
            return jump._replace(rate=rate)
        if _FROM.value not in self._table.initial:
            self._table.initial |= {_FROM.value: 0.0, _WIDTH.value: 2.0**-10}
            wider = {_FROM.value: TIME, _WIDTH.value: apply("*", _WIDTH, 2.0)}
            self._table.deadlines.append(Jump("a window", apply("<", _UNTIL, 1e300), _UNTIL, wider))
        bound = apply("max", _bounds(rate)[1], 0.0)
        is_kept = apply("<", apply("*", DRAW, bound), rate)
        update = {n: apply("if", is_kept, new, named(n, int)) for n, new in jump.update.items()}
        # A narrower window has a tighter bound. NaN reports a rate that is negative.
        narrower = apply("if", apply(">=", rate, 0), apply("*", _WIDTH, 0.5), math.nan)
        update |= {_FROM.value: TIME, _WIDTH.value: apply("if", is_kept, _WIDTH, narrower)}
        return Jump(jump.label, jump.guard, bound, update, law_of("uniform", {}))


def _affine_form(term: Term) -> Interval | None:
    """The slope and the offset, if it is linear in the time."""
    if "t" not in term.names:
        return number(0.0), term
    if not term.args:
        return ONE, number(0.0)
    lines = [line for arg in term.args if (line := _affine_form(arg))]
    timed = [place for place, arg in enumerate(term.args) if "t" in arg.names]
    if len(lines) < len(term.args):
        return None
    if term.op in ("+", "-", "negative"):
        slopes, offsets = zip(*lines, strict=True)
    elif (term.op == "*" and len(timed) == 1) or (term.op == "divide" and timed == [0]):
        offsets = tuple(offset for _, offset in lines)
        slopes = tuple(line[place not in timed] for place, line in enumerate(lines))
    else:
        return None
    return apply(term.op, *slopes), apply(term.op, *offsets)


def _bounds(term: Term) -> Interval:
    """Bounds on its values within the window, by interval arithmetic."""
    if "t" not in term.names:
        return term, term
    if not term.args:
        return _FROM, _UNTIL
    if term.kind is bool:
        return number(0.0), number(1.0)
    spans = [_bounds(arg) for arg in term.args]
    (low, high), op = spans[0], term.op
    if op in _INCREASING:
        return apply(op, *(span[0] for span in spans)), apply(op, *(span[1] for span in spans))
    match op:
        case "sqrt" | "log" | "log10":
            return apply(op, apply("max", low, 0.0)), apply(op, high)
        case "negative":
            return apply(op, high), apply(op, low)
        case "-":
            others = spans[1:]
            return apply(op, low, *(s[1] for s in others)), apply(op, high, *(s[0] for s in others))
        case "*":
            thinned = [arg for arg in term.args if "t" not in arg.names]
            first, *others = (span for span in spans if span[0] is not span[1])
            for other in [*others, (factor := apply("*", *thinned or [ONE]), factor)]:
                first = _product(first, other)
            return first
        case "divide":
            return _product(spans[0], _reciprocal(spans[1]))
        case "power" if "t" in term.args[1].names:
            return _bounds(apply("exp", apply("*", term.args[1], apply("log", term.args[0]))))
        case "power" | "abs":
            nearest_zero = apply("min", apply("max", low, 0.0), high)
            return _hull(*(apply(op, x, *term.args[1:]) for x in (low, high, nearest_zero)))
        case "sin" | "cos":
            value, reach = apply(op, low), apply("-", high, low)
            return apply("max", apply("-", value, reach), -1), apply(
                "min", apply("+", value, reach), 1
            )
        case "if" if "t" in term.args[0].names:
            return apply("min", spans[1][0], spans[2][0]), apply("max", spans[1][1], spans[2][1])
        case "if":
            least, most = (apply(op, low, *ends) for ends in zip(*spans[1:], strict=True))
            return least, most
    raise sk.InputError(f'"{op}" of the time is not supported.')


def _hull(*values: Term) -> Interval:
    return apply("min", *values), apply("max", *values)


def _product(one: Interval, other: Interval) -> Interval:
    return _hull(*(apply("*", a, b) for a in dict.fromkeys(one) for b in dict.fromkeys(other)))


def _reciprocal(span: Interval) -> Interval:
    low, high = span
    if low is high:
        return (value := apply("divide", 1.0, low)), value
    has_pole = all_of([apply("<", low, 0), apply(">=", high, 0)])
    least, most = apply("divide", 1.0, high), apply("divide", 1.0, low)
    return apply("if", has_pole, -math.inf, least), apply("if", has_pole, math.inf, most)
