"""Runs replicates on threads, and hands them on in order, so that workers change no digit."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor

from splitkit.results.outcome import Outcome
from splitkit.study.stopping import Halted

Watch = Callable[[], None]

SHORT_FLIGHT_SECONDS = 2e-4
"""Flights shorter than this are mostly Python, and threads would only fight for its lock."""


def in_order(
    replicate: Callable[[int, Watch], Outcome], count: int | None, workers: int, watch: Watch
) -> Generator[Outcome, None, None]:
    """The outcomes of replicates 0, 1, ... Closing the generator halts those under way."""
    numbers = iter(range(count)) if count else itertools.count()
    if workers > 1:
        closed = threading.Event()

        def watch_thread() -> None:
            if closed.is_set():
                raise Halted
            watch()

        pending: deque[Future[Outcome]] = deque()
        seconds, flights = 0.0, 0
        pool = ThreadPoolExecutor(workers, thread_name_prefix="splitkit")
        try:
            while True:
                if seconds >= flights * SHORT_FLIGHT_SECONDS:
                    for number in itertools.islice(numbers, 3 * workers - len(pending)):
                        pending.append(pool.submit(replicate, number, watch_thread))
                if not pending:
                    break
                outcome = pending.popleft().result()
                seconds, flights = seconds + outcome.cpu_seconds, flights + outcome.flights
                yield outcome
        finally:
            closed.set()
            pool.shutdown(cancel_futures=True)
    for number in numbers:
        yield replicate(number, watch)
