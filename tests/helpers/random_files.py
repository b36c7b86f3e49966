"""Random models in each format, with their laws worked out apart from any reader."""

import itertools
import json
import math
import operator
import random
import re

import numpy as np

BINARY = {  # PRISM's sign, its precedence, and JANI's sign
    operator.or_: ("|", 1, "∨"),
    operator.and_: ("&", 2, "∧"),
    operator.eq: ("=", 4, "="),
    operator.ne: ("!=", 4, "≠"),
    operator.lt: ("<", 5, "<"),
    operator.ge: (">=", 5, "≥"),
    operator.add: ("+", 6, "+"),
    operator.sub: ("-", 6, "-"),
    operator.mul: ("*", 7, "*"),
    operator.truediv: ("/", 7, "/"),
}
CALLS = {min: ("min", "min"), max: ("max", "max"), operator.mod: ("mod", "%")}


def whole(rng, names, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([*names, rng.randrange(4)])
    if rng.random() < 0.15:
        return (
            "if",
            condition(rng, names, depth - 1),
            *(whole(rng, names, depth - 1) for _ in "ab"),
        )
    op = rng.choice([operator.add, operator.sub, operator.sub, operator.mul, min, max])
    return (op, whole(rng, names, depth - 1), whole(rng, names, depth - 1))


def condition(rng, names, depth):
    if depth <= 1 or rng.random() < 0.3:
        op = rng.choice([operator.eq, operator.ne, operator.ne, operator.lt, operator.ge])
        return (op, rng.choice(names), whole(rng, names, max(depth - 1, 0)))
    if rng.random() < 0.2:
        return ("not", condition(rng, names, depth - 1))
    op = rng.choice([operator.or_, operator.or_, operator.and_])
    return (op, condition(rng, names, depth - 1), condition(rng, names, depth - 1))


def value(tree, state):
    if not isinstance(tree, tuple):
        return state.get(tree, tree)
    op, *args = tree[0], *(value(arg, state) for arg in tree[1:])
    return not args[0] if op == "not" else args[2 - bool(args[0])] if op == "if" else op(*args)


def in_prism(tree, least=0):
    """With no more brackets than the precedence needs."""
    if not isinstance(tree, tuple):
        return str(tree)
    op, *args = tree
    if op in CALLS:
        return f"{CALLS[op][0]}({in_prism(args[0])}, {in_prism(args[1])})"
    if op == "if":
        text, rank = f"{in_prism(args[0], 1)} ? {in_prism(args[1], 1)} : {in_prism(args[2])}", 0
    elif op == "not":
        text, rank = f"!{in_prism(args[0], 3)}", 3
    else:
        sign, rank, _ = BINARY[op]
        text = f"{in_prism(args[0], rank)} {sign} {in_prism(args[1], rank + 1)}"
    return text if rank >= least else f"({text})"


def in_jani(tree):
    if not isinstance(tree, tuple):
        return tree
    op, *args = tree[0], *map(in_jani, tree[1:])
    if op == "if":
        return {"op": "ite", **dict(zip(("if", "then", "else"), args, strict=True))}
    if op == "not":
        return {"op": "¬", "exp": args[0]}
    return {"op": (BINARY.get(op) or CALLS[op])[-1], "left": args[0], "right": args[1]}


class Network:
    """Each module has a variable from 0 to 2. A command is an action, a guard, a rate, branches."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.type = rng.choice(["dtmc", "ctmc"])
        self.names = ["x", "t", "lambda"][: rng.randrange(2, 4)]
        self.modules = {name: [self._command(rng) for _ in range(3)] for name in self.names}
        self.goal = (operator.and_, (operator.ge, "x", 1), condition(rng, self.names, 2))
        self.property = f"P=? [F<=3 {in_prism(self.goal)}]"

    def _command(self, rng):
        square = (operator.mul, *[whole(rng, self.names, 1)] * 2)
        rate = (operator.truediv, (operator.add, square, 1), 4) if self.type == "ctmc" else 1
        branches = []
        for chance in rng.choice([[1.0], [0.25, 0.75]]):
            branches.append((chance, (max, 0, (min, 2, whole(rng, self.names, 2)))))
        return rng.choice(["", "", "a", "b"]), condition(rng, self.names, 3), rate, branches

    def _takers(self, action):
        return [name for name in self.names if any(c[0] == action for c in self.modules[name])]

    def prism(self):
        lines = [self.type, "// Größe"]
        for name, commands in self.modules.items():
            lines += [f"module of_{name}", f"\t{name} : [0..2];"]
            for action, guard, rate, branches in commands:
                updates = " + ".join(
                    f"{in_prism((operator.mul, rate, chance))} : ({name}' = {in_prism(new)})"
                    for chance, new in branches
                )
                lines.append(f"\t[{action}] {in_prism(guard)} -> {updates};")
            lines.append("endmodule")
        return "\n".join(lines) + "\n"

    def jani(self):
        def edge(name, action, guard, rate, branches):
            ends = [
                {"location": "l", "probability": {"exp": chance}}
                | {"assignments": [{"ref": name, "value": in_jani(new)}]}
                for chance, new in branches
            ]
            return (
                {"location": "l", "guard": {"exp": in_jani(guard)}, "destinations": ends}
                | ({"action": action} if action else {})
                | ({"rate": {"exp": in_jani(rate)}} if self.type == "ctmc" else {})
            )

        bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}
        syncs = [
            {"synchronise": [action if name in takers else None for name in self.names]}
            for action in "ab"
            if (takers := self._takers(action))
        ]
        document = {
            "jani-version": 1,
            "name": "random",
            "type": self.type,
            "actions": [{"name": action} for action in "ab"],
            "variables": [{"name": n, "type": bounded, "initial-value": 0} for n in self.names],
            "automata": [
                {"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"]}
                | {"edges": [edge(name, *command) for command in commands]}
                for name, commands in self.modules.items()
            ],
            "system": {"elements": [{"automaton": name} for name in self.names], "syncs": syncs},
        }
        return json.dumps(document, indent=1, ensure_ascii=False)

    def _moves(self, state):
        def of(name, action):
            return [
                (value(rate, state) * chance, {name: value(new, state)})
                for own, guard, rate, branches in self.modules[name]
                if own == action and value(guard, state)
                for chance, new in branches
            ]

        for name in self.names:
            yield from of(name, "")
        for action in (action for action in "ab" if self._takers(action)):
            for picked in itertools.product(*(of(name, action) for name in self._takers(action))):
                yield (
                    math.prod(w for w, _ in picked),
                    {k: v for _, u in picked for k, v in u.items()},
                )

    def exact(self):
        from scipy import linalg

        rows = list(itertools.product(range(3), repeat=len(self.names)))
        states = [dict(zip(self.names, row, strict=True)) for row in rows]
        hits = np.array([value(self.goal, state) for state in states], bool)
        weights = np.zeros((len(rows), len(rows)))
        for row in np.flatnonzero(~hits):
            for weight, update in self._moves(states[row]):
                weights[row, states.index(states[row] | update)] += weight
        if self.type == "ctmc":
            return linalg.expm(3 * (weights - np.diag(weights.sum(1))))[0] @ hits
        weights += np.diag(weights.sum(1) == 0)
        return np.linalg.matrix_power(weights / weights.sum(1)[:, None], 3)[0] @ hits


class StaticTree:
    """Its gates share their inputs."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.rates = {f"part {i}": rng.choice([0.1, 0.5, 2.0]) for i in range(5)}
        self.gates = {}
        for i in range(4):
            inputs = rng.sample([*self.rates, *self.gates, *self.gates], 3)
            inputs = list(dict.fromkeys([*inputs, *[*self.gates][-1:]]))
            self.gates[f"gate-{i}"] = rng.randint(1, len(inputs)), inputs
        self.top = [*self.gates][-1]

    def galileo(self):
        lines = [f'toplevel "{self.top}"; // Größe']
        for name, (k, inputs) in self.gates.items():
            kind = "or" if k == 1 else "and" if k == len(inputs) else f"{k}of{len(inputs)}"
            lines.append(f'"{name}"\t{kind} ' + " ".join(f'"{other}"' for other in inputs) + ";")
        lines += [f'"{name}" lambda={rate} dorm=0;' for name, rate in self.rates.items()]
        return "\n".join(lines) + "\n"

    def fails(self, down):
        down = set(down)
        for name, (k, inputs) in self.gates.items():
            down |= {name} if len(down.intersection(inputs)) >= k else set()
        return self.top in down

    def cut_sets(self):
        subsets = (c for n in range(6) for c in itertools.combinations(self.rates, n))
        return [set(down) for down in subsets if self.fails(down)]

    def exact(self):
        """At the time 1."""
        up = {name: math.exp(-rate) for name, rate in self.rates.items()}
        return sum(
            math.prod(1 - up[n] if n in down else up[n] for n in up) for down in self.cut_sets()
        )


ODD_WORDS = [
    *("0", "-1", "1e999", "1e-400", "9" * 30, "9" * 400, "0.5", "true", "null", "NaN", '""', "[]"),
    *(
        "{}",
        "(",
        ")",
        ";",
        "=",
        "'",
        '"',
        "\\",
        "\n",
        "//",
        "/*",
        "é",
        "²",
        "t",
        "__import__('os')",
    ),
]


def mutated(text, rng, others=()):
    """With a few words dropped, copied or replaced, mostly by others of the same sort."""

    def sort_of(word):
        return "0" if word[0].isdigit() else "a" if word[0].isalpha() else word[0] == '"'

    words = re.findall(r'\s*(?:"[^"\n]*"|[\w.]+|\S)', text)
    pool = [w.strip() for w in re.findall(r'"[^"\n]*"|[\w.]+|\S', text + rng.choice([*others, ""]))]
    for _ in range(rng.choice([1, 1, 1, 2, 4]) if words else 0):
        at, way = rng.randrange(len(words)), rng.random()
        if way < 0.5:
            alike = [
                w
                for w in rng.choices(pool, k=20)
                if sort_of(w) == sort_of(words[at].strip() or " ")
            ]
            words[at] = " " + rng.choice(alike or pool)
        elif way < 0.7:
            words[at] = " " + rng.choice(ODD_WORDS)
        elif way < 0.85:
            words[at : at + rng.choice([1, 2, 4, 4, 8])] = [""]
        else:
            source = rng.randrange(len(words))
            words[at:at] = words[source : source + rng.choice([1, 4, 4, 12])]
    return "".join(words)
