"""Reads a condition as margins: numbers, of which one is above 0 when it holds."""

from splitkit.expressions import Term, to_formula


def margins_of(condition: Term) -> tuple[str, ...]:
    """None at all, unless it is made of comparisons joined by `or`."""
    if condition.op == "or":
        parts = [margins_of(part) for part in condition.args]
        return sum(parts, ()) if all(parts) else ()
    if condition.op not in ("<", "<=", ">", ">="):
        return ()
    high, low = condition.args if ">" in condition.op else reversed(condition.args)
    return tuple(
        f"{top} - {bottom}" for top in _cases(high, "max") for bottom in _cases(low, "min")
    )


def _cases(term: Term, extreme: str) -> list[str]:
    """The formulas of which it is the `extreme`."""
    if term.op == extreme:
        return [case for arg in term.args for case in _cases(arg, extreme)]
    if term.op == "abs" and extreme == "max":
        return [f"{sign}({to_formula(term.args[0])})" for sign in ("", "-")]
    return [f"({to_formula(term)})"]
