"""The Solara page. Mesa's visualiser supplies the play, step and reset controls, and the signal to redraw."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import Any

import solara
from markupsafe import Markup, escape
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import force_update, update_counter

from agents.assets.base import GAS
from agents.building.problem import BuildingSpec
from market_sim.app import levers, message_view, server, views
from market_sim.app.building_view import building_view
from market_sim.app.downloads import DOWNLOADS
from market_sim.app.live_run import STRIDES, LiveRun
from market_sim.app.session import Session
from market_sim.report.assumptions import caveats
from market_sim.report.blocks import Block

ALL_BUILDINGS = "All buildings"
PLAY_INTERVAL_MS = 150
_STYLE = "".join(
    (files("market_sim") / name).read_text("utf-8") for name in ("report/templates/blocks.css", "app/app.css")
)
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
            _act(session.reset)

    @property
    def running(self) -> bool:
        return self._session.running

    def step(self) -> None:
        self._session.step()


@solara.component
def Layout(children: Sequence[Any] = ()) -> None:
    solara.Div(children=list(children), classes=["ms", "app"])


@solara.component
def Page() -> None:
    # Made here and not in the module, so that each tab has a model of its own.
    session = solara.use_memo(lambda: Session(*server.scenarios()), [])
    solara.use_effect(lambda: session.close, [])
    with solara.Div(classes=["app-frame"]):
        solara.Title("Market Sim")
        solara.Style(_STYLE)
        Sidebar(session)
        with solara.Div(classes=["app-main"]):
            Header(session)
            View(session)


@solara.component
def Sidebar(session: Session) -> None:
    update_counter.get()
    with session.lock:
        scenario, kind = session.scenario, session.kind
    with solara.Div(classes=["app-side"]):
        solara.Text("Market Sim", classes=["app-brand"])
        # A refused value must leave its field, and a new key is what makes Solara build the fields again.
        with solara.Div(classes=["app-levers"]).key(f"levers-{session.problems}"):
            _select("Scenario", list(session.sources), session.chosen, partial(_act, session.choose), wide=True)
            _levers(session, levers.run_levers(scenario))
            solara.Text("Buildings", classes=["app-heading"])
            if len(scenario.buildings) > 1:
                kinds = {f"{entry.id} ({entry.count})": entry.id for entry in scenario.buildings}
                shown = next((label for label, own in kinds.items() if own == kind), ALL_BUILDINGS)
                choose = partial(_act, lambda label: setattr(session, "kind", kinds.get(label)))
                _select("Levers apply to", [ALL_BUILDINGS, *kinds], shown, choose, wide=True)
            _levers(session, levers.building_levers(scenario, kind))
            solara.Text("Market and grid", classes=["app-heading"])
            _levers(session, levers.market_levers(scenario))
        solara.Text(
            "With 0 copies the feeder takes prices as given. Any change starts the run again.", classes=["ms-note"]
        )
        if session.is_edited:
            solara.Button("Undo changes", partial(_act, session.choose, session.chosen), text=True, small=True)
        solara.Text("Download the run so far", classes=["app-heading"])
        Downloads(session, session.has_failed)


@solara.component
def Downloads(session: Session, has_failed: bool) -> None:
    def make(build: Callable[[LiveRun], bytes]) -> bytes:
        with session.lock:
            return build(session.live)

    makers = solara.use_memo(lambda: {label: partial(make, build) for label, (_, build) in DOWNLOADS.items()}, [])
    with solara.Div(classes=["app-downloads"]):
        for label, (filename, _) in DOWNLOADS.items():
            if label == "Scenario" or not has_failed:
                solara.FileDownload(makers[label], filename, label, icon_name=None)


@solara.component
def Header(session: Session) -> None:
    update_counter.get()
    with session.lock:
        name, live = session.scenario.name, session.live
        clock, figures = ("Stopped", []) if session.has_failed else (views.clock(live), views.headline(live))
    with solara.Div():
        with solara.Div(classes=["app-top"]):
            _html(Markup('<h1>{}</h1><div id="clock">{}</div>').format(name, clock), "app-title")
            solara.Text("Step by", classes=["ms-note"])
            solara.ToggleButtonsSingle(
                session.stride, list(STRIDES), on_value=partial(_set_stride, session), dense=True
            )
            # The controller disables itself at the end of a run, so a run that replaces it needs a new one.
            Controls(session).key(f"controls-{session.revivals}")
        _html(Markup('<div role="alert">{}</div>').format(session.problem) if session.problem else "", "app-problem")
        _blocks(figures, "ms-figures")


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
    tab, set_tab = solara.use_state(0)
    building = solara.use_reactive("")
    kind = solara.use_reactive("")
    page = solara.use_reactive(0)
    with solara.Div(), session.lock:
        with solara.v.Tabs(v_model=tab, on_v_model=set_tab, height=40):
            for name in TABS:
                solara.v.Tab(children=[name])
        live, name = session.live, TABS[tab or 0]
        if session.has_failed:
            blocks = []
        elif name == "Building":
            blocks = _building_tab(live, building)
        elif name == "Messages":
            blocks = _message_tab(live, kind, page)
        else:
            blocks = _PLAIN_VIEWS[name](live)
        _blocks(blocks, "ms-blocks").key("view")
        _html(" ".join(caveats(live.summary)), "ms-note").key("caveats")


def _building_tab(live: LiveRun, choice: solara.Reactive[str]) -> list[Block]:
    specs = live.model.population.specs
    names = [spec.id for spec in specs]
    chosen = choice.value if choice.value in names else max(specs, key=_electric_assets).id
    with solara.Div(classes=["app-picker"]).key("building"):
        solara.v.Autocomplete(
            label="Building", items=names, v_model=chosen, on_v_model=choice.set, dense=True, hide_details=True
        )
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

    with solara.Div(classes=["app-picker"]).key("messages"):
        _select("Kind of message", kinds, kind, choose)
        solara.Button("Newer", partial(page.set, shown - 1), text=True, disabled=shown == 0)
        solara.Button("Older", partial(page.set, shown + 1), text=True, disabled=shown == last)
    return message_view.message_view(live, kind, shown)


def _levers(session: Session, group: list[levers.Lever]) -> None:
    for lever in group:
        pull = partial(_act, session.pull, lever)
        if lever.choices:
            choices = list(dict.fromkeys([*lever.choices, lever.text]))
            _select(lever.label, choices, lever.text, pull).key(lever.label)
        else:
            # The key holds the dotted keys, so that a field never carries text over to other buildings.
            field = solara.InputText(lever.label, lever.text, pull, dense=True, placeholder=lever.if_empty or None)
            field.key(f"{lever.label} {' '.join(lever.values)}")


def _select(label: str, items: list[str], value: str, on_value: Callable[[str], None], wide: bool = False) -> Any:
    def changed(chosen: str) -> None:
        if chosen != value:
            on_value(chosen)

    style: dict[str, Any] = {"dense": True, "hide_details": True, "class_": "app-wide" * wide}
    return solara.v.Select(label=label, items=items, v_model=value, on_v_model=changed, **style)


def _set_stride(session: Session, stride: str) -> None:
    session.stride = stride


def _act(action: Callable[..., None], *arguments: Any) -> None:
    action(*arguments)
    force_update()


def _blocks(blocks: Sequence[Block], css_class: str) -> Any:
    return _html(Markup().join(blocks), css_class)


def _html(content: str, css_class: str) -> Any:
    """Only `Markup` passes as HTML. Any other text is escaped."""
    return solara.HTML("div", unsafe_innerHTML=str(escape(content)) or " ", classes=[css_class])
