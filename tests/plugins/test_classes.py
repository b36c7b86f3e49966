"""A built-in's class takes what its table in a config does."""

from pathlib import Path

import pytest

from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.registry import DISTRIBUTION, installed
from splitkit.study.spec import choices

GRID = {"axes": ["x"], "lows": [0], "widths": [1], "bins": [2], "table": [0, 1]}


def tables():
    yield pytest.param("importance", "grid", GRID, id="importance/grid")
    for key in ("model", *METHOD_PARTS):
        for name, entry in installed().entries[key].items():
            cases = getattr(entry.value, "conformance_cases", list)()
            for case in cases if entry.origin == DISTRIBUTION else ():
                if key in case:
                    yield pytest.param(key, name, case[key], id=f"{key}/{name}")


@pytest.mark.parametrize(("key", "name", "table"), list(tables()))
def test_a_class_takes_plain_values(key, name, table):
    kind = KINDS[key]
    from_python = choices.make(kind, installed().find(kind, name)(**table), Path())
    from_config = choices.make(kind, {"use": name, **table}, Path())
    assert from_python == from_config
