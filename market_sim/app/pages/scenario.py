"""The editor: one table of the scenario at a time, with what lies inside it listed below."""

from collections.abc import Callable, Collection
from copy import deepcopy
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from market_sim.app import widgets
from market_sim.app.draft import Keys, Place
from market_sim.app.editor import ScenarioTable, asset_choices, name_words, plain
from market_sim.app.editor_fields import part_fields
from market_sim.app.fields import Field
from market_sim.app.pages.address import Address
from market_sim.app.widgets import Action, Row
from market_sim.app.workspace import Workspace

MOST_PROBLEMS = 5
_FIRST_SECTIONS = ("buildings", "aggregators", "tariff", "data", "grid", "dso", "brps", "market")


@solara.component
def ScenarioPage(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    editing = _Editing(workspace, address)
    with solara.Div(classes=["app-page", "app-split"]):
        with solara.Div():
            editing.sections()
        with solara.Div():
            editing.toolbar()
            editing.chosen()


def problem_rows(workspace: Workspace, address: Address, on_form: Collection[Place] = ()) -> None:
    """Those of the keys `on_form` stand at their fields."""
    problems = [own for own in workspace.draft.problems if own.place not in on_form][:MOST_PROBLEMS]
    shown = [
        Row("To be completed", str(own), [Action("Show", address.link("scenario", *own.place))]) for own in problems
    ]
    widgets.rows(shown, "app-rows app-open-points")


class _Editing:
    def __init__(self, workspace: Workspace, address: Address) -> None:
        self._workspace, self._address, self._place = workspace, address, address.place
        self._part = ScenarioTable.at(deepcopy(workspace.draft.keys), address.place)

    def sections(self) -> None:
        top, chosen = self._part.top, self._place[0] if self._place else ""
        known = [*top.list_names(), *top.table_names()]
        names = list(dict.fromkeys([*(name for name in _FIRST_SECTIONS if name in known), *known]))
        general = Action("General", self._link(()), is_main=chosen not in names)
        sections = (Action(name_words(name), self._link((name,)), is_main=name == chosen) for name in names)
        widgets.buttons(general, *sections, look="app-menu")

    def toolbar(self) -> None:
        workspace = self._workspace
        files = [Action("Download", "scenario.toml")]
        files += [Action("Download with its files", "scenario.zip")] * bool(workspace.draft.files)
        widgets.buttons(
            Action("Undo", workspace.undo, is_off=not workspace.can_undo),
            Action("Make a variant", workspace.add_variant),
            *files * (workspace.draft.scenario is not None),
        )
        part = self._part
        keys = part.model.model_fields.keys() - {*part.list_names(), *part.table_names()}
        problem_rows(workspace, self._address, [(*part.place, name) for name in keys])

    def chosen(self) -> None:
        part = self._part
        if part.outer is None and self._place[:1] and self._place[0] in part.list_names():
            self._list(part, str(self._place[0]), level=2)
            return
        self._path()
        widgets.heading(part.title, part.explanation if part.outer else "Each change is saved at once.")
        uploads, draft = self._workspace.uploads.all.values(), self._workspace.draft
        fields = part_fields(part, partial(self._set, part.place), uploads, draft.problems)
        widgets.Form(fields).key(f"{self._workspace.chosen} {part.place}")
        if part.outer is None:
            return
        empty = [name for name in part.list_names() if name != "assets" and not part.entries(name)]
        for name in part.list_names():
            if name not in empty:
                self._list(part, name, level=3)
        inner = [self._table_row(part, name) for name in part.inner_tables()]
        if inner := inner + [self._empty_list_row(part, name) for name in empty]:
            widgets.heading("Also", level=3)
            widgets.rows(inner)
        if part.outer.outer is None and part.outer.is_optional(name := str(part.place[0])) and len(part.place) == 1:
            widgets.buttons(*[Action("Leave it out", self._remove(part.place))] * (name in draft.keys))

    def _path(self) -> None:
        steps, outer = list[Action](), self._part.outer
        while outer is not None and outer.outer is not None:
            steps, outer = [Action(f"\u2039 {outer.title}", self._link(outer.place)), *steps], outer.outer
        if self._part.place[:1] and self._part.place[0] in self._part.top.list_names():
            steps.insert(0, Action(f"\u2039 {name_words(str(self._place[0]))}", self._link(self._place[:1])))
        widgets.buttons(*steps, look="app-path")

    def _list(self, part: ScenarioTable, name: str, level: int) -> None:
        widgets.heading(name_words(name), level=level)
        widgets.rows([self._entry_row(part, name, entry) for entry in part.entries(name)])
        add = partial(self._add, part.place, name)
        if name == "assets":
            choices = {"": "Choose a type", **asset_choices()}
            widgets.Form([Field("Add an asset", "", lambda kind: add({"type": kind}), choices)]).key("add asset")
        else:
            widgets.buttons(Action("Add", partial(add, {}), is_main=True))

    def _entry_row(self, part: ScenarioTable, name: str, entry: ScenarioTable) -> Row:
        actions = [
            Action("Edit", self._link(entry.place)),
            Action("Copy", partial(self._add, part.place, name, entry.values)),
            Action("Remove", self._remove(entry.place)),
        ]
        return Row(entry.title, entry.outline, actions)

    def _table_row(self, part: ScenarioTable, name: str) -> Row:
        place, is_there, inner = (*part.place, name), name in part.keys, part.table(name)
        explained = plain(part.model.model_fields[name].description or "") or inner.explanation.partition(". ")[0]
        if is_there:
            actions = [Action("Edit", self._link(place)), Action("Remove", self._remove(place))]
            return Row(name_words(name), inner.outline or explained, actions)
        return Row(
            name_words(name), explained, [Action("Add" if part.is_optional(name) else "Edit", self._link(place))]
        )

    def _empty_list_row(self, part: ScenarioTable, name: str) -> Row:
        explained = plain(part.model.model_fields[name].description or "")
        return Row(name_words(name), explained, [Action("Add", partial(self._add, part.place, name, {}))])

    def _link(self, place: Place) -> Callable[[], None]:
        return self._address.link("scenario", *place)

    def _set(self, place: Place, name: str, value: Any) -> None:
        self._workspace.edit(lambda keys: ScenarioTable.at(keys, place).set(name, value))

    def _remove(self, place: Place) -> Callable[[], None]:
        return partial(self._workspace.edit, lambda keys: ScenarioTable.at(keys, place).remove())

    def _add(self, place: Place, name: str, entry: Keys) -> None:
        added: list[str | int] = []
        self._workspace.edit(lambda keys: added.extend(ScenarioTable.at(keys, place).add(name, entry)))
        self._address.go("scenario", *added)
