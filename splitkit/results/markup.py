"""HTML as a tree, so that text can never become markup."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, tostring

Content = Element | str


def tag(name: str, /, *children: Content, **attributes: str) -> Element:
    """The attribute `class_` gives "class", and `http_equiv` gives "http-equiv"."""
    element = Element(name, {k.rstrip("_").replace("_", "-"): v for k, v in attributes.items()})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def prose(text: str) -> list[Content]:
    """A message, with what it puts between backticks as code."""
    pieces = text.split("`")
    if len(pieces) % 2 == 0:
        return [text]
    return [tag("code", piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def table(
    head: Sequence[str], *groups: Iterable[Sequence[Content]], text: Sequence[int]
) -> Element:
    """It scrolls sideways if it must. The columns in `text` hold words, and the others numbers."""

    def row(cells: Sequence[Content], name: str) -> Element:
        kinds = ({"class_": "text"} if index in text else {} for index in range(len(cells)))
        return tag("tr", *(tag(name, c, **kind) for c, kind in zip(cells, kinds, strict=True)))

    bodies = (tag("tbody", *(row(cells, "td") for cells in group)) for group in groups)
    return tag("div", tag("table", tag("thead", row(head, "th")), *bodies), class_="scroll")


def folded(summary: str, *children: Content) -> Element:
    return tag("details", tag("summary", summary), *children)


def html(element: Element) -> str:
    return tostring(element, encoding="unicode", method="html")
