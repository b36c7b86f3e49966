"""Small random fault trees, as the tables of the model."""

import itertools
import math
import random


def _table(gates, events, causes=()):
    tables = {"top": [*gates][-1], "gates": gates, "events": events, "common_causes": [*causes]}
    return {"use": "fault-tree", **tables}


def _inputs(rng, unread, names, count):
    """Mostly those that nothing reads yet, so that a tree has both modules and repeated events."""
    chosen = [unread.pop(0) if unread and rng.random() < 0.9 else rng.choice(names) for _ in count]
    return list(dict.fromkeys(chosen))


def static_tree(seed, kinds=("and", "or", "vote", "not", "xor")):
    rng, gates = random.Random(seed), {}
    chances = [1e-9, 1e-3, 0.05, 0.3, 0.9]
    events = {f"e{i}": {"probability": rng.choice(chances) * rng.uniform(0.9, 1)} for i in range(8)}
    unread = [*events]
    while len(unread) > 1 or len(gates) < 3:
        kind = rng.choice(kinds)
        count = 1 if kind == "not" else rng.randint(2, 4)
        inputs = _inputs(rng, unread, [*events, *gates], range(count))
        kind = f"{rng.randint(1, len(inputs))}of{len(inputs)}" if kind == "vote" else kind
        gates[name := f"g{len(gates)}"] = {"type": kind, "inputs": inputs}
        unread.append(name)
    return _table(gates, events)


def cut_sets_of(tree):
    """Every set of events that fails the top while the others are up."""
    for size in range(len(tree["events"]) + 1):
        for events in itertools.combinations(tree["events"], size):
            down = set(events)
            for name, gate in tree["gates"].items():
                count, kind = len(down.intersection(gate["inputs"])), gate["type"]
                rules = {"and": count == len(gate["inputs"]), "or": count, "not": not count}
                rules["xor"] = count % 2
                if rules[kind] if kind in rules else count >= int(kind[0]):
                    down.add(name)
            if tree["top"] in down:
                yield frozenset(events)


def chance_of(sets, chances):
    return sum(math.prod(q if n in down else 1 - q for n, q in chances.items()) for down in sets)


def dynamic_tree(seed):
    """It has spares, priorities, dependencies, restrictions, repairs and common causes by turns."""
    rng, gates, events = random.Random(seed), {}, {}
    has_repairs = rng.random() < 0.4
    for name in "abcdef":
        events[name] = {"rate": rng.choice([0.3, 1.0]), "dormancy": rng.choice([0, 0.5, 1])}
        if has_repairs and rng.random() < 0.5:
            events[name]["repair"] = 2.0
        elif rng.random() < 0.15:
            events[name] = rng.choice([{"probability": 0.2}, events[name] | {"phases": 2}])
    static = ["and", "or", "or", "vote", rng.choice(["xor", "not", "and"])]
    unread, others = [*events], {}
    while len(unread) > 1:
        is_dynamic = rng.random() < (0.6 if len(gates) < 2 else 0.1)
        kind = rng.choice(["wsp", "wsp", "pand", "por"] if is_dynamic else static)
        count = 1 if kind == "not" else rng.choice([2, 2, 2, 3])
        inputs = _inputs(rng, unread, [*events, *gates], range(count))
        kind = f"{min(2, len(inputs))}of{len(inputs)}" if kind == "vote" else kind
        gates[name := f"g{len(gates)}"] = {"type": kind, "inputs": inputs}
        unread.append(name)
    for name in ("x", "y")[: rng.choice([0, 0, 1, 1, 2])]:
        inputs, trigger = rng.sample([*events], 2), rng.choice([*events, *gates])
        dependency = {"type": "fdep", "inputs": [*dict.fromkeys([trigger, *inputs])]}
        others[name] = rng.choice(
            [
                dependency,
                dependency | {"probability": 0.4},
                {"type": rng.choice(["seq", "mutex"]), "inputs": inputs},
                {"type": "inspection", "inputs": inputs[: rng.randint(1, 2)], "rate": 1.5},
            ]
        )
    causes = [{"events": rng.sample([*events], 2), "rate": 0.2}] * (rng.random() < 0.25)
    return _table(others | gates, events, causes)
