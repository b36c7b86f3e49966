"""Real simulators as black boxes: what goes wrong with their copies, and the cures."""

import runpy

import attrs
import ciw
import gymnasium
import pytest
import simpy

import splitkit as sk
from checks import EXAMPLES, MONTE_CARLO, assert_near


@attrs.frozen
class Lake(sk.BlackBoxModel):
    state = {"env": object, "cell": int, "over": bool}

    def start(self, s, rng):
        s.env = gymnasium.make("FrozenLake-v1").unwrapped
        s.env.reset(seed=int(rng.integers(2**32)))

    def step(self, s, rng):
        s.cell, _, s.over, _, _ = s.env.step(1)


@attrs.frozen
class ReseededLake(Lake):
    def copy(self, env):
        twin = object.__new__(type(env))
        vars(twin).update(vars(env))
        return twin

    def reseed(self, s, rng):
        s.env.np_random = rng


@attrs.frozen
class Queue(sk.BlackBoxModel):
    seeded: bool = False

    state = {"simulation": object, "waiting": int, "t": float}

    def start(self, s, rng):
        ciw.seed(int(rng.integers(2**32)))
        arrivals, services = [ciw.dists.Exponential(1)], [ciw.dists.Exponential(2)]
        network = ciw.create_network(
            arrival_distributions=arrivals, service_distributions=services, number_of_servers=[1]
        )
        s.simulation = ciw.Simulation(network)

    def step(self, s, rng):
        if self.seeded:
            ciw.seed(int(rng.integers(2**32)))
        s.t += 1
        s.simulation.simulate_until_max_time(s.t)
        s.waiting = s.simulation.nodes[1].number_of_individuals


@attrs.frozen
class Clock(sk.BlackBoxModel):
    state = {"env": object, "now": float}

    def start(self, s, rng):
        s.env = simpy.Environment()
        s.env.process(s.env.timeout(1) for _ in range(100))

    def step(self, s, rng):
        s.env.step()
        s.now = s.env.now


@attrs.frozen
class SharedEvents(sk.BlackBoxModel):
    state = {"simulator": object, "pending": int}

    def start(self, s, rng):
        s.simulator = {"events": []}

    def step(self, s, rng):
        s.simulator["events"].append(rng.random())
        s.pending = len(s.simulator["events"])

    def copy(self, simulator):
        return dict(simulator)


@pytest.mark.parametrize(
    ("model", "hit", "words"),
    [
        (Lake(), "cell == 15", r"share the state of a Generator.*reseed"),
        (Queue(), "waiting >= 9", r"global generator.*ciw\.seed"),
        (Clock(), "now >= 9", r"cannot be copied.*SimPy.*copy\(self"),
        (SharedEvents(), "pending >= 9", "event list"),
    ],
)
def test_copies_that_cannot_part_are_found_before_the_run(model, hit, words):
    with pytest.raises(sk.InputError, match=words):
        sk.estimate(model, hit=hit, horizon=20, **MONTE_CARLO)


@pytest.mark.slow
def test_the_cure_for_gymnasium_gives_the_exact_value():
    transitions = gymnasium.make("FrozenLake-v1").unwrapped.P
    chances = {cell: float(cell == 15) for cell in transitions}
    for _ in range(10):
        chances = {c: sum(p * chances[to] for p, to, *_ in transitions[c][1]) for c in transitions}
    result = sk.estimate(
        ReseededLake(), hit="cell == 15", stop="over", horizon=10, method="fixed-effort",
        importance={"use": "formula", "score": "cell // 4 + cell % 4"},
        levels={"use": "fixed", "thresholds": [2, 3, 4, 5]},
        particles=50, replicates=30, seed=1, workers=1,
    )  # fmt: skip
    assert_near(result, chances[0], rel_error=0.1)


def test_the_cure_for_ciw_is_accepted():
    options = MONTE_CARLO | {"particles": 4, "replicates": 2, "workers": 1}
    assert sk.estimate(Queue(seeded=True), hit="waiting >= 1", horizon=20, **options).estimate > 0.5


def test_the_cart_pole_example_agrees_with_plain_monte_carlo():
    example = runpy.run_path(str(EXAMPLES / "cart_pole.py"))
    model = example["CartPole"](mistakes=0.4)
    options = example["STUDY"] | {"particles": 20, "replicates": 15, "seed": 1, "workers": 1}
    split = sk.estimate(model, **options, levels={"use": "fixed", "thresholds": [0.2]})
    plain = sk.estimate(model, **options | {"method": "monte-carlo", "seed": 2})
    assert max(split.rel_error, plain.rel_error) < 0.2
    assert (
        abs(split.estimate - plain.estimate) < 4 * (split.std_error**2 + plain.std_error**2) ** 0.5
    )
