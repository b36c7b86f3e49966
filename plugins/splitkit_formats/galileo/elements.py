"""The parts of a fault tree, as a config gives them."""

import math
import re
from typing import Any

import attrs

import splitkit as sk
from splitkit_formats.source import shortened

MAX_PHASES = 100
SPARES = {"csp": 0.0, "hsp": 1.0, "wsp": 1.0, "spare": 1.0}
"""With the dormancy of an event below them that gives none."""
NEGATING, CONSTANTS = ("not", "xor"), ("true", "false")
STATIC = ("and", "or", *NEGATING, *CONSTANTS)
WITH_OUTPUT = (*STATIC, "pand", "por", *SPARES)
TYPES = (*WITH_OUTPUT, "fdep", "seq", "mutex", "inspection")
_VOTE = re.compile(r"([0-9]{1,6})of([0-9]{1,6})")


def law_of(table: dict[str, Any]) -> Any:
    """SciPy's law for a life or a repair."""
    from scipy import stats

    return getattr(stats, table["dist"])(**{k: v for k, v in table.items() if k != "dist"})


def _require(holds: bool, wanted: str, key: str) -> None:
    if not holds:
        raise sk.InputError(f"it must be {wanted}.", key)


@attrs.frozen(kw_only=True)
class BasicEvent:
    """It fails at a `rate`, after a `life` of any law, or with a `probability` at the start."""

    rate: float | None = None
    """Of each phase."""
    life: dict[str, Any] | None = None
    probability: float | None = None
    dormancy: float | None = None
    """The factor on its rate while it is a spare that is not in use."""
    repair: dict[str, Any] | float = 0.0
    """The rate of its repair, or the law of that time."""
    phases: int = 1
    threshold: int | None = None
    """The number of phases after which an inspection sees the wear. By default, all."""

    @property
    def is_timeless(self) -> bool:
        """Whether it stays as it starts."""
        return not (self.rate or self.life or self.repair)

    @property
    def is_on_lattice(self) -> bool:
        """Whether its lives and its repairs both have discrete laws."""
        if not (self.life and isinstance(self.repair, dict)):
            return False
        from scipy import stats

        return all(hasattr(getattr(stats, law["dist"]), "pmf") for law in (self.life, self.repair))

    def __attrs_post_init__(self) -> None:
        if (self.rate is None) == (self.life is None) and (self.life or self.probability is None):
            raise sk.InputError("give a rate, a law for its life, or a probability.")
        for key in ("rate", "dormancy", "repair"):
            if isinstance(value := getattr(self, key), int | float):
                _require(0 <= value < math.inf, "finite, and 0 or more", key)
        _require(0 <= (self.probability or 0) <= 1, "from 0 to 1", "probability")
        _require(1 <= self.phases <= MAX_PHASES, f"from 1 to {MAX_PHASES}", "phases")
        _require(self.phases == 1 or self.rate is not None, "1, without a rate", "phases")
        is_within = self.threshold is None or 1 <= self.threshold <= self.phases
        _require(is_within, "from 1 to the number of phases", "threshold")


@attrs.frozen(kw_only=True)
class Gate:
    """Its `type` is one of TYPES, or like "2of3"."""

    type: str
    inputs: tuple[str, ...] = ()
    probability: float | None = None
    """With which the first input of an "fdep" fails the others. By default, 1."""
    rate: float | None = None
    """Of each phase between two inspections."""
    phases: int = 1
    period: float | None = None
    """In place of a rate: the fixed time between two inspections."""

    @property
    def needed(self) -> int | None:
        """The k of a k-of-n gate."""
        match = _VOTE.fullmatch(self.type)
        if match and not 1 <= int(match[1]) <= int(match[2]) == len(self.inputs):
            raise sk.InputError(f'"{self.type}" does not fit {len(self.inputs)} inputs.', "type")
        return int(match[1]) if match else None

    @property
    def is_static(self) -> bool:
        """Whether its inputs' present states decide its own."""
        return self.type in STATIC or self.needed is not None

    @property
    def has_output(self) -> bool:
        return self.type in WITH_OUTPUT or self.needed is not None

    def __attrs_post_init__(self) -> None:
        if self.type not in TYPES and self.needed is None:
            known = ", ".join(("2of3", *TYPES))
            raise sk.InputError(f'"{shortened(self.type)}" is not supported, only {known}.', "type")
        fewest = 2 if self.type == "fdep" else 0 if self.type in CONSTANTS else 1
        if self.type in ("not", *CONSTANTS):
            _require(len(self.inputs) == fewest, f'a list of {fewest}, for "{self.type}"', "inputs")
        is_sound = len({*self.inputs}) == len(self.inputs) >= fewest
        _require(is_sound, f"a list of {fewest} or more, with none twice", "inputs")
        if self.probability is not None:
            is_sound = self.type == "fdep" and 0 <= self.probability <= 1
            _require(is_sound, 'from 0 to 1, and on an "fdep"', "probability")
        timing = [value for value in (self.rate, self.period) if value is not None]
        if len(timing) != (self.type == "inspection") or (self.phases != 1 and not self.rate):
            raise sk.InputError("an inspection, and no other gate, has a rate or else a period.")
        _require(all(0 < value < math.inf for value in timing), "finite, and above 0", "rate")
        _require(1 <= self.phases <= MAX_PHASES, f"from 1 to {MAX_PHASES}", "phases")


@attrs.frozen(kw_only=True)
class CommonCause:
    """A shock that fails all of its `events`: at a `rate`, or as the share `beta` of their own."""

    events: tuple[str, ...]
    rate: float | None = None
    beta: float | None = None

    def __attrs_post_init__(self) -> None:
        if (self.rate is None) == (self.beta is None):
            raise sk.InputError("give a `rate` or a `beta`, and not both.")
        _require(0 <= (self.rate or 0) < math.inf, "finite, and 0 or more", "rate")
        _require(0 <= (self.beta or 0) <= 1, "from 0 to 1", "beta")
        is_sound = len({*self.events}) == len(self.events) >= 2
        _require(is_sound, "a list of 2 or more, with none twice", "events")
