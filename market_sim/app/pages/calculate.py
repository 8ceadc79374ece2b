"""Starts a run or a study of the open scenario, and shows how far it is."""

import threading

import solara
from markupsafe import Markup
from mesa.visualization.utils import force_update, update_counter

from market_sim.app import widgets
from market_sim.app.calculations import CALCULATIONS, Calculation
from market_sim.app.jobs import Job
from market_sim.app.pages.address import Address
from market_sim.app.pages.files import misfits
from market_sim.app.pages.scenario import problem_rows
from market_sim.app.widgets import Action
from market_sim.app.workspace import Workspace
from market_sim.report.assumptions import period

POLL_S = 0.4


@solara.component
def CalculatePage(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    chosen, scenario = CALCULATIONS.get(address.at, Calculation)(workspace), workspace.draft.scenario
    must_wait = workspace.job is not None and workspace.job.is_running
    with solara.Div(classes=["app-page"]):
        widgets.buttons(
            *(
                Action(own.title, address.link("calculate", kind), kind == chosen.kind)
                for kind, own in CALCULATIONS.items()
            ),
            look="app-tabs",
        )
        widgets.heading(chosen.question, chosen.explanation)
        problem_rows(workspace, address)
        if scenario is not None:
            widgets.html(_inputs(scenario.model_dump(mode="json", include={"start", "days", "data"})), "app-caveat")
            with solara.Div():
                must_wait |= misfits(workspace)
            widgets.Form(chosen.fields()).key(f"{chosen.kind} {workspace.chosen}")
            widgets.buttons(Action("Start", chosen.start, is_main=True, is_off=must_wait))


def _inputs(keys: dict) -> str:
    series = {"day_ahead": "day-ahead prices", "imbalance": "imbalance prices", "weather": "weather"}
    synthetic = ", ".join(words for name, words in series.items() if keys["data"][name] is None)
    return f"{period(keys)}." + f" Synthetic, as no file gives them: {synthetic}." * bool(synthetic)


@solara.component
def JobBar(workspace: Workspace, job: Job, address: Address) -> None:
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
            steps = (
                f"{job.done:,} of {job.total:,} {CALCULATIONS[job.kind].steps}" if job.total else "reading the input"
            )
            bar = Markup('<progress value="{}" max="{}"></progress>').format(job.done, job.total) if job.total else ""
            widgets.html(Markup('<span role="status">{}: {}</span>{}').format(title, steps, bar), "app-progress")
            widgets.buttons(Action("Cancel", job.cancel))
        elif job.state == "failed" and address.page != "results":
            widgets.alert(f"{title} stopped. {workspace.uploads.without_folders(job.error)}")
            widgets.buttons(Action("Close", workspace.forget_job))
        elif job.state == "cancelled" and address.page == "calculate":
            widgets.html(Markup('<span role="status">{} was cancelled.</span>').format(title), "app-progress")
        elif job.state == "finished" and address.page not in ("results", "calculate"):
            widgets.html(Markup('<span role="status">{} has finished.</span>').format(title), "app-progress")
            show = address.link("results", job.folder.name)
            widgets.buttons(Action("Show the result", show), Action("Close", workspace.forget_job))
