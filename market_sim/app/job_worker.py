"""The process behind a `BackgroundJob`. It reads one order, and answers in lines of JSON."""

import _thread
import json
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any


def main() -> None:
    order = json.loads(sys.stdin.readline() or "null")
    if order is None:
        return
    # What a plug-in or a solver prints must not come between the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_when_input_closes, daemon=True).start()

    def tell(**news: Any) -> None:
        print(json.dumps(news), file=answers)

    import market_sim as ms

    try:
        call = getattr(ms, order["kind"])
        call(*order["cases"], progress=lambda done, total: tell(progress=[done, total]), **order["options"])
    except (ms.InputError, ms.SolveError, OSError) as error:
        tell(error=str(error))
    else:
        tell(finished=True)


def _stop_when_input_closes() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    _thread.interrupt_main()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
