"""Doing jobs on this machine.

The workers are plain subprocesses. Unlike `multiprocessing`'s, they do not import the user's script again, and the
death of one breaks nothing else.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from market_sim.sweeps.job import Job, Record, execute, failure, quick_collections
from market_sim.sweeps.parcel import Places

ATTEMPTS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
Finished = Generator[tuple[Job, Record], None, None]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_this_process(jobs: Sequence[Job], places: Places) -> Finished:
    with quick_collections():
        for job in jobs:
            yield job, execute(job, places)


class Processes:
    """They stay between batches, since starting one takes seconds."""

    def __init__(self, places: Places, count: int) -> None:
        self._workers = [_Worker(places) for _ in range(count)]

    def do(self, jobs: Sequence[Job]) -> Finished:
        waiting: SimpleQueue[Job] = SimpleQueue()
        finished: SimpleQueue[tuple[Job, Record] | Exception] = SimpleQueue()
        for job in jobs:
            waiting.put(job)
        for worker in self._workers[: len(jobs)]:
            worker.start(waiting, finished)
        for _ in jobs:
            answer = None
            while answer is None:
                # Without a timeout, Windows would not let Ctrl-C through.
                with suppress(Empty):
                    answer = finished.get(timeout=0.5)
            if isinstance(answer, Exception):
                raise answer
            yield answer

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()


class _Worker:
    """Feeds one process, and replaces it if it dies."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._lock, self._is_called_off = threading.Lock(), False

    def start(self, waiting: SimpleQueue[Job], finished: SimpleQueue[tuple[Job, Record] | Exception]) -> None:
        def work() -> None:
            try:
                while not self._is_called_off:
                    job = waiting.get_nowait()
                    finished.put((job, self._do(job)))
            except Empty:
                pass
            except Exception as error:
                finished.put(error)

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._is_called_off = True
            if self._process is not None:
                self._process.kill()
        if self._thread is not None:
            self._thread.join()
        self._end_process()

    def _do(self, job: Job) -> Record:
        status = None
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._is_called_off:
                    break
                messages = [job] if self._process else [self._places, job]
                process = self._process = self._process or _start_process()
            assert process.stdin is not None and process.stdout is not None
            try:
                process.stdin.write(b"".join(map(pickle.dumps, messages)))
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                status = self._end_process()
        return failure(f"its worker process died {ATTEMPTS} times, last with status {status}. Memory may have run out")

    def _end_process(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
        process.kill()
        with suppress(OSError), process:
            pass
        return process.wait()


def _start_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # -P: a file in the current folder must not stand in for a module, unless it does so here too.
        [sys.executable, "-P", "-m", "market_sim.sweeps.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        # Ctrl-C is for the sweep, which then stops its workers.
        start_new_session=True,
    )
