"""Starts a run or a study of the open scenario, and shows how far it is."""

import threading
from functools import partial

import solara
from markupsafe import Markup
from mesa.visualization.utils import force_update, update_counter

from market_sim.app import widgets
from market_sim.app.calculations import CALCULATIONS, Calculation
from market_sim.app.jobs import BackgroundJob
from market_sim.app.pages.address import Address
from market_sim.app.pages.files import misfits
from market_sim.app.pages.scenario import problem_rows
from market_sim.app.widgets import Action
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError
from market_sim.report.assumptions import period
from market_sim.scenario.schema import Scenario

POLL_S = 0.4


@solara.component
def CalculatePage(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    chosen, scenario = CALCULATIONS.get(address.at, Calculation), workspace.draft.scenario
    tabs = (Action(own.title, address.link("calculate", kind), own is chosen) for kind, own in CALCULATIONS.items())
    with solara.Div(classes=["app-page"]):
        widgets.buttons(*tabs, look="app-tabs")
        widgets.heading(chosen.question, chosen.explanation)
        problem_rows(workspace, address)
        if scenario is not None:
            _ask(workspace, chosen(workspace, scenario))


def _ask(workspace: Workspace, calculation: Calculation) -> None:
    _inputs(calculation.scenario)
    with solara.Div():
        must_wait = misfits(workspace) or (workspace.job is not None and workspace.job.is_running)
    if obstacle := calculation.obstacle():
        widgets.alert(obstacle, "app-question")
        return
    with solara.Div():
        for title, fields in calculation.forms().items():
            if title:
                widgets.heading(title, level=3).key(title)
            widgets.Form(fields).key(f"{calculation.kind} {workspace.chosen} {title}")
    widgets.buttons(Action("Start", partial(_start, workspace, type(calculation)), is_main=True, is_off=must_wait))


def _start(workspace: Workspace, kind: type[Calculation]) -> None:
    """A click on Start also enters the field that was being typed in, which may change the scenario or be refused."""
    if refused := widgets.refused_fields():
        raise InputError(f"Not started. First correct: {', '.join(refused)}.")
    kind(workspace, workspace.draft.ready()).start()


def _inputs(scenario: Scenario) -> None:
    series = {"day_ahead": "day-ahead prices", "imbalance": "imbalance prices", "weather": "weather"}
    synthetic = ", ".join(words for name, words in series.items() if getattr(scenario.data, name) is None)
    days = period({"start": scenario.start, "days": scenario.days})
    words = f"{scenario.name}: {days}." + f" Synthetic, as no file gives them: {synthetic}." * bool(synthetic)
    widgets.html(words, "app-caveat" if synthetic else "app-done")


@solara.component
def JobBar(workspace: Workspace, job: BackgroundJob, address: Address) -> None:
    """On every page. When the job ends, a tab that waits on the page that started it goes to the results."""
    _, set_news = solara.use_state(("", 0, 0))
    now = solara.use_ref(address)
    now.current = address

    def follow(stop: threading.Event) -> None:
        was_running = job.is_running
        while job.is_running and not stop.wait(POLL_S):
            set_news((job.state, job.done, job.total))
        if was_running and not stop.is_set():
            if job.state == "finished" and now.current.page == "calculate":
                now.current.go("results", job.folder.name)
            force_update()

    solara.use_thread(follow, [job], intrusive_cancel=False)
    update_counter.get()
    title = CALCULATIONS[job.kind].title
    with solara.Div(classes=["app-job"]):
        if job.is_running:
            steps = f"{job.done:,} of {job.total:,} days simulated" if job.total else "reading the input"
            bar = Markup('<progress value="{}" max="{}"></progress>').format(job.done, job.total) if job.total else ""
            widgets.html(Markup('<span role="status">{}: {}</span>{}').format(title, steps, bar), "app-progress")
            widgets.buttons(Action("Cancel", job.cancel))
        elif job.state == "failed" and address.page != "results":
            widgets.alert(f"{title} stopped. {workspace.uploads.without_folders(job.error)}")
            widgets.buttons(Action("Close", workspace.forget_job))
        elif job.state == "cancelled" and address.page == "calculate":
            widgets.html(Markup('<span role="status">{} was cancelled.</span>').format(title), "app-progress")
        elif job.state == "finished" and address.page != "results" and not job.was_shown:
            widgets.html(Markup('<span role="status">{} has finished.</span>').format(title), "app-progress")
            show = address.link("results", job.folder.name)
            widgets.buttons(Action("Show the result", show), Action("Close", workspace.forget_job))
