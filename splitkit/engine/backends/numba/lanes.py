"""Head starts: many particles make their uneventful steps side by side, in vector instructions.

A particle is put down just before the step that would end it or raise an error, and the flight
takes it from there. Each has its own random stream, so a head start changes no digit.
"""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.cpython.unsafe.numbers import trailing_zeros

from splitkit.engine.backends.numba.lane_table import false_on_error, new_table, put_if, take
from splitkit.engine.backends.numba.pipeline import KERNEL_OPTIONS
from splitkit.engine.backends.numba.stream import make_tentative
from splitkit.engine.kernel import TIME_TOLERANCE
from splitkit.engine.layout import LANES, Buffers, Orders
from splitkit.engine.shape import Shape, Tools

_LARGEST = sys.float_info.max
_FEWEST_BUSY = LANES // 4
"""The flight is quicker for the last few particles."""

_inlined = numba.njit(**KERNEL_OPTIONS, forceinline=True, no_cpython_wrapper=True)


def make_glide(
    shape: Shape, tools: Tools, hit: Callable[..., Any], stop: Callable[..., Any]
) -> Callable[..., bool]:
    blank, copy, branch = tools.blank, tools.copy, tools.branch
    open_stream, close_stream = tools.open_stream, tools.close_stream
    counts_steps, at_end = shape.counts_steps, shape.at_end

    @_inlined
    def is_calm(model: Any, p: Any, bounds: Any) -> bool:
        s, (end_score, soonest, max_steps) = p["state"], bounds
        if not (p["score"] < end_score and s.t < soonest and p["age"] < max_steps):
            return False
        if stop(s, model):
            return False
        return at_end or not hit(s, model)

    @_inlined
    def steps_calmly(model: Any, importance: Any, p: Any, bounds: Any, tentative: bool) -> Any:
        s, rng = p["state"], open_stream(p["stream"])
        make_tentative(rng, tentative)
        model.step(s, rng)
        close_stream(rng, p["stream"])
        if counts_steps:
            s.t += 1
        p["score"], p["age"] = importance.score(s, model), p["age"] + 1
        return is_calm(model, p, bounds)

    may_start, may_step = false_on_error(is_calm), false_on_error(steps_calmly)

    def glide(
        model: Any, importance: Any, orders: Orders, buffers: Buffers, saved: Any, budget: int,
        width: int,
    ) -> bool:  # fmt: skip
        """Fill in `buffers.ahead`. Return False to be called again, after about `budget` steps.

        `width` is LANES. Were it a constant, the compiler would unroll the sweep, not vectorise it.
        """
        parents, copies, ahead, lanes = buffers.parents, buffers.copies, buffers.ahead, saved[0]
        parent, left, child, busy = lanes["parent"], lanes["left"], lanes["child"], lanes["busy"]
        soonest = min(orders.horizon, orders.end_time)
        soonest -= min(abs(soonest), _LARGEST) * TIME_TOLERANCE * 2 + counts_steps
        bounds = orders.end_score, soonest, orders.max_steps
        p, riders = blank(ahead[0]), lanes["riders"]
        table, source, rng = new_table(p), open_stream(buffers.words), open_stream(buffers.words)
        for lane in range(width):
            put_if(True, ahead[riders[lane]], table, lane)
        stuck, idle = ((1 << width) - 1) ^ busy, 0

        while budget > 0 and width - idle >= _FEWEST_BUSY:
            while stuck:
                lane = trailing_zeros(stuck)
                stuck &= stuck - 1
                if busy >> lane & 1:
                    take(p, table, lane)
                    if may_step((model, importance, p, bounds, False)):
                        put_if(True, p, table, lane)  # it only needed a rare kind of draw
                        continue
                    take(ahead[riders[lane]], table, lane)
                    busy ^= 1 << lane
                idle += 1
                while child < len(ahead):
                    while left == 0:
                        parent, left = parent + 1, copies[parent]
                    copy(p["state"], parents[parent - 1]["state"])
                    p["score"], p["age"] = parents[parent - 1]["score"], 0
                    branch(rng, source)
                    close_stream(rng, p["stream"])
                    riders[lane], child, left = child, child + 1, left - 1
                    if may_start((model, p, bounds)):
                        put_if(True, p, table, lane)
                        busy, idle = busy | 1 << lane, idle - 1
                        break
                    copy(ahead[child - 1], p)
            for lane in range(width):
                take(p, table, lane)
                calm = may_step((model, importance, p, bounds, True))
                put_if(calm, p, table, lane)
                stuck |= (not calm) << lane
            stuck &= busy
            budget -= width

        for lane in range(width):
            if busy >> lane & 1:
                take(ahead[riders[lane]], table, lane)
        close_stream(source, buffers.words)
        lanes["parent"], lanes["left"], lanes["child"], lanes["busy"] = parent, left, child, busy
        return width - idle < _FEWEST_BUSY

    return glide
