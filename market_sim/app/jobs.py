"""A run or a study in a process of its own, so that the app stays quick and can cancel it."""

import json
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

SECONDS_TO_STOP = 10


class BackgroundJob:
    def __init__(self, kind: str, cases: list[Any], options: dict[str, Any], folder: Path) -> None:
        """It calls `market_sim.KIND(*cases, out=folder, **options)`. All of those are as JSON holds them."""
        self.kind, self.folder, self.started = kind, folder, time.monotonic()
        self.state: Literal["running", "finished", "failed", "cancelled"] = "running"
        self.done = self.total = 0
        self.was_shown = False
        self.error, self._is_cancelled = "", False
        # With -P, no module in the user's folder can take the place of ours.
        command = [sys.executable, "-P", "-m", "market_sim.app.job_worker"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        order = json.dumps({"kind": kind, "cases": cases, "options": options | {"out": str(folder)}})
        self._watcher = threading.Thread(target=self._watch, args=[order], daemon=True)
        self._watcher.start()

    @property
    def is_running(self) -> bool:
        return self.state == "running"

    def cancel(self) -> None:
        """The worker stops when its input closes, which also happens if the app dies."""
        if self.is_running and not self._is_cancelled:
            self._is_cancelled = True
            self._close_input()
            last_resort = threading.Timer(SECONDS_TO_STOP, self._process.kill)
            last_resort.daemon = True
            last_resort.start()

    def wait(self) -> None:
        self._watcher.join()

    def _watch(self, order: str) -> None:
        process, has_finished = self._process, False
        assert process.stdin is not None and process.stdout is not None
        with suppress(OSError, ValueError):
            print(order, file=process.stdin, flush=True)
        with process.stdout:
            for news in map(json.loads, process.stdout):
                self.done, self.total = news.get("progress", (self.done, self.total))
                self.error, has_finished = news.get("error", ""), "finished" in news
        code = process.wait()
        self._close_input()
        if has_finished:
            self.state = "finished"
            return
        if not list(self.folder.glob("*.lp")):
            shutil.rmtree(self.folder, ignore_errors=True)
        self.error = self.error or f"it ended with code {code}. The terminal of the app may say why"
        self.state = "cancelled" if self._is_cancelled else "failed"

    def _close_input(self) -> None:
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
