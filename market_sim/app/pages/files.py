"""Upload a file, see what was read, answer what it leaves open, and put it to use."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import solara
from markupsafe import Markup
from mesa.visualization.utils import update_counter

from agents.world.data_file import DataFile
from grids import Feeder
from market_sim.app import readings, using, widgets
from market_sim.app.editor import ScenarioTable
from market_sim.app.editor_fields import part_fields
from market_sim.app.fields import Field
from market_sim.app.pages.address import Address
from market_sim.app.readings import Question
from market_sim.app.uploads import FEEDER, KINDS, METERS, Upload
from market_sim.app.widgets import Action, Row
from market_sim.app.workspace import Workspace
from market_sim.data import Series
from market_sim.data.weather_forecasts import WeatherForecasts
from market_sim.errors import InputError
from market_sim.report.canvas import screen
from market_sim.report.formats import counted


@solara.component
def FilesPage(workspace: Workspace, address: Address) -> None:
    update_counter.get()
    uploads = workspace.uploads.all
    shown = next((own for own in uploads.values() if str(own.number) == address.at), None)
    with solara.Div(classes=["app-page"]):
        widgets.heading(
            "Upload a file",
            "As it came from the meter company, the exchange or KNMI. Choose several at once if they form one series "
            "or one feeder. Whatever you leave out is synthetic.",
        )
        widgets.FilePicker(KINDS, partial(_receive, workspace, address))
        widgets.rows([_row(workspace, address, own) for own in uploads.values()])
        if shown is not None:
            _details(workspace, address, shown)


def _receive(workspace: Workspace, address: Address, batch: str, kind: str, failure: str) -> None:
    try:
        if failure:
            workspace.uploads.drop_arrivals(batch)
            raise InputError(failure)
        upload = workspace.receive(batch, kind)
    except InputError as error:
        raise InputError(f"Not uploaded. {error}") from None
    address.go(*(["scenario"] if upload is None else ["files", str(upload.number)]))


def _row(workspace: Workspace, address: Address, upload: Upload) -> Row:
    state = "used by this scenario" if workspace.uses(upload, workspace.draft.keys) else "not used by this scenario"
    actions = [
        Action("Show", address.link("files", upload.number), is_off=address.at == str(upload.number)),
        Action("Delete", partial(workspace.remove_upload, upload)),
    ]
    return Row(f"{upload.number}. {upload.name}", f"{KINDS.get(upload.kind, upload.kind)}, {state}", actions)


def _details(workspace: Workspace, address: Address, upload: Upload) -> None:
    found, zone = readings.read(upload), using.zone_of(workspace.draft)
    widgets.heading(f"{upload.number}. {upload.name}", KINDS.get(upload.kind, upload.kind))
    if isinstance(found, Question):
        _ask(workspace, upload, replace(found, text=found.text + " Which is true of it?" * bool(found.answers)))
        widgets.html(Markup("<pre>{}</pre>").format(readings.first_lines(upload)), "app-preview")
    elif isinstance(found, Feeder):
        _offer(workspace, upload)
        widgets.blocks(readings.feeder_blocks(found))
    elif isinstance(found, WeatherForecasts):
        _offer(workspace, upload)
        widgets.blocks(readings.forecast_blocks(found))
    else:
        widgets.blocks(readings.series_figures(found, zone), "ms-figures")
        _offer_series(workspace, address, upload, found)
        with screen(widgets.is_phone.value):
            widgets.blocks(readings.series_blocks(found, zone))
    widgets.heading("How it is read", "Leave a field empty where the file speaks for itself.", level=3)
    widgets.Form(_options(workspace, upload)).key(f"options {upload.number}")


def _ask(workspace: Workspace, upload: Upload, question: Question, *others: Action) -> None:
    widgets.alert(workspace.uploads.without_folders(question.text), "app-question")
    answer = partial(workspace.set_options, upload.number)
    widgets.buttons(*(Action(label, partial(answer, own)) for label, own in question.answers.items()), *others)


def _offer(workspace: Workspace, upload: Upload, *others: Action) -> None:
    if workspace.uses(upload, workspace.draft.keys):
        widgets.html(f'"{workspace.draft.name}" uses this file.', "app-done")
    elif others:
        widgets.buttons(*others)
    else:
        use = partial(workspace.edit, partial(using.use, upload))
        widgets.buttons(Action(f'Use it in "{workspace.draft.name}"', use, is_main=True))


def _offer_series(workspace: Workspace, address: Address, upload: Upload, series: Series) -> None:
    buildings = counted(len(series.whole_meters()), "building")
    start = Action(
        f"Start a scenario with {buildings}", lambda: workspace.add(using.scenario_of_meters(upload, series)), True
    )
    add: Callable[[], None] = partial(workspace.edit, partial(using.add_meters, upload, series))
    for_meters = [start, Action(f'Add {buildings} to "{workspace.draft.name}"', add)]
    if upload.kind == METERS and not series.whole_meters():
        widgets.alert("No column is a building's whole use. Name one under More settings.", "app-question")
        return
    _offer(workspace, upload, *for_meters * (upload.kind == METERS))
    if workspace.uses(upload, workspace.draft.keys) and not misfits(workspace):
        widgets.buttons(Action("Go on to the scenario", address.link("scenario", "buildings"), is_main=True))


def misfits(workspace: Workspace) -> bool:
    """Asks about each upload that would stop a run of the open scenario, and says whether there was one."""
    scenario, has_asked = workspace.draft.scenario, False
    for upload in workspace.uploads.all.values():
        uses = workspace.uses(upload, workspace.draft.keys)
        if scenario is None or not uses or upload.kind == FEEDER:
            continue
        if question := readings.misfit(uses, upload, scenario):
            series, others = readings.read(upload), []
            if isinstance(series, Series) and "gap" not in question.text:
                fit = partial(workspace.edit, partial(using.take_period, series))
                others.append(Action(f"Take the period of {upload.name}", fit))
            _ask(workspace, upload, question, *others)
            has_asked = True
    return has_asked


def _options(workspace: Workspace, upload: Upload) -> list[Field]:
    def change(name: str, value: object) -> None:
        workspace.set_options(upload.number, {name: value})

    options = dict(upload.options)
    if upload.kind == FEEDER:
        explained = "Keeps only this station of the network: a transformer, or the bus that it feeds."
        return [
            Field("Station", options.get("station", ""), lambda text: change("station", text or None), help=explained)
        ]
    return part_fields(ScenarioTable(DataFile, options), change)
