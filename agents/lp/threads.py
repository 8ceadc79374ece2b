"""Threads that solve side by side, and take turns for everything else.

NumPy gives up Python's lock in many small operations, and each hand-over wakes another core. A thread that keeps its
turn until it enters HiGHS hands over a quarter as often.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_own = threading.local()


@contextmanager
def out_of_turn() -> Iterator[None]:
    """For work that needs no Python. Outside `SolverThreads` it does nothing."""
    turn = getattr(_own, "turn", None)
    if turn is not None:
        turn.release()
    try:
        yield
    finally:
        if turn is not None:
            turn.acquire()


class SolverThreads:
    def __init__(self, count: int) -> None:
        self._count, self._turn = count, threading.Lock()
        self._pool: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """As a plain loop would: the answers in order, or the error of the first task that fails."""
        if self._count <= 1:
            return [work(task) for task in tasks]
        waiting = deque(enumerate(tasks))
        answers: dict[int, Answer] = {}
        errors: dict[int, Exception] = {}

        def drain() -> None:
            _own.turn = self._turn
            with self._turn:
                while waiting and not errors:
                    index, task = waiting.popleft()
                    try:
                        answers[index] = work(task)
                    except Exception as error:
                        errors[index] = error

        self._pool = self._pool or ThreadPoolExecutor(self._count, thread_name_prefix="solver")
        try:
            for thread in [self._pool.submit(drain) for _ in range(min(self._count, len(tasks)))]:
                thread.result()
        finally:
            # After Ctrl-C, the threads finish only the solves that they are in.
            with self._turn:
                waiting.clear()
        if errors:
            raise errors[min(errors)]
        return [answers[index] for index in range(len(tasks))]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
