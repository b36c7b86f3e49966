"""The numbers of an Open-PSA file, and the chances of its basic events."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from splitkit_formats.open_psa.document import Element
from splitkit_formats.source import shortened

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "neg": lambda value: -value,
    "add": lambda first, *others: first + sum(others),
    "sub": lambda first, *others: first - sum(others),
    "mul": lambda first, *others: first * math.prod(others),
    "div": lambda first, *others: first / math.prod(others),
}
_TIME_UNITS = {
    "hours": "hours",
    "hours-1": "hours",
    "years": "years",
    "years-1": "years",
    "fit": "FIT",
}


class Exposure(NamedTuple):
    """The chance of a failure at this rate, within the mission."""

    rate: float


class _MissionTime:
    pass


Value = float | Exposure | _MissionTime


class Values:
    def __init__(self, parameters: Mapping[str, Element], given: Mapping[str, float]) -> None:
        self._parameters, self._unit = parameters, ""
        self._known: dict[str, Value | None] = {name: float(value) for name, value in given.items()}

    def chance(self, element: Element) -> float | Exposure:
        value = self._value(element)
        return value if isinstance(value, Exposure) else self.share(element)

    def share(self, element: Element) -> float:
        if not 0 <= (value := self._number(element)) <= 1:
            raise element.error(f"must be from 0 to 1, not {value:g}.")
        return value

    def _number(self, element: Element) -> float:
        if not isinstance(value := self._value(element), float):
            raise element.error("depends on the mission time, which only an <exponential> may.")
        if not math.isfinite(value):
            raise element.error("is not a finite number.")
        return value

    def _value(self, element: Element) -> Value:
        if element.tag in ("float", "int"):
            try:
                return float(element.required("value"))
            except ValueError:
                raise element.error(
                    f'needs a number, not "{shortened(element.attributes.get("value", ""))}".'
                ) from None
        if element.tag == "parameter":
            return self._parameter(element)
        if element.tag == "system-mission-time":
            self._note_unit(element)
            return _MissionTime()
        if element.tag == "exponential":
            return self._exponential(element)
        if element.tag not in _ARITHMETIC:
            raise element.unsupported()
        numbers = [self._number(child) for child in element.children]
        try:
            return _ARITHMETIC[element.tag](*numbers)
        except (TypeError, ZeroDivisionError):
            raise element.error("has the wrong number of arguments, or divides by 0.") from None

    def _exponential(self, element: Element) -> Value:
        if len(element.children) != 2:
            raise element.error("must hold a rate and a time.")
        rate, time = self._number(element.children[0]), element.children[1]
        is_mission = isinstance(self._value(time), _MissionTime)
        if rate < 0 or not (is_mission or self._number(time) >= 0):
            raise element.error("has a negative rate or time.")
        return Exposure(rate) if is_mission else -math.expm1(-rate * self._number(time))

    def _parameter(self, element: Element) -> Value:
        if (name := element.required("name")) not in self._parameters:
            raise element.error("is not defined.")
        if name not in self._known:
            self._known[name] = None
            self._note_unit(self._parameters[name])
            self._known[name] = self._value(self._parameters[name].only_child("expression"))
        if (value := self._known[name]) is None:
            raise element.error("is defined by itself.")
        return value

    def _note_unit(self, element: Element) -> None:
        unit = _TIME_UNITS.get(element.attributes.get("unit", ""), self._unit)
        if unit == "FIT" or self._unit not in ("", unit):
            raise element.error(
                f"is in {unit}, and no unit is converted. Give all times and rates in hours, or "
                "all in years."
            )
        self._unit = unit
