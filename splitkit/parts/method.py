"""The contract of a method."""

from typing import Any

import attrs


@attrs.frozen
class Method:
    """A named preset of parts. Each is a part, a name, or a dict with `use` and parameters.

    A list gives choices in order of preference: the first that fits the other parts is taken.
    What is left as None comes from the default method.
    """

    summary: str
    importance: Any = attrs.field(default=None, kw_only=True)
    sampler: Any = attrs.field(default=None, kw_only=True)
    levels: Any = attrs.field(default=None, kw_only=True)
    resampling: Any = attrs.field(default=None, kw_only=True)
    truncation: Any = attrs.field(default=None, kw_only=True)
