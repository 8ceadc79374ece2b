"""A local worker process. It takes jobs from the process that started it, and ends when that one does."""

import os
import pickle
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any


def serve() -> None:
    # Whatever a library prints must not end up among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from market_sim.sweeps.job import execute, hush_input_warnings, quick_collections

    hush_input_warnings()
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    places = requests.get()
    with quick_collections():
        while True:
            pickle.dump(execute(requests.get(), places), answers)
            answers.flush()


def _listen(requests: SimpleQueue[Any]) -> None:
    """Reads while a run is going on, so that a killed sweep leaves no process behind."""
    try:
        with suppress(EOFError), os.fdopen(os.dup(0), "rb") as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
