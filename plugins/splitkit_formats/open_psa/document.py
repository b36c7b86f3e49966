"""The XML of an Open-PSA file, as elements that know their lines."""

import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import splitkit as sk
from splitkit_formats.source import MAX_NESTING, Location, shortened

_REMARKS = ("label", "attributes")
_HEAD_BYTES = 2**16
"""The root element is looked for in so much of a file."""


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: list["Element"]
    place: Location

    def error(self, cause: str) -> sk.InputError:
        name = f' "{shortened(self.attributes["name"])}"' if "name" in self.attributes else ""
        return self.place.error(f"<{shortened(self.tag)}>{name} {cause}")

    def unsupported(self) -> sk.InputError:
        return self.error("is not supported here.")

    def required(self, key: str) -> str:
        if not (value := self.attributes.get(key, "").strip()):
            raise self.error(f'needs the attribute "{key}".')
        return value

    def only_child(self, what: str) -> "Element":
        if len(self.children) != 1:
            raise self.error(f"must hold one {what}, not {len(self.children)}.")
        return self.children[0]


def is_open_psa(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES).replace(b"\0", b"")  # which makes ASCII of UTF-16
    except OSError:
        return False
    root = re.search(rb"<(?:[\w.-]+:)?(opsa-mef|open-psa|sbml)\b", head)
    return root is not None and root[1] != b"sbml"


def root_of(text: str, place: Location) -> Element:
    """Without the labels and attributes, which are only there to be read."""
    parser, document = expat.ParserCreate(), Element("", {}, [], place)
    stack = [document]

    def here() -> Location:
        return place.at(parser.CurrentLineNumber)

    def begin(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_NESTING:
            raise here().error(f"its elements are nested more than {MAX_NESTING} deep.")
        element = Element(tag.rpartition(":")[2], attributes, [], here())
        if element.tag not in _REMARKS or stack[-1] is document:
            stack[-1].children.append(element)
        stack.append(element)

    def refuse_text(data: str) -> None:
        if data.strip() and not any(element.tag in _REMARKS for element in stack):
            raise here().error(f'the text "{shortened(data.strip())}" is out of place.')

    def refuse_subset(name: str, system: Any, public: Any, has_subset: int) -> None:
        if has_subset or system:
            raise here().error("a DTD and its entities are never read. Remove the <!DOCTYPE>.")

    parser.StartElementHandler, parser.EndElementHandler = begin, lambda tag: stack.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = refuse_text, refuse_subset
    try:
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text), True)
    except expat.ExpatError as error:
        cause = f"it is not valid XML: {expat.ErrorString(error.code)}."
        raise place.at(error.lineno).error(cause) from None
    if (root := document.children[0]).tag not in ("opsa-mef", "open-psa"):
        raise root.error("is not the root of an Open-PSA file, which is <opsa-mef>.")
    return root
