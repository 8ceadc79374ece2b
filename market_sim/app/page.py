"""The Solara page: the bar that is always there, and below it the chosen page."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from market_sim.app import server, widgets
from market_sim.app.fields import Field
from market_sim.app.pages.address import Address, use_address
from market_sim.app.pages.calculate import CalculatePage, JobBar
from market_sim.app.pages.files import FilesPage
from market_sim.app.pages.live import LivePage
from market_sim.app.pages.results import ResultsPage
from market_sim.app.pages.scenario import ScenarioPage
from market_sim.app.session import Session
from market_sim.app.widgets import Action
from market_sim.app.workspace import Workspace

_STYLE = "".join(
    (files("market_sim") / name).read_text("utf-8") for name in ("report/templates/blocks.css", "app/app.css")
)
_PAGES = {"files": FilesPage, "scenario": ScenarioPage, "calculate": CalculatePage, "results": ResultsPage}


@solara.component
def Layout(children: Sequence[Any] = ()) -> None:
    solara.Div(children=list(children), classes=["ms", "app"])


@solara.component
def Page() -> None:
    workspace = server.workspace()
    address = use_address("results" if workspace.results.named else "live")
    # Made here and not in the module, so that each tab has a model of its own.
    session = solara.use_memo(lambda: Session(workspace), [])
    solara.use_effect(lambda: session.close, [])
    with solara.Div(classes=["app-frame"]):
        solara.Title("Market Sim")
        solara.Style(_STYLE)
        # Another tab may have changed the scenario while this one was in the background.
        widgets.Screen(event_measured=widgets.is_phone.set, event_focused=lambda _: force_update())
        TopBar(workspace, address)
        if address.page in _PAGES:
            _PAGES[address.page](workspace, address).key(address.page)
        else:
            LivePage(session).key("live")


@solara.component
def TopBar(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    with solara.Div(classes=["app-top"]):
        with solara.Div(classes=["app-navigation"]):
            widgets.html("Market Sim", "app-brand")
            pages = (Action(name.capitalize(), address.link(name), name == address.page) for name in (*_PAGES, "live"))
            widgets.buttons(*pages, look="app-tabs")
            widgets.Form([Field("Open scenario", workspace.chosen, workspace.open, workspace.scenarios())]).key("open")
        with solara.Div():
            if workspace.job is not None:
                JobBar(workspace, workspace.job, address).key(f"job {workspace.job.started}")
        widgets.alert(workspace.uploads.without_folders(widgets.notice.value))
