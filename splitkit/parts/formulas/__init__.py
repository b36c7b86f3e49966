"""Formulas: a small, safe subset of Python expressions over a state and a model's parameters."""

from splitkit.parts.formulas.formula import Formula, bind, names_for

__all__ = ["Formula", "bind", "names_for"]
