"""Any saved result. A run shows its verdict, charts that zoom and its assumptions. A study shows its report."""

from functools import partial

import pandas as pd
import solara
from markupsafe import Markup
from mesa.visualization.utils import update_counter

from agents.world.days import PTUS_PER_DAY
from market_sim.app import widgets
from market_sim.app.fields import Field
from market_sim.app.pages.address import Address
from market_sim.app.period import EVERYTHING, FEWEST_PTUS, ChartedRun, Stretch
from market_sim.app.routes import PREFIX
from market_sim.app.saved import Saved
from market_sim.app.widgets import Action, Row
from market_sim.app.workspace import Workspace
from market_sim.report import findings
from market_sim.report.assumptions import assumptions, caveats, period
from market_sim.report.blocks import Block, table
from market_sim.report.canvas import screen
from market_sim.results.run import Run
from market_sim.results.verdict import Breach, breaches_of

MOST_BREACHES = 6


@solara.component
def ResultsPage(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    saved = workspace.results.all()
    key, _, view = address.at.partition(".")
    latest = [workspace.job.folder.name] if workspace.job else []
    key = next((own for own in (key, *latest, *workspace.results.named, *saved) if own in saved), "")
    if workspace.job and [key] == latest:
        workspace.job.was_shown = True
    with solara.Div(classes=["app-page"]):
        if not key:
            widgets.heading("No results yet", "To open earlier ones, start the app as: market-sim serve FOLDER")
            widgets.buttons(Action("Go to Calculate", address.link("calculate"), is_main=True))
            return
        labels = {own: result.label for own, result in saved.items()}
        widgets.Form([Field("Result", key, partial(address.go, "results"), labels, is_wide=True)]).key("result")
        if cause := widgets.refusal(lambda: saved[key].result):
            widgets.alert(cause)
            return
        _shown(workspace, address, key, saved[key], view == "report")


def _shown(workspace: Workspace, address: Address, key: str, saved: Saved, wants_report: bool) -> None:
    result = saved.result
    views = [
        Action("Charts", address.link("results", key), is_main=not wants_report),
        Action("Report", address.link("results", key, "report"), is_main=wants_report),
    ]

    has_one_scenario = "scenario" in result.summary and result.summary.get("study") != "compare"

    def reopen(page: str, values: dict[str, float]) -> None:
        workspace.add_saved(saved, values)
        address.go(page)

    widgets.buttons(
        *views * isinstance(result, Run),
        Action("Download the report", f"results/{key}/report.html", is_main=not isinstance(result, Run)),
        Action("Download as Excel", f"results/{key}/results.xlsx"),
        *[Action("Edit its scenario", partial(reopen, "scenario", {}))] * has_one_scenario,
        *(Action(f"Go on with {name}", partial(reopen, "calculate", own)) for name, own in saved.designs.items()),
    )
    if isinstance(result, Run) and not wants_report:
        RunCharts(result).key(f"charts {key}")
    else:
        widgets.ReportFrame(address=f"{PREFIX}results/{key}/view").key(f"report {key}")


@solara.component
def RunCharts(run: Run) -> None:
    kept = solara.use_memo(lambda: _Kept(run), [run])
    subject = solara.use_reactive(EVERYTHING)
    window = solara.use_reactive(kept.whole)
    with solara.Div():
        if kept.cause:
            widgets.alert(f"These results cannot be shown: {kept.cause}")
        else:
            widgets.html(kept.verdict, "app-verdict")
            widgets.rows([_breach_row(run, kept.period, own, subject, window) for own in kept.breaches])
            widgets.heading(kept.period.words(window.value), "Drag over a chart to zoom in.")
            _controls(kept.period, subject, window)
            _charts(kept.period, subject.value, window)
            widgets.blocks(kept.assumed)


class _Kept:
    """What a run's page needs of it that does not change with the zoom."""

    def __init__(self, run: Run) -> None:
        self.whole = Stretch(0, 0, 0)
        self.cause = widgets.refusal(partial(self._read, run))

    def _read(self, run: Run) -> None:
        summary, self.period = run.summary, ChartedRun(run)
        self.whole = self.period.whole
        self.breaches = [own for own in breaches_of(summary) if own["where"] is not None][:MOST_BREACHES]
        self.verdict = Markup(
            '<h2>{}</h2><p class="ms-note">{}</p><p id="verdict">{} {}</p><div class="ms-figures">{}</div>{}'
        ).format(
            summary["name"],
            period(summary["scenario"]),
            findings.verdict_answer(summary),
            findings.cost_answer(summary),
            Markup().join(findings.key_figures(summary)),
            Markup().join(Markup('<p class="app-caveat">{}</p>').format(own) for own in caveats(summary)),
        )
        stated = pd.DataFrame(assumptions(summary).items(), columns=["Topic", "Taken for granted"])
        self.assumed = [table(stated, "Assumptions")]


def _breach_row(
    run: Run, whole: ChartedRun, breach: Breach, subject: solara.Reactive[str], window: solara.Reactive[Stretch]
) -> Row:
    def show() -> None:
        subject.set(whole.subject_of(breach))
        window.set(whole.around(breach["worst_at"]))

    own = findings.breach_table([breach], run.summary["scenario"]["timezone"]).iloc[0]
    note = f"{own['In all']} in all. At worst {own['At worst']}, on {own['Worst on']}."
    return Row(f"{own['What']}: {own['Where']}", note, [Action("Show the worst", show)])


def _controls(whole: ChartedRun, subject: solara.Reactive[str], window: solara.Reactive[Stretch]) -> None:
    now = window.value
    spans = {"Week": 7 * PTUS_PER_DAY, "Day": PTUS_PER_DAY, "Hour": FEWEST_PTUS}
    choices = {
        "Whole period": whole.whole,
        **{label: now.resized(count) for label, count in spans.items() if count < now.whole},
        "Zoom out": now.resized(3 * now.count),
        "\u2039 Earlier": now.moved(-1),
        "Later \u203a": now.moved(1),
    }
    with solara.Div(classes=["app-controls"]):
        widgets.Form([Field("Show", subject.value, subject.set, whole.subjects)]).key("subject")
        widgets.buttons(*(Action(label, partial(window.set, own), is_off=own == now) for label, own in choices.items()))


def _charts(whole: ChartedRun, subject: str, window: solara.Reactive[Stretch]) -> None:
    drawn: list[Block] = []
    with screen(widgets.is_phone.value):
        widgets.alert(widgets.refusal(lambda: drawn.extend(whole.blocks(subject, window.value))))
    widgets.Zoomable(html=str(Markup().join(drawn)), event_dragged=lambda ends: window.set(window.value.part(*ends)))
