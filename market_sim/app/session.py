"""The run that one browser tab steps through. It follows the open scenario."""

import logging
import re
import threading
from collections.abc import Callable

from agents.lp import SolveError
from market_sim.app.draft import ScenarioDraft, given_keys
from market_sim.app.levers import Lever, main_kind
from market_sim.app.live_run import LiveRun
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError

# A scenario's error has a line for each refused key, which opens with all keys that the lever changed.
_CHANGED_KEYS = re.compile(r'^".*?" with .*? changed: (\S.*?\.\w+: )?')
_log = logging.getLogger(__name__)


class Session:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.lock = threading.RLock()
        """Playing steps in one thread while clicks draw in another."""
        self.live: LiveRun | None = None
        """None until it is first looked at, and while the scenario cannot run."""
        self.kind: str | None = None
        """The building entry that the levers act on, or None for all."""
        self.stride, self.problem = "PTU", ""
        self.revivals = 0
        """How often a run that had stopped was replaced."""
        self._is_closed = self.has_failed = False
        """Whether the model stopped halfway through a step, so that its state cannot be shown."""
        self._draft: ScenarioDraft | None = None

    @property
    def running(self) -> bool:
        return self.live is not None and self.live.model.running and not self.has_failed and not self._is_closed

    def follow(self) -> None:
        """Starts again if the scenario has changed."""
        with self.lock:
            if (draft := self.workspace.draft) is self._draft:
                return
            if draft.scenario and (self.live is None or _ids(draft) != _ids(self._draft)):
                self.kind = main_kind(draft.scenario)
            self.reset()

    def reset(self) -> None:
        with self.lock:
            draft = self.workspace.draft
            if not self._attempt("This scenario cannot run", lambda: self._replace(LiveRun(draft.ready()))):
                self._replace(None)
            self._draft = draft

    def step(self) -> None:
        with self.lock:
            if (live := self.live) is not None and self.running:
                self.has_failed = not self._attempt("The run stopped", lambda: live.advance(self.stride))

    def choose_kind(self, kind: str) -> None:
        self.kind = kind or None

    def pull(self, lever: Lever, text: str) -> None:
        """A value that is refused raises an InputError, and leaves the run and the scenario as they were."""
        with self.lock:
            try:
                live = LiveRun(self.workspace.draft.ready().with_values(lever.changes(text)))
            except InputError as error:
                raise InputError(_CHANGED_KEYS.sub("", str(error).partition("\n")[0])) from None
            self.workspace.set_keys(given_keys(live.model.setup))
            self._replace(live)
            self._draft, self.problem = self.workspace.draft, ""

    def close(self) -> None:
        self._is_closed = True

    def _replace(self, live: LiveRun | None) -> None:
        self.revivals += not self.running
        if self.live is not None:
            self.live.model.close()
        self.live, self.has_failed = live, False

    def _attempt(self, failure: str, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            if not isinstance(error, InputError | SolveError):
                _log.exception(failure)
            self.problem = f"{failure}: {str(error).splitlines()[0] if str(error) else type(error).__name__}"
            return False
        self.problem = ""
        return True


def _ids(draft: ScenarioDraft | None) -> list[str]:
    return [] if draft is None else [entry.get("id") for entry in draft.keys.get("buildings", [])]
