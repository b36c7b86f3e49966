"""A JANI file as JSON objects that know their lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

from splitkit_formats.source import MAX_NESTING, Location, shortened

MAX_DEPTH = 3 * MAX_NESTING
_MARK = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|[][{}\n]')
_WORDS = {str: "text", list: "a list", bool: "true or false", int: "a whole number"}
_REQUIRED: Any = object()


class Element(dict[str, Any]):
    place: Location

    def read(self, key: str, kind: type = object, default: Any = _REQUIRED) -> Any:
        if key not in self:
            if default is _REQUIRED:
                raise self.place.error(f'"{key}" is missing.')
            return default
        if not isinstance(self[key], kind):
            wanted = _WORDS.get(kind, "an object")
            raise self.place.error(f'"{key}" must be {wanted}, not {shortened(self[key])}.')
        return self[key]

    def each(self, key: str, kind: Any = None) -> list[Any]:
        """The members of a list that may be left out. They are objects, unless `kind` is given."""
        members: list[Any] = self.read(key, list, [])
        for member in members:
            if not isinstance(member, kind or Element):
                raise self.place.error(
                    f'{shortened(json.dumps(member))} is out of place in "{key}".'
                )
        return members

    def named(self, key: str) -> dict[str, "Element"]:
        found: dict[str, Element] = {}
        for member in self.each(key):
            if found.setdefault(name := member.read("name", str), member) is not member:
                raise member.place.error(f'"{shortened(name)}" is defined twice.')
        return found

    def wrapped(self, key: str, default: Any) -> Any:
        """An expression that stands in an object of its own, as a guard does."""
        return self.read(key, Element).read("exp") if key in self else default

    def only(self, *keys: str) -> None:
        """Another key might change the meaning. Those that begin with "x-" are for other tools."""
        for key in self:
            if key not in keys and key != "comment" and not key.startswith("x-"):
                raise self.place.error(f'"{shortened(key)}" is not supported.')


def parse_document(text: str, place: Location) -> Element:
    lines = iter([*_lines_of_objects(text, place)])

    def element(pairs: list[tuple[str, Any]]) -> Element:
        made = Element(pairs)
        made.place = place.at(next(lines, 1))
        if len(made) < len(pairs):
            raise made.place.error("an object has one key twice.")
        return made

    try:
        document = json.loads(text, object_pairs_hook=element, parse_int=_whole)
    except json.JSONDecodeError as error:
        raise place.at(error.lineno).error(f"it is not valid JSON: {error.msg}.") from None
    if not isinstance(document, Element):
        raise place.at(1).error("it must hold one JSON object.")
    return document


def _whole(text: str) -> float:
    return int(text) if len(text) < 20 else float(text)


def _lines_of_objects(text: str, place: Location) -> Iterator[int]:
    """Where each begins, in the order in which they end."""
    line, opened = 1, []
    for mark in _MARK.findall(text):
        if mark == "\n":
            line += 1
        elif mark in "[{":
            opened.append(line)
            if len(opened) > MAX_DEPTH:
                raise place.at(line).error(f"it is nested more than {MAX_DEPTH} deep.")
        elif mark in "]}" and opened:
            began = opened.pop()
            if mark == "}":
                yield began
