"""How every benchmark takes a time: contestants take turns, and the best of several rounds counts."""

from __future__ import annotations

import resource
import threading
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Name = TypeVar("Name")
Result = TypeVar("Result")


def processor_time() -> float:
    """Of this process and its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_times(
    contestants: Mapping[Name, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[Name, float]:
    best = dict.fromkeys(contestants, float("inf"))
    for _ in range(rounds):
        for name, work in contestants.items():
            start = clock()
            work()
            best[name] = min(best[name], clock() - start)
    return best


def side_by_side(work: Callable[[], object]) -> None:
    """Two calls that share nothing. Half their time is the best that two threads could do on one call."""
    other = threading.Thread(target=work)
    other.start()
    work()
    other.join()


def timed(work: Callable[[], Result], rounds: int = 3) -> tuple[Result, float]:
    """What `work` gives, and its best processor time."""
    best = float("inf")
    for _ in range(rounds):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return result, max(best, 1e-7)
