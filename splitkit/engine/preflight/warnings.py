"""What a user should know of how the model and the event were run."""

from collections.abc import Iterator

from splitkit.engine.program import Program
from splitkit.results.warnings import RunWarning

MANY_CALLS = 20_000
"""Left to Python by compiled code. That takes seconds."""


def program_warnings(program: Program) -> Iterator[RunWarning]:
    for key, formula in program.process.timed_conditions.items():
        if formula is None:
            yield RunWarning(
                "time-in-function",
                f"`{key}` is a function that reads `t`, and is tested only as each state begins "
                "and ends. If it can become true and then false again between two steps, that "
                "is missed. Write it as a formula, which is tested at all times.",
            )
    if program.obstacle:
        yield RunWarning(
            "interpreted", f"The run was interpreted, which is right but slow: {program.obstacle}."
        )
        return
    steering = program.propagator.steering
    obstacles = {"sampler": steering and steering.obstacle, "engine": program.propagate.obstacle}
    if part := next(filter(obstacles.get, obstacles), None):
        yield RunWarning(
            "partly-interpreted",
            f"The {part} was interpreted, which is right but slow: {obstacles[part]}.",
        )
    elif getattr(program.backend, "calls_left_to_python", 0) > MANY_CALLS:
        yield RunWarning(
            "partly-interpreted",
            "Many steps were left to Python, which is right but slow. They have an integer beyond "
            "64 bits, or an integer to a negative power. Write such a number as a float, like 2.0.",
        )
