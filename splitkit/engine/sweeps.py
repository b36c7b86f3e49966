"""The kernels that pass once over an array: start, move and evaluate."""

from collections.abc import Callable
from typing import Any

from splitkit.engine.shape import Shape, Tools


def make_start(shape: Shape, tools: Tools) -> Callable[..., None]:
    blank, load, store, _, open_stream, close_stream, _, _ = tools
    stratified, batch = shape.stratified, shape.batch

    def start(model: Any, importance: Any, rows: Any, words: Any) -> None:
        """Fill in zeroed rows, or only score a batch. The field `parent` names the stratum."""
        s, rng = blank(rows[0]["state"]), open_stream(words)
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            if not batch:
                if stratified:
                    model.start(s, rng, int(row["parent"]))
                else:
                    model.start(s, rng)
            store(row["state"], s)
            row["score"] = importance.score(s, model)
        close_stream(rng, words)

    return start


def make_move(shape: Shape, tools: Tools) -> Callable[..., int]:
    blank, load, store, copy, open_stream, close_stream, _, detach = tools
    black_box = shape.black_box

    def move(model: Any, importance: Any, rows: Any, words: Any, floor: float, steps: int) -> int:
        """Step each row in place, and undo a step that ends below `floor`. Count the others."""
        s, before, rng = blank(rows[0]["state"]), blank(rows[0]["state"]), open_stream(words)
        accepted = 0
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            for _ in range(steps):
                copy(before, s)
                if black_box:
                    detach(model, s, rng)
                model.step(s, rng)
                score = float(importance.score(s, model))
                if score < floor:
                    copy(s, before)
                    continue
                row["score"] = score
                accepted += 1
                if score != score:
                    break
            store(row["state"], s)
        close_stream(rng, words)
        return accepted

    return move


def make_evaluate(tools: Tools, formula: Callable[..., Any], several: bool) -> Callable[..., None]:
    blank, load = tools.blank, tools.load

    def evaluate(model: Any, states: Any, values: Any) -> None:
        s = blank(states[0])
        for index in range(len(states)):
            load(s, states[index])
            if several:
                found = formula(s, model)
                for column in range(len(found)):
                    values[index, column] = found[column]
            else:
                values[index] = formula(s, model)

    return evaluate
