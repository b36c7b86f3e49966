"""Reads a condition as margins: numbers, of which one is above 0 when it holds."""

import ast


def margins_of(node: ast.expr | None) -> tuple[str, ...]:
    """None at all, unless it is made of comparisons joined by `or`."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or):
        parts = [margins_of(part) for part in node.values]
        return sum(parts, ()) if all(parts) else ()
    if not (isinstance(node, ast.Compare) and len(node.ops) == 1):
        return ()
    high, low = node.left, node.comparators[0]
    if isinstance(node.ops[0], ast.Lt | ast.LtE):
        high, low = low, high
    elif not isinstance(node.ops[0], ast.Gt | ast.GtE):
        return ()
    return tuple(
        f"{top} - {bottom}" for top in _cases(high, "max") for bottom in _cases(low, "min")
    )


def _cases(node: ast.expr, extreme: str) -> list[str]:
    """The formulas of which it is the `extreme`."""
    name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    if isinstance(node, ast.Call) and name == extreme and len(node.args) > 1:
        return [case for argument in node.args for case in _cases(argument, extreme)]
    if isinstance(node, ast.Call) and name == "abs" and extreme == "max":
        return [f"{sign}({ast.unparse(node.args[0])})" for sign in ("", "-")]
    return [f"({ast.unparse(node)})"]
