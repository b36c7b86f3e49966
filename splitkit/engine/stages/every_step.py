"""Select after every step, by each particle's *worth*: its weight × exp(score).

The whole stage is one call of a kernel. It runs until no particle is left, so none follows it.
"""

import itertools
import math
from typing import Any

import numpy as np

from splitkit.engine import selection
from splitkit.engine.backends.python.primitives import close_stream, open_stream, put_row
from splitkit.engine.draws.record import UNSEEN
from splitkit.engine.faults import fault_error
from splitkit.engine.population import Population
from splitkit.engine.propagation.brood import Brood, grow
from splitkit.engine.rows import ENDLESS, FINISHED, GOING, HIT, Rows, enlarged
from splitkit.engine.selection import Selector
from splitkit.engine.shared import Floats, Routine, Shared, shared
from splitkit.engine.stages.context import StageContext
from splitkit.parts.stages import EveryStep, UpTo

WINDOW = 1.6
"""A particle within this factor of its share is left alone. More saves noise, and evens less."""
BINS = 64
"""Of the score, each of width 1. All that lie further below the best share the last."""
FULL_POPULATION = 0.5
"""The population shrinks once what may still come is below this share of what has hit. Less spends
more on the last stragglers."""
DEEPEST_FALL = math.log(1e-6)
"""With no hit yet, it shrinks once what may come has fallen this far, so that the stage ends."""
LIGHT_HIT = 0.1
"""A hit that weighs less than this share of a usual one is kept by roulette, to save memory."""
NEGLIGIBLE = math.log(1e-3)
"""Children on which the model failed count as misses, if under this share of the answer."""
LUCKLESS = math.log(30)
"""The hits of one replicate may fall short of their forecast by this much."""
STEPS_PER_PROPAGATION = 100
"""So many generations count as one return to Python, in the account of work."""


@shared
class Generations(Shared):
    brood: Brood
    grow: Routine
    selector: Selector
    select: Routine
    particles: int
    power: float
    bins: Floats
    max_steps: int

    keeps_finished: bool
    outputs: Rows
    output_count: int
    log_hits: float
    log_peak: float
    """The most that the population has been worth."""

    def make_room(self) -> None:
        room = 2 * self.brood.size
        self.selector.arrivals = self.brood.parents = np.empty(room, self.outputs.dtype)
        self.selector.log_fitness = np.empty(room)

    def make_room_for_outputs(self) -> None:
        self.outputs = enlarged(self.outputs)

    def connect(self) -> None:
        self.brood.copies, self.brood.log_weights = self.selector.copies, self.selector.log_weights

    def give_up(self) -> None:
        raise fault_error(ENDLESS, self.selector.arrivals["state"][0], self.brood.setup)


def run(context: StageContext, stage: EveryStep, population: Population) -> Population:
    program, simulation, setup = context.program, context.simulation, context.setup
    rows, keeps_finished = population.rows, simulation.propagation.keeps_finished
    with simulation.breeding(rows, stage.probes) as brood:
        work = Generations(
            brood=brood,
            grow=program.kernel(grow, Brood),
            selector=context.selector_of(population),
            select=program.kernel(selection.select, Selector),
            particles=setup.particles,
            power=1 - stage.evenness,
            bins=np.zeros(BINS + 1),
            max_steps=setup.step_limit,
            keeps_finished=keeps_finished,
            outputs=np.empty(setup.particles, rows.dtype),
            log_hits=-math.inf,
            log_peak=-math.inf,
        )
        if trail := simulation.trail:
            in_use = brood.rows_in_use
            trail.in_flight = lambda: itertools.chain(in_use(), [work.outputs[: work.output_count]])
        brood.size = brood.room = len(rows)
        brood.make_room()
        brood.batch.rows[: len(rows)] = rows
        work.make_room()
        work.connect()
        program.kernel(_run_generations, Generations)(work)
    context.selector.particles = setup.particles
    if brood.log_failed > _log_answer(work) + NEGLIGIBLE:
        brood.fail()
    simulation.propagations += 1 + brood.generation // STEPS_PER_PROPAGATION
    return context.land(UpTo(), work.outputs[: work.output_count], 0.0, setup.particles)


def _log_answer(work: Generations) -> float:
    """As the value forecasts it, unless the hits belie that."""
    if work.log_hits == -math.inf:
        return work.log_peak if work.log_peak < math.log(UNSEEN) else -math.inf
    return min(max(work.log_peak, work.log_hits), work.log_hits + LUCKLESS)


def _run_generations(parts: Any, work: Generations) -> None:
    brood, selector = work.brood, work.selector
    selector.are_selected, selector.first_threshold, selector.last_threshold = False, 0, 0
    while True:
        rng = open_stream(selector.stream)
        _sort_children(work, rng)
        log_chance = _share_out(work, rng) if selector.count else -math.inf
        close_stream(rng, selector.stream)
        if log_chance == -math.inf:
            return
        if brood.generation > work.max_steps:
            work.give_up()
        work.select(selector)
        if len(brood.copies) != len(selector.copies):
            work.connect()
        if not selector.size:
            return
        brood.parent_count, brood.log_unit = selector.count, selector.log_unit - log_chance
        work.grow(brood)


def _sort_children(work: Generations, rng: Any) -> None:
    """Those that go on become the selector's arrivals, and the hits are put out."""
    brood, selector, count = work.brood, work.selector, 0
    if brood.size > len(selector.arrivals):
        work.make_room()
    rows, arrivals = brood.batch.rows, selector.arrivals
    log_light = work.log_hits + math.log(LIGHT_HIT / work.particles)
    for slot in range(brood.size):
        row = rows[slot]
        ending, log_weight = row["ending"], row["log_weight"]
        if log_weight == -math.inf:
            continue
        if ending == GOING:
            put_row(arrivals, count, row)
            count += 1
        elif ending == HIT:
            if log_weight >= log_light or rng.random() < math.exp(log_weight - log_light):
                row["score"], row["log_weight"] = math.inf, max(log_weight, log_light)
                work.log_hits = np.logaddexp(work.log_hits, row["log_weight"])
                _put_out(work, row)
        elif ending == FINISHED and work.keeps_finished:
            _put_out(work, row)
    selector.count = count


def _put_out(work: Generations, row: Any) -> None:
    if work.output_count == len(work.outputs):
        work.make_room_for_outputs()
    put_row(work.outputs, work.output_count, row)
    work.output_count += 1


def _share_out(work: Generations, rng: Any) -> float:
    """Give the selector its fitness and its size. Return the log chance that the population had of
    going on, or -inf if it does not."""
    selector, top, heaviest, total = work.selector, -math.inf, -math.inf, 0.0
    arrivals, fitness = selector.arrivals, selector.log_fitness
    for index in range(selector.count):
        log_weight = arrivals[index]["log_weight"]
        top, heaviest = max(top, log_weight + arrivals[index]["score"]), max(heaviest, log_weight)
    if top == -math.inf:
        selector.biased = True
        return -math.inf
    for index in range(selector.count):
        fitness[index] = math.exp(arrivals[index]["log_weight"] + arrivals[index]["score"] - top)
        total += fitness[index]
        selector.biased |= bool(arrivals[index]["score"] == -math.inf)
    log_worth = top + math.log(total)
    work.log_peak = max(work.log_peak, log_worth)
    log_found = min(np.logaddexp(work.log_hits, work.log_peak + DEEPEST_FALL), work.log_peak)
    wanted = work.particles * min(math.exp(log_worth - log_found) / FULL_POPULATION, 1.0)
    if not rng.random() < wanted:
        return -math.inf
    scale, size = max(wanted, 1.0) / _even_out(work), 0.0
    for index in range(selector.count):
        share = fitness[index] * scale
        if 1 / WINDOW < share < WINDOW:
            fitness[index], size = -arrivals[index]["log_weight"], size + 1
        else:
            fitness[index] = math.log(max(share, 1e-300)) - arrivals[index]["log_weight"]
            size += share
    selector.particles, selector.log_total = max(round(size), 1), heaviest
    selector.log_unit = heaviest
    return math.log(min(wanted, 1.0))


def _even_out(work: Generations) -> float:
    """Give each bin of the score a power of its worth, and return the sum. A particle lies partly
    in each of two bins, so that its share does not jump as it moves."""
    count, arrivals, worth = work.selector.count, work.selector.arrivals, work.selector.log_fitness
    bins, best, total = work.bins, -1e300, 0.0
    for index in range(count):
        best = max(best, arrivals[index]["score"])
    best = np.ceil(best)
    for at in range(BINS + 1):
        bins[at] = 0.0
    for index in range(count):
        place = min(best - arrivals[index]["score"], BINS - 0.5)
        at = int(place)
        bins[at] += worth[index] * (at + 1 - place)
        bins[at + 1] += worth[index] * (place - at)
    for at in range(BINS + 1):
        if bins[at] > 0:
            share = math.exp(work.power * math.log(bins[at]))
            bins[at], total = share / max(bins[at], 1e-300), total + share
    for index in range(count):
        place = min(best - arrivals[index]["score"], BINS - 0.5)
        at = int(place)
        worth[index] *= bins[at] * (at + 1 - place) + bins[at + 1] * (place - at)
    return total
