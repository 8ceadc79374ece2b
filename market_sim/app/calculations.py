"""What the app can calculate, and what each question needs to know."""

import os
from functools import partial
from typing import Any, ClassVar

from market_sim.app.draft import given_keys
from market_sim.app.fields import Field
from market_sim.app.workspace import Workspace

CORES = min(os.cpu_count() or 1, 8)


class Calculation:
    """`kind` is the function of the public API that answers it."""

    kind: ClassVar[str] = "run"
    title: ClassVar[str] = "Run"
    question: ClassVar[str] = "Does it hold, and what does it cost?"
    explanation: ClassVar[str] = "Simulates every quarter-hour of the period."
    steps: ClassVar[str] = "days"

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.answers: dict[str, Any] = workspace.answers.setdefault(f"{self.kind} {workspace.chosen}", {})

    def fields(self) -> list[Field]:
        return []

    def start(self) -> None:
        self.workspace.start(self.kind, [self.scenario_keys()])

    def scenario_keys(self) -> dict[str, Any]:
        return given_keys(self.workspace.draft.ready())

    def choice(self, label: str, choices: dict[str, str], explained: str = "") -> Field:
        """The first is the default."""
        text = self.answers[label] if self.answers.get(label) in choices else next(iter(choices))
        return Field(label, text, partial(self.answers.__setitem__, label), choices, help=explained, is_wide=True)


class Comparison(Calculation):
    kind, title, question = "compare", "Compare", "Who gains from a change?"
    explanation = (
        "Sets this scenario beside a baseline over the same period. "
        "To compare two designs, make a variant under Scenario, change it, and choose the original here."
    )

    def fields(self) -> list[Field]:
        workspace = self.workspace
        scenarios = {
            key: f"Scenario {label}" for key, label in workspace.scenarios().items() if key != workspace.chosen
        }
        runs = {f"saved {key}": own.label for key, own in workspace.results.all().items() if own.is_run}
        return [self.choice("Baseline", {"rules": "The same scenario, under simple rules", **scenarios, **runs})]

    def start(self) -> None:
        baseline = self.fields()[0].text
        cases: list[Any] = [self.scenario_keys()]
        if baseline.startswith("saved "):
            cases.insert(0, str(self.workspace.results.get(baseline.removeprefix("saved ")).folder))
        elif baseline != "rules":
            cases.insert(0, given_keys(self.workspace.load(baseline).ready()))
        self.workspace.start(self.kind, cases)


CALCULATIONS = {own.kind: own for own in (Calculation, Comparison)}
