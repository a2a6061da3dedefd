"""Runs blocks on threads: in order, with a bounded number in flight.

A thread ends as soon as no task waits for it. So nothing idles between calls, a fork inherits no dead pool,
and an interrupted program exits without waiting for a kernel.
"""

from __future__ import annotations

import operator
import os
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Generic, NoReturn, TypeVar

from bwca import _machine

Item = TypeVar("Item")
Result = TypeVar("Result")

SIGNAL_POLL = 0.2
"""Seconds between looks for Ctrl-C, which does not end a wait on every platform."""

_SURELY_FREE = 256 << 20

_workers: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


def _finish_tasks() -> None:
    """A task may be importing a stage, and a forked child would wait for that import for ever."""
    for thread in threading.enumerate():
        if thread in _workers and thread.is_alive() and thread is not threading.current_thread():
            thread.join()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_finish_tasks)


def thread_count(threads: int | None, memory_each: int = 0) -> int:
    """Check `threads`. None gives every usable core, or as many workers of `memory_each` bytes as fit."""
    if threads is None:
        cores = _machine.cores()
        if cores * memory_each <= _SURELY_FREE:
            return cores
        return max(1, min(cores, _machine.spare_memory() // memory_each))
    try:
        count = operator.index(threads)
    except TypeError:
        raise TypeError(f"threads must be an integer or None, not {type(threads).__name__!r}") from None
    if count < 1:
        raise ValueError(f"threads must be at least 1, or None for every core, not {count}")
    return count


class _Task(Generic[Result]):
    __slots__ = ("error", "result", "work")
    result: Result

    def __init__(self, work: Callable[[], Result]) -> None:
        self.work: Callable[[], Result] | None = work  # None once it is done
        self.error: BaseException | None = None

    def run(self, catch: type[BaseException]) -> None:
        """The caller then marks it as done."""
        assert self.work
        try:
            self.result = self.work()
        except catch as error:
            self.error = error

    def run_here(self) -> None:
        self.run(Exception)
        self.work = None


def _next_in(queue: deque[_Task[Result]]) -> _Task[Result] | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _serve(first: list[_Task[Result]], queue: deque[_Task[Result]], finished: threading.Event) -> None:
    """A thread holds its arguments to its end, so the first task comes in a list, to be taken out."""
    task: _Task[Result] | None = first.pop()
    while task:
        task.run(BaseException)
        task.work, task = None, _next_in(queue)  # the next is in hand before this one counts as done
        finished.set()


class Line(Generic[Result]):
    """Tasks that run side by side and are taken in order. One thread at a time may use it.

    A finished task may wait behind a slow one while another starts, so that uneven blocks idle no core.
    Short tasks want a `queue`: then a thread goes straight from one to the next, with no call to wait for.
    """

    def __init__(self, threads: int, queue: bool = False) -> None:
        self.threads = threads
        self._most_unfinished = 2 * threads if queue and threads > 1 else threads
        self._tasks: deque[_Task[Result]] = deque()
        self._queue: deque[_Task[Result]] = deque()  # those of them that no thread has begun
        self._crowd = False
        self._finished: threading.Event | None = None
        self._era = (0, False)

    def __len__(self) -> int:
        return len(self._tasks)

    def unfinished(self) -> int:
        return sum(task.work is not None for task in self._tasks)

    def has_room(self) -> bool:
        most = self._most_unfinished
        return len(self._tasks) < most + self.threads // 2 and self.unfinished() < most

    def ready(self) -> bool:
        """Whether `take` would return at once."""
        return bool(self._tasks) and self._tasks[0].work is None

    def start(self, work: Callable[[], Result], inline: bool = False, last: bool = False) -> None:
        """Add a task. Whatever it raises comes out of `take`, in its turn.

        Three tasks on two cores end sooner side by side than with the third alone after the others. So the
        `last` may have an extra thread, if the others fill the machine anyway.
        """
        task = _Task(work)
        if inline:
            task.run_here()
            self._tasks.append(task)
            return
        self._event()
        self._crowd = last and 1 < self.threads >= _machine.cores()
        self._queue.append(task)
        self._tasks.append(task)
        self._staff()

    def wait(self, for_room: bool = False) -> None:
        """Return once the first task is done or, if `for_room`, another may start."""
        while not (self.ready() or (for_room and self.has_room())):
            finished = self._event()
            if not self._staff():
                finished.wait(SIGNAL_POLL)
                finished.clear()

    def take(self) -> Result:
        self.wait()
        task = self._tasks.popleft()
        try:
            if task.error:
                raise task.error
            return task.result
        finally:
            task.error = None  # its traceback holds the task, and whole blocks with it

    def _staff(self) -> bool:
        """Give queued tasks the threads that are free. True if it began any."""
        began = False
        while self._queue:
            unfinished = self.unfinished()
            free = unfinished - len(self._queue) < self.threads
            crowd = self._crowd and unfinished <= self.threads + 1
            if not (free or crowd) or not (task := _next_in(self._queue)):
                break
            if not self._launch(task):
                task.run_here()
            began = True
        return began

    def _launch(self, task: _Task[Result]) -> bool:
        if sys.is_finalizing():  # a new thread would never run
            return False
        thread = threading.Thread(target=_serve, args=([task], self._queue, self._finished), daemon=True)
        _workers.add(thread)
        try:
            thread.start()
        except RuntimeError:  # out of threads, or the interpreter is shutting down
            return False
        return True

    def _event(self) -> threading.Event:
        era = os.getpid(), sys.is_finalizing()
        if self._finished is None or self._era != era:  # no thread survives a fork, or the interpreter's exit
            self._finished, self._era = threading.Event(), era
            self._queue = deque(task for task in self._tasks if task.work)
        return self._finished


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """`function` of each item, lazily and in order. Errors, those of `items` too, come in their turn.

    Only the caller's thread draws on `items`, and only when a worker is free. Closing the generator starts
    nothing more; calls that are under way run out unseen.
    """
    if threads == 1:
        yield from map(function, items)
        return
    line: Line[Result] = Line(threads)
    waiting = iter(items)
    while True:
        line.wait(for_room=True)
        if not line.has_room():
            yield line.take()
            continue
        try:
            line.start(partial(function, next(waiting)))
        except StopIteration:
            break
        except Exception as error:
            line.start(partial(fail, error), inline=True)
            break
    while line:
        yield line.take()


def fail(error: BaseException) -> NoReturn:
    """A task that raises `error`."""
    raise error
