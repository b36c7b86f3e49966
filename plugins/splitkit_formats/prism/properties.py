"""PRISM's properties, and its files of them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import splitkit as sk
from splitkit_formats.prism.expressions import Lookup, read_expression
from splitkit_formats.prism.grammar import parser
from splitkit_formats.queries import NO_LOWER, NO_UPPER, Query, TimeBound, path_query
from splitkit_formats.source import Location, listed, parsed, shortened
from splitkit_formats.symbols import SymbolTable, of_kind

MAX_LENGTH = 100_000
_TOKEN = re.compile(r'//[^\n]*|"[^"\n]*"|[\w.]+|!=|\s|.')
_ENDS_OPERAND, _BEGINS_OPERAND = re.compile(r'[\w."\])}].*'), re.compile(r'[\w."(].*|!')
_DECLARATION = re.compile(r"(const|label|formula)\b")
_NAME = re.compile(r'"([^"\n]*)"\s*:')
_UNSUPPORTED = {
    r"^\s*R(min|max)?\b": "rewards are",
    r"^\s*filter\b|\{": "filters are",
    r"^\s*(multi|E|A)\b": "multi-objective and non-probabilistic properties are",
    r"\[\s*X\b|\s[WR]\b": "the operators X, W and R are",
    r"^[^\[]*[-+*/^!&|(,]\s*[PST](min|max)?\s*[=<>]|\]\s*\)*\s*[-+*/^&|<>=?!][^\]]*(\[|$)": (
        "arithmetic and logic on properties are"
    ),
    r"\[.*\b[PSR](min|max)?\s*(=\s*\?|[<>]=?[^\[\]]{1,40}\[)|\[.*\b[FGU]\b.*\b[FGUX]\b": (
        "nested operators are"
    ),
}


_PATHS = {"eventually": "F", "always": "G", "until": "U"}


class Statement(NamedTuple):
    text: str
    place: Location


def statements(text: str, place: Location) -> tuple[list[Statement], dict[str, Statement]]:
    """The declarations in a file, and its properties by name or number. None is parsed yet."""
    declarations: list[Statement] = []
    properties: dict[str, Statement] = {}
    for line, statement in _split(text):
        if _DECLARATION.match(statement):
            declarations.append(Statement(statement, place.at(line)))
            continue
        name = str(len(properties) + 1)
        if match := _NAME.match(statement):
            name, statement = match[1], statement[match.end() :]
        if name in properties:
            raise place.at(line).error(f'two properties are named "{shortened(name)}".')
        properties[name] = Statement(statement, place.at(line)._replace(key=""))
    return declarations, properties


def _split(text: str) -> Iterator[tuple[int, str]]:
    """A statement ends at a semicolon. As in PRISM, a property may do without one: it then ends
    with a line if the next line cannot go on with it, as one that begins with "/" does."""
    tokens: list[str] = []
    line = first_line = last_line = 1
    depth, last = 0, ""
    for token in _TOKEN.findall(text):
        line += token == "\n"
        if token.startswith("//") or token.isspace():
            tokens += [token] * (bool(tokens) and token.isspace())
            continue
        is_between = depth == 0 and line > last_line and _ENDS_OPERAND.fullmatch(last)
        if is_between and _BEGINS_OPERAND.fullmatch(token) and not _DECLARATION.match(tokens[0]):
            yield first_line, "".join(tokens)
            tokens = []
        first_line = first_line if tokens else line
        tokens.append(token)
        depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
        last, last_line = token, line
        if token == ";":
            if tokens != [";"]:
                yield first_line, "".join(tokens)
            tokens, depth = [], 0
    if tokens:
        yield first_line, "".join(tokens)


def is_text(asked: str) -> bool:
    """Or else it is a name."""
    return "[" in asked


def unknown_name(asked: str, names: Mapping[str, Any]) -> sk.InputError:
    fault = f'there is no property named "{shortened(asked)}"' if asked else "this is missing"
    return sk.InputError(
        f"{fault}. Write one like 'P=? [F<=10 x>3]', or name one of the model's: {listed(names)}."
    )


def query_of(statement: Statement, lookup: Lookup, symbols: SymbolTable) -> Query:
    """Of a property with a threshold, such as P>0.1, it is the probability that is asked for."""
    text, place = statement
    if len(text) > MAX_LENGTH:
        raise place.error(f"a property may have {MAX_LENGTH:,} characters, and no more.")
    try:
        operator, *_, path = parsed(parser(), text, "property", place).children
    except sk.InputError:
        bare = re.sub(r'"[^"]*"', '""', " ".join(text[:500].split()))
        for pattern, what in _UNSUPPORTED.items():
            if re.search(pattern, bare):
                raise place.error(
                    f"{what} not supported: only one P with F, G or U, one S or one T."
                ) from None
        raise
    with place.locate_errors():
        return _query(operator.children[0][0], path, lookup, symbols)


def _query(operator: str, path: Any, lookup: Lookup, symbols: SymbolTable) -> Query:
    def condition(node: Any) -> Any:
        return of_kind(read_expression(node, lookup), bool, "a state formula")

    form = getattr(path, "data", "")
    if (operator == "S") == (form in _PATHS):
        raise sk.InputError("S takes a condition, and P takes a path formula with F, G or U.")
    if operator == "S":
        return Query("long_run", condition(path))
    *holds, bound, goal = path.children
    if operator == "T":
        if form != "eventually" or bound:
            raise sk.InputError("T takes F with no bound, as in T=? [F x=0].")
        return Query("mean_time_to", condition(goal))
    lower, upper = NO_LOWER, NO_UPPER
    if bound:
        sign, *nodes = bound.children
        times = [symbols.time(read_expression(node, lookup)) for node in nodes]
        lower = lower if sign[0] == "<" else TimeBound(times[0], sign == ">")
        upper = upper if sign[0] == ">" else TimeBound(times[-1], sign == "<")
    conditions = [*map(condition, (*holds, goal))]
    return path_query(_PATHS[form], conditions, lower, upper, symbols.table.is_discrete)
