"""Every public function and class says what it takes and returns, with an example that runs."""

import doctest
import importlib
import inspect
import re

import attrs
import matplotlib
import matplotlib.pyplot as plt
import pytest

import splitkit as sk
import splitkit.testing
from checks import slow_if
from splitkit.registry import DISTRIBUTION, installed

PLUGINS = {
    entry.value.__module__.partition(".")[0]
    for entries in installed().entries.values()
    for entry in entries.values()
    if entry.origin == DISTRIBUTION and inspect.isclass(entry.value)
}
MODULES = [sk, sk.expressions, sk.plot, sk.theory, splitkit.testing]
MODULES += map(importlib.import_module, PLUGINS)
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name)) or inspect.isclass(value)
    if value.__module__.startswith("splitkit")
}
MADE_BY_SPLITKIT = (
    sk.Law,
    sk.Chain,
    sk.Comparison,
    sk.Context,
    sk.CutSet,
    sk.Event,
    sk.ImportanceMeasures,
    sk.Neighbour,
    sk.Paths,
    sk.Pilot,
    sk.Problem,
    sk.Question,
    sk.Replicate,
    sk.Result,
    sk.Scenario,
    sk.ScenarioDraw,
    sk.Selection,
    sk.Solution,
    sk.Trait,
    sk.Trial,
    sk.Trials,
)
"""Users only read these, so each field has its own docstring."""
WITHOUT_EXAMPLES = {f"splitkit_models.{name}" for name in ("MarkovChain", "Reactions")}
SLOW = re.compile(r"^splitkit\.plot|^splitkit_samplers|\.check$")
NAMES = sorted(set(PUBLIC) - WITHOUT_EXAMPLES)


def section(value, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(value), re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", NAMES)
def test_the_parameters_and_the_return_value_are_described(name):
    value = PUBLIC[name]
    lines = re.findall(r"^\S[^:\n]*", section(value, "Parameters"), re.M)
    described = {word.strip("* ") for line in lines for word in line.split(",")}
    has_signature = inspect.isfunction(value) or attrs.has(value)
    has_signature = has_signature or inspect.isfunction(value.__init__)
    if has_signature and value not in MADE_BY_SPLITKIT:
        assert described == set(inspect.signature(value).parameters)
    assert inspect.isclass(value) or section(value, "Returns")


@pytest.mark.parametrize("name", [slow_if(bool(SLOW.search(name)), name) for name in NAMES])
def test_the_examples_run(name, tmp_path, monkeypatch, interpret):
    """They may take `import splitkit as sk` for granted."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    if not name.endswith(".check"):
        interpret()
    value, runner = PUBLIC[name], doctest.DocTestRunner(verbose=False)
    assert ">>>" in section(value, "Examples")
    names = {"__name__": "example", "sk": sk, value.__name__: value}
    for example in doctest.DocTestFinder().find(value, name, globs=names):
        assert not runner.run(example).failed
    plt.close("all")
