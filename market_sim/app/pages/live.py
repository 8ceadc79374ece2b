"""The scenario, one PTU at a time. Mesa's visualiser supplies the play, step and reset controls."""

from collections.abc import Callable
from functools import partial

import solara
from markupsafe import Markup
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from agents.assets.base import GAS
from agents.building.problem import BuildingSpec
from market_sim.app import levers, message_view, views, widgets
from market_sim.app.building_view import building_view
from market_sim.app.downloads import DOWNLOADS
from market_sim.app.fields import Field
from market_sim.app.live_run import STRIDES, LiveRun
from market_sim.app.session import Session
from market_sim.app.widgets import Action
from market_sim.report.assumptions import caveats
from market_sim.report.blocks import Block
from market_sim.report.canvas import screen
from market_sim.report.words import capitalised, value_words

PLAY_INTERVAL_MS = 150
_PLAIN_VIEWS: dict[str, Callable[[LiveRun], list[Block]]] = {
    "Feeder": views.feeder_view,
    "Prices": views.prices_view,
    "Programmes": views.programmes_view,
    "Money": views.money_view,
}
TABS = (*_PLAIN_VIEWS, "Building", "Messages")


class Steered:
    """What Mesa's controller takes for the model. It resets by calling the class with its parameters."""

    def __init__(self, session: Session, reset: bool = True) -> None:
        self._session = session
        if reset:
            widgets.act(session.reset)

    @property
    def running(self) -> bool:
        return self._session.running

    def step(self) -> None:
        self._session.step()


@solara.component
def LivePage(session: Session) -> None:
    update_counter.get()
    session.follow()
    with solara.Div(classes=["app-live"]):
        with solara.Div(classes=["app-main"]):
            widgets.alert(session.workspace.uploads.without_folders(session.problem))
            if session.live is not None:
                Header(session)
                View(session)
        if session.live is not None:
            Sidebar(session)


@solara.component
def Sidebar(session: Session) -> None:
    update_counter.get()
    with solara.Div(classes=["app-side"]):
        if (scenario := session.workspace.draft.scenario) is None:
            return
        kinds = {"": "All buildings"} | {entry.id: f"{entry.id} ({entry.count})" for entry in scenario.buildings}
        choice = Field("Levers apply to", session.kind or "", session.choose_kind, kinds, is_wide=True)
        groups = {
            "Period": _fields(session, levers.run_levers(scenario)),
            "Buildings": [choice] * (len(kinds) > 2) + _fields(session, levers.building_levers(scenario, session.kind)),
            "Market and grid": _fields(session, levers.market_levers(scenario)),
        }
        for title, fields in groups.items():
            widgets.heading(title, level=3)
            widgets.Form(fields).key(f"{title} {session.kind}")
        widgets.html("A lever changes the open scenario, and starts the run again.", "ms-note")
        widgets.buttons(Action("Undo", session.workspace.undo, is_off=not session.workspace.can_undo))
        if not session.has_failed:
            widgets.heading("Download the run so far", level=3)
            Downloads(session)


def _fields(session: Session, group: list[levers.Lever]) -> list[Field]:
    return [
        Field(
            lever.label,
            lever.text,
            partial(session.pull, lever),
            {name: capitalised(value_words(name)) for name in [*lever.choices, lever.text] if lever.choices},
            lever.if_empty,
        )
        for lever in group
    ]


@solara.component
def Downloads(session: Session) -> None:
    def make(build: Callable[[LiveRun], bytes]) -> bytes:
        with session.lock:
            return b"" if session.live is None else build(session.live)

    makers = solara.use_memo(lambda: {label: partial(make, build) for label, (_, build) in DOWNLOADS.items()}, [])
    with solara.Div(classes=["app-downloads"]):
        for label, (filename, _) in DOWNLOADS.items():
            solara.FileDownload(makers[label], filename, label, icon_name=None)


@solara.component
def Header(session: Session) -> None:
    update_counter.get()
    with session.lock:
        name, live = session.workspace.draft.name, None if session.has_failed else session.live
        clock, figures = ("Stopped", []) if live is None else (views.clock(live), views.headline(live))
    strides = [Action(own, partial(setattr, session, "stride", own), own == session.stride) for own in STRIDES]
    with solara.Div():
        with solara.Div(classes=["app-player"]):
            widgets.html(Markup('<h1>{}</h1><div id="clock">{}</div>').format(name, clock), "app-title")
            widgets.html("Step by", "ms-note")
            widgets.buttons(*strides, look="app-tabs")
            # The controller disables itself at the end of a run, so a run that replaces it needs a new one.
            Controls(session).key(f"controls-{session.revivals}")
        widgets.blocks(figures, "ms-figures")


@solara.component
def Controls(session: Session) -> None:
    first = solara.use_memo(lambda: Steered(session, reset=False), [])
    steered = solara.use_reactive(first)
    interval = solara.use_reactive(PLAY_INTERVAL_MS)
    every = solara.use_reactive(1)
    threads = solara.use_reactive(False)
    ModelController(
        steered,
        model_parameters={"session": session},
        play_interval=interval,
        render_interval=every,
        use_threads=threads,
    )


@solara.component
def View(session: Session) -> None:
    update_counter.get()
    tab = solara.use_reactive(TABS[0])
    building = solara.use_reactive("")
    kind = solara.use_reactive("")
    page = solara.use_reactive(0)
    with solara.Div(), session.lock, screen(widgets.is_phone.value):
        widgets.buttons(*(Action(name, partial(tab.set, name), name == tab.value) for name in TABS), look="app-tabs")
        if (live := session.live) is None or session.has_failed:
            return
        if tab.value == "Building":
            blocks = _building_tab(live, building)
        elif tab.value == "Messages":
            blocks = _message_tab(live, kind, page)
        else:
            blocks = _PLAIN_VIEWS[tab.value](live)
        widgets.blocks(blocks).key("view")
        widgets.html(" ".join(caveats(live.summary)), "ms-note").key("caveats")


def _building_tab(live: LiveRun, choice: solara.Reactive[str]) -> list[Block]:
    specs = live.model.population.specs
    names = {spec.id: spec.id for spec in specs}
    chosen = choice.value if choice.value in names else max(specs, key=_electric_assets).id
    widgets.Form([Field("Building", chosen, choice.set, names)]).key("building")
    return building_view(live, chosen)


def _electric_assets(spec: BuildingSpec) -> int:
    return sum(GAS not in asset.carriers() for asset in spec.assets)


def _message_tab(live: LiveRun, choice: solara.Reactive[str], page: solara.Reactive[int]) -> list[Block]:
    kinds = message_view.kinds(live)
    kind = choice.value if choice.value in kinds else kinds[0]
    last = (len(message_view.chosen_messages(live, kind)) - 1) // message_view.MESSAGES_PER_PAGE
    shown = min(page.value, last)

    def choose(other: str) -> None:
        page.set(0)
        choice.set(other)

    with solara.Div(classes=["app-controls"]).key("messages"):
        widgets.Form([Field("Kind of message", kind, choose, {own: message_view.kind_words(own) for own in kinds})])
        widgets.buttons(
            Action("Newer", partial(page.set, shown - 1), is_off=shown == 0),
            Action("Older", partial(page.set, shown + 1), is_off=shown == last),
        )
    return message_view.message_view(live, kind, shown)
