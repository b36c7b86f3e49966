"""The cost of a step of a model that is written in the config, over that of a class by hand."""

import tomllib
from pathlib import Path

import attrs
from measuring import Figure, in_turns, seconds_per_step

import splitkit as sk

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
RUN = {"method": "monte-carlo", "particles": 500, "replicates": 30, "seed": 1, "workers": 1}


@attrs.frozen
class Tandem(sk.Model):
    arrival: float = 3
    service1: float = 2
    service2: float = 6
    c: int = 8

    state = {"x1": int, "x2": int, "t": float}

    def start(self, s, rng):
        s.x2 = 1

    def step(self, s, rng):
        arrive = self.arrival if s.x1 < self.c else 0.0
        move = self.service1 if s.x1 > 0 else 0.0
        total = arrive + move + (self.service2 if s.x2 > 0 else 0.0)
        s.t += rng.standard_exponential() / total
        mark = rng.random() * total
        if mark < arrive:
            s.x1 += 1
        elif mark < arrive + move:
            s.x1 -= 1
            s.x2 = min(s.x2 + 1, self.c)
        else:
            s.x2 -= 1


@attrs.frozen
class BirthDeath(sk.Model):
    birth: float = 1
    death: float = 0.025

    state = {"x": int, "t": float}

    def start(self, s, rng):
        s.x = 40

    def step(self, s, rng):
        total = self.birth + self.death * s.x
        s.t += rng.standard_exponential() / total
        s.x += 1 if rng.random() * total < self.birth else -1


@attrs.frozen
class Isomers(sk.Model):
    forward: float = 0.12
    backward: float = 1

    state = {"A": int, "B": int, "t": float}

    def start(self, s, rng):
        s.A = 100

    def step(self, s, rng):
        forward = self.forward * s.A
        total = forward + self.backward * s.B
        s.t += rng.standard_exponential() / total
        change = 1 if rng.random() * total < forward else -1
        s.A -= change
        s.B += change


def figures():
    for name, by_hand, horizon in (
        ("fig_tandem", Tandem(), 100),
        ("birth_death", BirthDeath(), 300),
        ("isomers", Isomers(), 30),
    ):
        config = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
        model, options = config["model"], {"hit": config["event"]["hit"], "horizon": horizon, **RUN}
        if "file" in model:
            model["file"] = EXAMPLES / model["file"]
        written, own = in_turns(
            *(lambda m=m, o=options: seconds_per_step(model=m, **o) for m in (model, by_hand))
        )
        note = f"{written * 1e9:.1f} ns a step, against {own * 1e9:.1f}"
        yield Figure(f"{model['use']} over a class by hand", written / own, note, at_most=1.5)
