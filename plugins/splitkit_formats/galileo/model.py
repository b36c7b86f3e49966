import math
from pathlib import Path
from typing import Any, Literal, Self

import attrs

import splitkit as sk
from splitkit.expressions import Term, named
from splitkit_formats.galileo.cut_sets import CutSets
from splitkit_formats.galileo.dynamics import FAILED, Dynamics
from splitkit_formats.galileo.elements import BasicEvent, CommonCause, Gate
from splitkit_formats.galileo.file import parse_tree
from splitkit_formats.galileo.score import score_text
from splitkit_formats.galileo.tree import Tree
from splitkit_formats.prism.properties import Statement, is_text, query_of, unknown_name
from splitkit_formats.queries import event_keys
from splitkit_formats.source import Location, listed, read_text, shortened
from splitkit_formats.symbols import SymbolTable
from splitkit_models.jumps.model import JumpModel

SHOWN_CUT_SETS = 10
"""Each cut set that is shown is observed at every hit, which takes time."""
SHOWN_PARTS = 100
"""The same trade, for the basic events whose importance is shown."""
_NAMED = dict.fromkeys(("unreliability", "unavailability", "mttf", "cut-sets", "importance"))


@attrs.frozen(slots=False, kw_only=True)
class FaultTree(JumpModel):
    """A dynamic fault tree, from a Galileo file or from tables. Its top event is `failed`.

    Each element is a state field that is true while it is down. The event's key `property` may be
    "unreliability", "unavailability", "mttf", "cut-sets", "importance", or a text as for PRISM.
    Source: Dugan, Bavuso and Boyd, "Dynamic fault-tree models for fault-tolerant computer systems".

    Parameters
    ----------
    file
        A Galileo file, in place of `top` and `gates`.
    top
        The name of the top event.
    gates
        By name, each with its `type` and `inputs`.
    events
        The basic events by name, each with a `rate`, a `life` or a `probability`. Beside a
        `file`, they replace those of the same name.
    common_causes
        Shocks, each with its `events` and a `rate` or a `beta`.
    weibull_rate
        What `rate=` means in a Weibull law of the file: its "scale", as in Storm, or a true
        "rate", which is one over the scale.

    Examples
    --------
    >>> gates = {"both": {"type": "and", "inputs": ["a", "b"]}}
    >>> tree = FaultTree(top="both", gates=gates, events={"a": {"rate": 1}, "b": {"rate": 2}})
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(tree, property="unreliability", horizon=1, **run)
    >>> abs(result.estimate - 0.5466) < 4 * result.std_error
    True
    """

    file: Path | None = None
    top: str | None = None
    gates: dict[str, Gate] = attrs.Factory(dict)
    events: dict[str, BasicEvent] = attrs.Factory(dict)
    common_causes: tuple[CommonCause, ...] = ()
    weibull_rate: Literal["scale", "rate"] | None = attrs.field(
        default=None, metadata={"formerly": "scale"}
    )

    file_suffixes = (".dft",)
    ieee_division = True
    _tree: Tree = attrs.field(init=False, repr=False, eq=False)
    _dynamics: Dynamics = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        place = Location(Path(self.file).name, key="file") if self.file else Location()
        tree = self._read(place)
        with place.locate_errors():
            tree.check()
            dynamics = Dynamics(tree, type(self))
            self._define(dynamics.table)
        vars(self).update(_tree=tree, _dynamics=dynamics)

    def _read(self, place: Location) -> Tree:
        gates = {name: _made(Gate, gate) for name, gate in self.gates.items()}
        events = {name: _made(BasicEvent, event) for name, event in self.events.items()}
        causes = [_made(CommonCause, cause) for cause in self.common_causes]
        if (self.file is None) == (self.top is None) or (self.file and gates):
            raise sk.InputError("give a `file`, or else `top`, `gates` and `events`.")
        if self.top is not None:
            return Tree(self.top, gates, events, causes)
        tree = parse_tree(read_text(Path(self.file or ""), place), place, self.weibull_rate, events)
        for name in sorted(events.keys() - tree.events.keys()):
            raise sk.InputError(
                f'the file has no event "{name}", only: {listed(tree.events)}.', "events"
            )
        return attrs.evolve(tree, common_causes=causes)

    @property
    def law_revision(self) -> str:
        """Up to version 0.2, a spare was dormant while out of use, whatever else read it."""
        return (
            "a spare that the rest of the tree reads is now active" * self._dynamics.shares_spares
        )

    def score_for(self, hit: str, horizon: float | None) -> str | None:
        """The top event is only true or false, but the tree shows how near it is."""
        if hit.strip() not in (FAILED, self._dynamics.failed[self._tree.top].value):
            return None
        wear = {name: field.value for name, field in self._dynamics.wear.items()}
        return score_text(self._tree, wear, horizon)

    def with_property(self, text: str, horizon: float | None) -> tuple[Self, dict[str, Any]]:
        """The model, and the keys of the event that a property or its name stands for."""
        table, name = self._dynamics.table, text.strip().lower() or "unreliability"
        if is_text(text):
            query = query_of(
                Statement(text, Location()), self._in_text, SymbolTable(type(self), table)
            )
            return self, event_keys(query, table, horizon)
        if name not in _NAMED:
            raise unknown_name(text, _NAMED)
        if horizon is None:
            if name not in ("unavailability", "mttf"):
                raise sk.InputError(f'"{name}" needs a horizon, the time of the mission.')
            return self, {"mean_time_to" if name == "mttf" else "long_run": FAILED}
        if name == "mttf":
            raise sk.InputError('"mttf" has no horizon. Leave that out.')
        keys: dict[str, Any] = {"hit": FAILED, "horizon": horizon}
        if name == "unavailability":
            keys["when"] = "end"
        elif name != "unreliability":
            keys["observe"] = self._causes(name == "cut-sets", horizon)
        return self, keys

    def _causes(self, as_sets: bool, horizon: float) -> dict[str, str]:
        """Conditions whose chance, given the top event, is wanted. The likeliest come first."""
        found, fields = CutSets(self._tree, max(horizon, 0)), self._dynamics.failed
        if as_sets:
            sets = [sorted(events) for events in found.likeliest[:SHOWN_CUT_SETS]]
        else:
            shares = dict.fromkeys(self._tree.events, 0.0)
            for events in found.likeliest:
                for name in events:
                    shares[name] += found.chance(events)
            sets = [[name] for name in sorted(shares, key=lambda n: -shares[n])[:SHOWN_PARTS]]
        return {" & ".join(s): " and ".join(fields[name].value for name in s) for s in sets}

    def _in_text(self, name: str) -> Term:
        name = name.strip('"')
        if name == FAILED:
            return named(FAILED, bool)
        if name in self._dynamics.failed:
            return self._dynamics.failed[name]
        if name not in self.state or name == "t":
            known = listed([FAILED, *self._dynamics.failed])
            raise sk.InputError(f'"{shortened(name)}" is not defined. There are: {known}.')
        return named(name, self._dynamics.table.kinds()[name])

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        gates = {"all": {"type": "and", "inputs": ["a", "b", "c"]}}
        model = {"top": "all", "gates": gates, "events": {name: {"rate": 1} for name in "abc"}}
        return [{"model": model, "hit": FAILED, "horizon": 0.5, "exact": -(math.expm1(-0.5) ** 3)}]


def _made(cls: type, value: Any) -> Any:
    """From Python, it may still be a dict."""
    return cls(**value) if isinstance(value, dict) else value
