"""Lays out the report. It reads only what was stored, so it runs no code of the user's."""

from collections.abc import Iterator
from importlib import resources
from xml.etree.ElementTree import Element

from splitkit.report.figures import data_address, of_method, of_model
from splitkit.results import display
from splitkit.results.comparison import Comparison
from splitkit.results.markup import folded, html, prose, tag
from splitkit.results.recipe import Recipe
from splitkit.results.result import Result

MAX_CELLS_WITH_PLOTS = 8
CONFIG = "repeat.toml"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(answer: Result | Comparison, recipe: Recipe, name: str) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{name}: splitkit report"),
        tag("style", display.STYLE + style),
    )
    header = tag("header", tag("p", "splitkit report", class_="quiet"), tag("h1", name))
    sections = (
        _of_result(answer, recipe) if isinstance(answer, Result) else _of_matrix(answer, recipe)
    )
    body = tag("body", tag("main", header, *sections, class_="splitkit"))
    return f"<!DOCTYPE html>\n{html(tag('html', head, body, lang='en'))}\n"


def _of_result(result: Result, recipe: Recipe) -> Iterator[Element]:
    yield tag("section", *display.summary(result), class_="lead")
    yield from _sections("What happens", *of_model(result), *display.tables(result))
    yield from _sections("The method", *of_method(result), *display.method(result))
    what = "the files below" if recipe.files else "the config below"
    yield _repeat(recipe, what, _file(CONFIG, recipe.configs[0]))


def _of_matrix(comparison: Comparison, recipe: Recipe) -> Iterator[Element]:
    yield tag("section", *display.of_comparison(comparison), class_="lead")
    yield from _sections("Plots", *of_model(comparison), *of_method(comparison))
    order = [index for group in comparison._groups() for index in group]
    best = sorted(order, key=lambda i: comparison.ranks[i] or len(order))[:MAX_CELLS_WITH_PLOTS]
    cells = []
    for index in order:
        result = comparison.results[index]
        cure = f"Only {len(best)} cells have plots. For this one, run its config with `--out`."
        note = [tag("p", *prose(cure), class_="quiet")]
        story, run = (of_model(result), of_method(result)) if index in best else (note, [])
        parts = [*display.summary(result), *story, *display.tables(result), *run]
        parts += [*display.method(result), _file(CONFIG, recipe.configs[index])]
        cells.append(folded(result.label, tag("div", *parts, class_="cell")))
    yield _section("Cells", *cells)
    yield _repeat(recipe, f"a cell's {CONFIG}{' and the files below' * bool(recipe.files)}")


def _repeat(recipe: Recipe, what: str, *configs: Element) -> Element:
    versions = ", ".join(f"{name} {version}" for name, version in recipe.versions.items())
    return _section(
        "Repeat the run",
        tag("p", f"Save {what} in a folder, and run:"),
        tag("pre", f"splitkit run {CONFIG}"),
        tag(
            "p",
            "The config holds the tuned parts, the seed and the number of replicates, so it gives "
            "the same estimate. For a quantile, within a sweep, or if a budget cut the pilot "
            "short, it gives another estimate of the same number. "
            f"The versions were: {versions}.",
        ),
        *(tag("p", *prose(gap), class_="warning") for gap in recipe.gaps),
        *configs,
        *(_file(name, text) for name, text in recipe.files.items()),
    )


def _file(name: str, text: str) -> Element:
    address = data_address("application/octet-stream", text.encode(errors="replace"))
    link = tag("a", "save", href=address, download=name.rpartition("/")[2])
    title = tag("p", tag("code", name), " ", link)
    return tag("div", title, tag("pre", tag("code", text)), class_="file")


def _section(title: str, *children: Element) -> Element:
    return tag("section", tag("h2", title), *children)


def _sections(title: str, *children: Element) -> list[Element]:
    """None, if it would be empty."""
    return [_section(title, *children)] if children else []
