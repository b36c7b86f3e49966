"""How the pilot finds a solver, and the chain solver's way for large chains."""

import pytest

import splitkit as sk
from splitkit.registry import Entry, installed
from splitkit_solvers import ChainSolver
from splitkit_solvers.chains.linear import System

RUIN = {"hit": "x >= 12", "stop": "x <= 0", "method": "explore", "replicates": 2, "particles": 5}
EXACT = (7 / 3 - 1) / ((7 / 3) ** 12 - 1)


class Refusing(sk.Solver):
    def explore(self, problem):
        raise sk.CombinationError("it solves nothing.", "method")


@pytest.fixture(autouse=True)
def _interpreted(interpret):
    interpret()


def only(monkeypatch, *solvers):
    entries = {each.__name__: Entry(each.__name__, each, "a test") for each in solvers}
    monkeypatch.setitem(installed().entries, "solver", entries)


def test_a_problem_that_one_solver_refuses_goes_to_the_next(monkeypatch):
    only(monkeypatch, Refusing, ChainSolver)
    assert sk.estimate("walk", **RUIN).bounds == pytest.approx((EXACT, EXACT), rel=1e-9)
    only(monkeypatch, Refusing)
    with pytest.raises(sk.CombinationError, match="it solves nothing"):
        sk.estimate("walk", **RUIN)


def test_sweeps_bound_the_chance_where_an_elimination_would_cost_too_much(monkeypatch):
    monkeypatch.setattr(System, "_is_narrow", False)
    low, high = sk.estimate("walk", **RUIN).bounds
    assert low < EXACT < high < 1.0001 * low
