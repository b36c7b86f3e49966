"""Plots of a result or of a matrix.

Each draws on `ax`, or else on a new pyplot figure, and returns the Axes. Where there is nothing to
draw, it raises an InputError that says which option to set.
"""

from splitkit.plot._cells import estimates, ranking
from splitkit.plot._curves import density, tail
from splitkit.plot._paths import paths
from splitkit.plot._questions import committor, elasticities, return_times
from splitkit.plot._regions import importances, regions
from splitkit.plot._replicates import convergence
from splitkit.plot._scenarios import scenarios
from splitkit.plot._stages import ancestry, probability, success, variance
from splitkit.plot._trees import cut_sets, importance_measures, over_time

__all__ = [
    "ancestry",
    "committor",
    "convergence",
    "cut_sets",
    "density",
    "elasticities",
    "estimates",
    "importance_measures",
    "importances",
    "over_time",
    "paths",
    "probability",
    "ranking",
    "regions",
    "return_times",
    "scenarios",
    "success",
    "tail",
    "variance",
]
