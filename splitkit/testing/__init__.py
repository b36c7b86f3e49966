"""The conformance kit: checks that a model, a part or a preset keeps its contract.

A target is a class, a `Method`, a registered name, a distribution's name, a Python file,
"FILE:CLASS" or a package's folder.
"""

# pytest imports this module whenever it starts, so all else is imported on use.
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splitkit.testing.verdicts import Verdict

__all__ = ["check", "parametrize_with_checks"]


def check(*targets: object, seed: int = 1, effort: int = 1) -> "list[Verdict]":
    """Run every check on the targets.

    Parameters
    ----------
    *targets
        What to check.
    seed
        That of the statistical checks.
    effort
        Multiplies their samples.

    Returns
    -------
    list of Verdict
        Each has an `id`, a `message`, and a `status`: "passed", "warned", "skipped" or "failed".

    Examples
    --------
    >>> from splitkit.testing import check
    >>> [verdict.id for verdict in check("systematic") if verdict.status == "failed"]
    []
    """
    from splitkit.testing.suite import collect

    return [item.run() for item in collect(targets, seed, effort)]


def parametrize_with_checks(*targets: object, seed: int = 1, effort: int = 1) -> Any:
    """A decorator that gives a pytest test one id for each part and property.

    Parameters
    ----------
    *targets
        What to check.
    seed
        That of the statistical checks.
    effort
        Multiplies their samples.

    Returns
    -------
    pytest.MarkDecorator
        It gives the test the argument `check`, to call.

    Examples
    --------
    >>> from splitkit.testing import parametrize_with_checks
    >>> @parametrize_with_checks("systematic")
    ... def test_conformance(check):
    ...     check()
    """
    import pytest

    from splitkit.testing.suite import collect

    items = collect(targets, seed, effort)
    return pytest.mark.parametrize("check", items, ids=[item.id for item in items])
