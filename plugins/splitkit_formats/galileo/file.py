"""Reads the Galileo format, with the additions of DFTCalc and Storm."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

import splitkit as sk
from splitkit_formats.galileo.elements import BasicEvent, Gate
from splitkit_formats.galileo.tree import Tree
from splitkit_formats.source import Location, parsed, shortened

_GRAMMAR = r"""
tree: (statement? ";")*
statement: (NAME | WORD) (NAME | WORD | setting)*
setting: WORD "=" (WORD | NAME)
NAME: /"[^"\n]*"/
WORD: /([^\s";=\/<]|<=?)+/
%ignore /\s+/
%ignore /\/\/[^\n]*/
%ignore /\/\*([^*]|\*(?!\/))*+\*\//
"""
_ALIASES = {"pand<=": "pand", "pand-incl": "pand", "por<=": "por", "por-incl": "por"}
_KEYS = {"lambda": "rate", "prob": "probability", "dorm": "dormancy", "interval": "threshold"}
_PAIRS = {
    **dict.fromkeys(("shape", "scale", "rate"), "a Weibull law, as in shape=2 scale=3"),
    **dict.fromkeys(("mean", "stddev"), "a lognormal law, as in mean=1 stddev=0.5"),
}
_WITHOUT_EFFECT = {"cov": 1, "res": 0, "repl": 1}
_WEIBULL_RATE = (
    "tools read a Weibull law's rate= in two ways. Write scale=, the time by which 63% have "
    'failed. Or set the model\'s `weibull_rate` to "scale", as Storm reads it, or to "rate", for '
    "one over the scale."
)


@functools.cache
def _parser() -> Any:
    import lark

    return lark.Lark(_GRAMMAR, parser="lalr", start="tree")


def parse_tree(
    text: str, place: Location, weibull_rate: str | None, replaced: Mapping[str, BasicEvent]
) -> Tree:
    """The events in `replaced` take the place of those of the same name."""
    gates, events = dict[str, Gate](), dict[str, BasicEvent]()
    places: dict[str | None, Location] = {}
    top = None
    for first, *rest in (s.children for s in parsed(_parser(), text, "tree", place).children):
        name = None if first.lower() == "toplevel" else _name(first)
        here, subject = place.at(first.line), f'"{shortened(name or first)}"'
        if places.setdefault(name, here) is not here:
            raise here.error(f"{subject} is defined twice.")
        try:
            if name is None:
                if len(rest) != 1:
                    raise sk.InputError("it takes one name.")
                top = _name(rest[0])
            elif first == "param":
                raise sk.InputError("parameters are not supported.")
            elif all(not isinstance(item, str) for item in rest):
                events[name] = replaced.get(name) or _event(rest, weibull_rate)
            else:
                gates[name] = _gate(rest[0], tuple(map(_name, rest[1:])))
        except sk.InputError as error:
            word = next((word for word, key in _KEYS.items() if key == error.key), error.key)
            raise here.error(f"{subject}: {f'{word}: ' * bool(word)}{error.message}") from None
    if top is None:
        raise place.error('it has no line like: toplevel "System";')
    return Tree(top, gates, events, (), places)


def _name(word: Any) -> str:
    if not isinstance(word, str):
        raise sk.InputError(f'{shortened(word.children[0])}= is out of place. Is a ";" missing?')
    return str(word).strip('"')


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text.strip('"'))):
            return value
    except ValueError:
        pass
    raise sk.InputError(f"{shortened(text)} is not a number.")


def _gate(word: Any, inputs: tuple[str, ...]) -> Gate:
    if not isinstance(word, str) and word.children[0] == "pdep":
        return Gate(type="fdep", inputs=inputs, probability=_number(word.children[1]))
    kind = _name(word).lower()
    if match := re.fullmatch(r"([0-9]{1,6})insp(.+)", kind):
        return Gate(type="inspection", inputs=inputs, phases=int(match[1]), rate=_number(match[2]))
    if match := re.fullmatch(r"vot([0-9]{1,6})", kind):
        kind = f"{match[1]}of{len(inputs)}"
    return Gate(type=_ALIASES.get(kind, kind), inputs=inputs)


def _event(settings: list[Any], weibull_rate: str | None) -> BasicEvent:
    values: dict[str, Any] = {s.children[0].lower(): _number(s.children[1]) for s in settings}
    if len(values) < len(settings):
        raise sk.InputError("it has one attribute twice.")
    life = _life(values, weibull_rate)
    given = {}
    for word, value in values.items():
        if word in ("phases", "interval"):
            if value != int(value):
                raise sk.InputError("it must be a whole number.", word)
            value = int(value)
        if word in (*_KEYS, "phases", "repair"):
            given[_KEYS.get(word, word)] = value
        elif word in _PAIRS:
            raise sk.InputError(f"{word}= belongs to {_PAIRS[word]}, and to no other law.")
        elif _WITHOUT_EFFECT.get(word) != value:
            raise sk.InputError(f"{shortened(word)}={value:g} is not supported.")
    if given.get("threshold") == 0:  # DFTCalc's way to say that there is none
        del given["threshold"]
    if given.get("probability") and (given.get("rate") or life):
        raise sk.InputError("tools read prob beside a lifetime in different ways. Use two events.")
    if given.get("rate"):
        given.pop("probability", None)
    return BasicEvent(life=life, **given)


def _life(values: dict[str, float], weibull_rate: str | None) -> dict[str, Any] | None:
    """Takes its attributes out of `values`."""
    if {"shape", "rate"} <= values.keys():
        if "scale" in values:
            raise sk.InputError("it has both rate= and scale=. Keep only scale=.")
        if weibull_rate is None:
            raise sk.InputError(_WEIBULL_RATE)
        if (rate := values.pop("rate")) <= 0:
            raise sk.InputError("rate= must be above 0.")
        values["scale"] = rate if weibull_rate == "scale" else 1 / rate
    if {"shape", "scale"} <= values.keys():
        return {"dist": "weibull_min", "c": values.pop("shape"), "scale": values.pop("scale")}
    if {"mean", "stddev"} <= values.keys():
        if abs(mean := values.pop("mean")) > 700:
            raise sk.InputError("it is the mean of the time's logarithm, and too large.", "mean")
        return {"dist": "lognorm", "s": values.pop("stddev"), "scale": math.exp(mean)}
    return None
