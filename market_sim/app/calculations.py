"""What the app can calculate, and what each question needs to know."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from agents.assets.investment import Investment
from agents.dso.instruments.base import CongestionInstrument
from market_sim.app.draft import Keys, Place, given_keys
from market_sim.app.editor import ScenarioTable
from market_sim.app.editor_fields import part_fields
from market_sim.app.fields import Field
from market_sim.app.typed import number_text, typed_number, typed_whole_number
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError
from market_sim.report.words import capitalised, dotted_words, value_words
from market_sim.results.verdict import BREACH_KINDS
from market_sim.scenario.schema import Scenario
from market_sim.studies.invest.purchases import PRICES, items_of
from market_sim.studies.invest.study import MOST_KEYS

Forms = dict[str, list[Field]]
"""Fields under their headings."""
_BOUGHT = ("capacity_kwh", "peak_kw", "rated_kw", "heat_kw", "power_kw", "cooling_kw", "cars")
_HOSTED = ("cars", "peak_kw", "rated_kw")


class Calculation:
    """`kind` is the function of the public API that answers it."""

    kind: ClassVar[str] = "run"
    title: ClassVar[str] = "Run"
    question: ClassVar[str] = "Does it hold, and what does it cost?"
    explanation: ClassVar[str] = "Simulates every quarter-hour of the period."

    def __init__(self, workspace: Workspace, scenario: Scenario) -> None:
        self.workspace, self.scenario = workspace, scenario
        self.answers: dict[str, Any] = workspace.answers.setdefault(f"{self.kind} {workspace.chosen}", {})

    def obstacle(self) -> str:
        """Why this scenario cannot be asked this question."""
        return ""

    def forms(self) -> Forms:
        return {}

    def start(self) -> None:
        self.workspace.start(self.kind, [given_keys(self.scenario)], **self.options())

    def options(self) -> dict[str, Any]:
        return {}

    def choice(self, label: str, choices: Mapping[str, str], explained: str = "", is_wide: bool = False) -> Field:
        """The first is the default."""
        text = self.answers[label] if self.answers.get(label) in choices else next(iter(choices))
        return Field(label, text, partial(self.answers.__setitem__, label), choices, help=explained, is_wide=is_wide)

    def number(
        self, label: str, usual: float, explained: str = "", parse: Callable[[str], float] = typed_number, of: str = ""
    ) -> Field:
        """`of` tells apart fields that have the same label."""

        def change(text: str) -> None:
            if (value := parse(text.removesuffix("%" * label.endswith("(%)"))) if text.strip() else usual) < 0:
                raise InputError("it cannot be negative")
            self.answers[label + of] = value

        return Field(label, number_text(self.answers.get(label + of, usual)), change, help=explained)


class Comparison(Calculation):
    kind, title, question = "compare", "Compare", "Who gains from a change?"
    explanation = (
        "Sets this scenario beside a baseline over the same period. "
        "To compare two designs, make a variant under Scenario, change it, and choose the original here."
    )

    def forms(self) -> Forms:
        return {"": [self._baseline()]}

    def start(self) -> None:
        baseline = self._baseline().text
        cases: list[Any] = [given_keys(self.scenario)]
        if baseline.startswith("saved "):
            cases.insert(0, str(self.workspace.results.get(baseline.removeprefix("saved ")).folder))
        elif baseline != "control":
            cases.insert(0, given_keys(self.workspace.load(baseline).ready()))
        self.workspace.start(self.kind, cases)

    def _baseline(self) -> Field:
        workspace = self.workspace
        others = {key: f"Scenario {label}" for key, label in workspace.scenarios().items() if key != workspace.chosen}
        runs = {f"saved {key}": f"Result {own.label}" for key, own in workspace.results.all().items() if own.is_run}
        choices = {"control": "The same scenario, with and without smart control", **runs, **others}
        return self.choice("Baseline", choices, is_wide=True)


@dataclass(frozen=True)
class Size:
    """A key that can be searched."""

    key: str
    usual_top: float
    asset: Place = ()

    @property
    def label(self) -> str:
        return capitalised(dotted_words(self.key)[0])

    @property
    def unit(self) -> str:
        return "%" if self.key.endswith(".share") else dotted_words(self.key)[1]


class _SearchForm(Calculation):
    usual_seeds: ClassVar[int]

    def sizes(self) -> dict[str, Size]:
        raise NotImplementedError

    def chosen(self) -> list[Size]:
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        vary = {}
        for size in self.chosen():
            low, high = (typed_number(end.text) / (100 if size.unit == "%" else 1) for end in self.ends(size))
            if high <= low:
                raise InputError(f'{size.label}: "To" must lie above "From"')
            if size.unit == "%" and high > 1:
                raise InputError(f"{size.label}: a share runs from 0 to 100")
            vary[size.key] = (low, high)
        seeds, ignored = (own.text for own in self.strictness())
        return {"vary": vary, "seeds": int(seeds), "ignore": ignored.split()}

    def ends(self, size: Size) -> list[Field]:
        unit, parse = f" ({size.unit})" * bool(size.unit), typed_number if size.unit else typed_whole_number
        return [
            self.number(f"{end}{unit}", usual, parse=parse, of=size.key)
            for end, usual in (("From", 0), ("To", size.usual_top))
        ]

    def strictness(self) -> list[Field]:
        seeds = "How often each case is run, with other draws of all that is synthetic. It must hold every time."
        kinds = {name: f"All but: {kind.words.lower()}" for name, kind in BREACH_KINDS.items()}
        return [
            self.number("Seeds", self.usual_seeds, seeds, typed_whole_number),
            self.choice("Breaches that count", {"": "All", **kinds}),
        ]

    def asset_sizes(self, names: tuple[str, ...], growth: float) -> Iterator[Size]:
        for position, entry in enumerate(self.scenario.buildings):
            for index, asset in enumerate(entry.assets):
                for name in names:
                    if (now := getattr(asset, name, None)) is not None and entry.count and asset.share:
                        key = f"buildings.{entry.id}.assets.{asset.id}.{name}"
                        yield Size(key, growth * now or 100, ("buildings", position, "assets", index))


class Invest(_SearchForm):
    kind, title, question, usual_seeds = "invest", "Invest", "How large, and does it pay?", 1
    explanation = (
        "Runs the whole period for many sizes. It finds the smallest that keeps every limit, and the one that pays "
        "best. Sizes that you do not search, such as a battery's power, stay as they are."
    )

    def obstacle(self) -> str:
        advice = "Under Scenario, add a battery or solar panels, or fill in the investment of another asset."
        return "" if self.sizes() else f"This scenario has nothing with a price. {advice}"

    def sizes(self) -> dict[str, Size]:
        found = (size for size in self.asset_sizes(_BOUGHT, 2) if self._usual_terms(size) is not None)
        return {size.key: size for size in sorted(found, key=lambda size: not size.key.endswith("capacity_kwh"))}

    def chosen(self) -> list[Size]:
        return [size for _, size in self._choices() if size]

    def forms(self) -> Forms:
        forms: Forms = {}
        for number, (choice, size) in enumerate(self._choices()):
            forms[("What to size", "A second size", "A third size")[number]] = [
                choice,
                *(self.ends(size) if size else ()),
            ]
        for size in {size.asset: size for size in self.chosen()}.values():
            forms[f"Price of the {dotted_words(size.key.rpartition('.')[0])[0]}"] = self._prices(size)
        return forms | {"How it is judged": [self._rate(), self._other_year(), *self.strictness()]}

    def options(self) -> dict[str, Any]:
        year = self._other_year().text
        years = [self.workspace.uploads.all[int(year)].source] if year else []
        return super().options() | {"discount_rate": typed_number(self._rate().text) / 100, "price_years": years}

    def _choices(self) -> Iterator[tuple[Field, Size | None]]:
        left = self.sizes()
        for number in range(1, min(MOST_KEYS, len(left)) + 1):
            nothing = {"": "Nothing more"} if number > 1 else {}
            label = ("Search", "Also search", "And search")[number - 1]
            choice = self.choice(label, nothing | {key: size.label for key, size in left.items()}, is_wide=True)
            yield choice, left.pop(choice.text, None)
            if not choice.text:
                return

    def _usual_terms(self, size: Size) -> Mapping[str, float] | None:
        """What counts for the keys that are left empty. None if it has no price, and no table to give one in."""
        try:
            return items_of(self.scenario, [size.key])[0].terms
        except InputError:
            return (
                {} if "investment" in ScenarioTable.at(deepcopy(self.workspace.draft.keys), size.asset).keys else None
            )

    def _prices(self, size: Size) -> list[Field]:
        """They are keys of the scenario, so they are saved and downloaded with it."""
        place, usual = (*size.asset, "investment"), self._usual_terms(size) or {}

        def change(name: str, value: Any) -> None:
            def apply(keys: Keys) -> None:
                # One given price would put the usual ones to 0, though the form showed them.
                shown = {price: usual[price] for price in PRICES if price in usual and name in PRICES}
                (part := ScenarioTable.at(keys, place)).keys.update(shown)
                part.set(name, value)

            self.workspace.edit(apply, must_be_complete=True)

        given = ScenarioTable.at(deepcopy(self.workspace.draft.keys), place).keys
        return part_fields(
            ScenarioTable(Investment, given, usual={key: usual[key] for key in usual.keys() - given}), change
        )

    def _rate(self) -> Field:
        return self.number("Discount rate (%)", 5, "A year, without inflation.", _percentage)

    def _other_year(self) -> Field:
        uploads = self.workspace.uploads.all.values()
        files = {str(own.number): f"{own.number}. {own.name}" for own in uploads if own.kind == "day-ahead"}
        explained = "The best design is run again on these day-ahead prices. Upload them under Files."
        return self.choice("Another price year", {"": "None", **files}, explained)


class Host(_SearchForm):
    kind, title, question, usual_seeds = "host", "Host", "How much more fits?", 3
    explanation = (
        "Finds the most heat pumps, vehicles, panels or buildings that the feeder and the contracts take, "
        "under simple rules and with smart control, and what breaks first."
    )

    def sizes(self) -> dict[str, Size]:
        entries = [entry for entry in self.scenario.buildings if entry.count]
        shares = [
            Size(f"buildings.{entry.id}.assets.{asset.id}.share", 100)
            for entry in entries
            for asset in entry.assets
            if entry.count > 1 and asset.type in ("heat_pump", "ev", "pv", "battery", "air_conditioner")
        ]
        counts = [Size(f"buildings.{entry.id}.count", max(4 * entry.count, 10)) for entry in entries]
        shares.sort(key=lambda size: ".heat_pump." not in size.key)
        return {size.key: size for size in (*shares, *self.asset_sizes(_HOSTED, 4), *counts)}

    def chosen(self) -> list[Size]:
        return [self.sizes()[self._choice().text]]

    def forms(self) -> Forms:
        return {
            "What grows": [self._choice(), *self.ends(self.chosen()[0])],
            "How it is judged": [self._instrument(), *self.strictness()],
        }

    def options(self) -> dict[str, Any]:
        return super().options() | {"instruments": self._instrument().text.split()}

    def _choice(self) -> Field:
        explained = "To search an asset that is not listed, first add one to a building under Scenario."
        return self.choice("Search", {key: size.label for key, size in self.sizes().items()}, explained, is_wide=True)

    def _instrument(self) -> Field:
        names = {name: capitalised(value_words(name)) for name in CongestionInstrument.known if name != "none"}
        return self.choice("Also try", {"": "Nothing more", **names}, "An instrument of the DSO against congestion.")


def _percentage(text: str) -> float:
    if 0 < (value := typed_number(text)) < 0.2:
        raise InputError(f"this field is in percent. Write {number_text(100 * value)} if you mean that")
    return value


CALCULATIONS = {own.kind: own for own in (Calculation, Comparison, Invest, Host)}
