"""The contract of a method."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import attrs


@attrs.frozen
class Method:
    """A named preset of parts. Each is a part, a name, or a dict with `use` and parameters.

    A list gives choices in order of preference: the first that fits the other parts is taken.
    What is left as None comes from the default method.

    Parameters
    ----------
    summary
        One line that says what it is.
    importance, sampler, levels, resampling, truncation
        Its parts.
    suits
        Traits of a model's draws, such as `Trait.RARE_BRANCHES`. A run that asks for a second
        opinion gives this preset a trial if its model has them all. With None it never does.
    second_opinion
        Whether a run with this preset asks for one by default. If the run names no part, the
        best method of the trials answers.
    select
        Conducts a second opinion. It is given the `Trials`, and returns the tuned `Trial` that is
        to answer, and a clause that says why. By default it is the default method's.
    is_default
        Whether a run that names no method takes this one. The first such preset counts.
    fallbacks
        Of the default method: presets that need no pilot, for a budget that is too small for one.
        The last is plain simulation, which questions also use to look at a model.

    Examples
    --------
    >>> mine = sk.Method("No truncation.", importance="from-hit", truncation="none")
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method=mine)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    summary: str
    importance: Any = attrs.field(default=None, kw_only=True)
    sampler: Any = attrs.field(default=None, kw_only=True)
    levels: Any = attrs.field(default=None, kw_only=True)
    resampling: Any = attrs.field(default=None, kw_only=True)
    truncation: Any = attrs.field(default=None, kw_only=True)
    suits: Collection[str] | None = attrs.field(default=None, kw_only=True)
    second_opinion: bool = attrs.field(default=False, kw_only=True)
    select: Callable[[Any], tuple[Any, str]] | None = attrs.field(default=None, kw_only=True)
    is_default: bool = attrs.field(default=False, kw_only=True)
    fallbacks: Sequence["Method"] = attrs.field(default=(), kw_only=True)
