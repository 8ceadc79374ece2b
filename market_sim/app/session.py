"""What one browser tab owns. No action raises: a failure becomes `problem`, and the last good run stays."""

import logging
import re
import threading
from collections.abc import Callable, Mapping

from agents.lp import SolveError
from market_sim.app.levers import Lever, main_kind
from market_sim.app.live_run import LiveRun
from market_sim.errors import InputError
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.schema import Scenario

# A scenario's error has a line for each refused key, which opens with all keys that the lever changed.
_CHANGED_KEYS = re.compile(r'^".*?" with .*? changed: ')
_log = logging.getLogger(__name__)


class Session:
    def __init__(self, sources: Mapping[str, ScenarioLike], chosen: str) -> None:
        """`sources` are the scenarios on offer, by name. The chosen one must work."""
        self.sources, self.chosen = sources, chosen
        self.lock = threading.RLock()
        """Playing steps in one thread while clicks draw in another."""
        self.live = LiveRun(load_scenario(sources[chosen]))
        self.kind = main_kind(self.scenario)
        """The building entry that the levers act on, or None for all."""
        self.stride, self.problem, self.problems, self.is_edited = "PTU", "", 0, False
        self.revivals = 0
        """How often a run that had stopped was replaced."""
        self._is_closed = self.has_failed = False
        """Whether the model stopped halfway through a step, so that its state cannot be shown."""

    @property
    def scenario(self) -> Scenario:
        return self.live.model.setup

    @property
    def running(self) -> bool:
        return self.live.model.running and not self.has_failed and not self._is_closed

    def step(self) -> None:
        with self.lock:
            if self.running:
                self.has_failed = not self._attempt("The run stopped", lambda: self.live.advance(self.stride))

    def reset(self) -> None:
        self._restart("Cannot reset", lambda: self.scenario)

    def choose(self, name: str) -> None:
        with self.lock:
            if self._restart(f"Cannot open {name}", lambda: load_scenario(self.sources[name])):
                self.chosen, self.kind, self.is_edited = name, main_kind(self.scenario), False

    def pull(self, lever: Lever, text: str) -> None:
        if text.strip() != lever.text:
            failure = f"{lever.label} was not changed"
            self.is_edited |= self._restart(failure, lambda: self.scenario.with_values(lever.changes(text)))

    def close(self) -> None:
        self._is_closed = True

    def _restart(self, failure: str, scenario: Callable[[], Scenario]) -> bool:
        def replace() -> None:
            live, had_stopped = LiveRun(scenario()), not self.running
            self.live.model.close()
            self.live, self.has_failed, self.revivals = live, False, self.revivals + had_stopped

        with self.lock:
            return self._attempt(failure, replace)

    def _attempt(self, failure: str, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            if not isinstance(error, InputError | SolveError):
                _log.exception(failure)
            cause = _CHANGED_KEYS.sub("", str(error).partition("\n")[0]) or type(error).__name__
            self.problem, self.problems = f"{failure}: {cause}", self.problems + 1
            return False
        self.problem = ""
        return True
