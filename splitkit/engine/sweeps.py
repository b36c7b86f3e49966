"""The kernels that pass once over an array: start, move, run out and evaluate."""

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


def make_run_out(
    shape: Shape, tools: Tools, hit: Callable[..., Any], stop: Callable[..., Any]
) -> Callable[..., int]:
    blank, load, store, _, open_stream, close_stream, _, _ = tools
    counts_steps = shape.counts_steps

    def run_out(model: Any, rows: Any, words: Any, to_hit: bool, limit: int) -> int:
        """Step each row until it stops. Return the steps, or -1 if a row makes `limit` of them.

        A row's score becomes the time for which `hit` held. With `to_hit`, a hit ends the row and
        scores 1.
        """
        s, rng, steps = blank(rows[0]["state"]), open_stream(words), 0
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            inside, last_step = 0.0, steps + limit
            while not stop(s, model):
                is_hit, began = bool(hit(s, model)), s.t
                if is_hit and to_hit:
                    inside = 1.0
                    break
                if steps == last_step:
                    return -1
                model.step(s, rng)
                steps += 1
                if counts_steps:
                    s.t += 1
                if is_hit:
                    inside += s.t - began
            store(row["state"], s)
            row["score"] = inside
        close_stream(rng, words)
        return steps

    return run_out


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
