"""The few controls that pages are made of. Each is one Vue component, which shows all text as text."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import solara
from markupsafe import Markup, escape
from mesa.visualization.utils import force_update

from agents.lp import SolveError
from market_sim.app.fields import Field
from market_sim.app.routes import PREFIX
from market_sim.data.text import MAX_FILE_MB
from market_sim.errors import InputError
from market_sim.report.blocks import Block
from market_sim.report.words import capitalised

# Solara keeps a value of these for each tab.
is_phone = solara.reactive(False)
notice = solara.reactive("")
_refused_labels = solara.reactive(frozenset[str]())
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Action:
    """A button that calls a function, or that downloads an address."""

    label: str
    does: Callable[[], object] | str
    is_main: bool = False
    is_off: bool = False


@dataclass(frozen=True)
class Row:
    title: str
    note: str
    actions: Sequence[Action]


def refusal(action: Callable[[], object]) -> str:
    """Does it, and gives the cause if it failed. The page never turns into a traceback."""
    try:
        action()
    except (InputError, SolveError, OSError) as error:
        return str(error)
    except Exception as error:
        _log.exception("An action failed")
        return f"Something unforeseen went wrong ({error!r}). The terminal of the app has the details"
    return ""


def refused_fields() -> list[str]:
    """The fields in view that show other text than what counts."""
    return sorted(_refused_labels.peek())


def act(action: Callable[[], object]) -> None:
    notice.set("")
    if cause := refusal(action):
        notice.set(cause)
    force_update()


def html(content: str, css_class: str = "") -> Any:
    """Only `Markup` passes as HTML. Any other text is escaped."""
    return solara.HTML("div", unsafe_innerHTML=str(escape(content)) or " ", classes=[css_class])


def blocks(shown: Sequence[Block], css_class: str = "ms-blocks") -> Any:
    return html(Markup().join(shown), css_class)


def heading(title: str, note: str = "", level: int = 2) -> Any:
    return html(Markup('<h{0}>{1}</h{0}><p class="ms-note">{2}</p>').format(level, title, note), "app-heading")


def alert(text: str, css_class: str = "app-problem") -> Any:
    return html(Markup('<div role="alert">{}</div>').format(text) if text else "", css_class)


def rows(shown: Sequence[Row], look: str = "app-rows") -> Any:
    def pressed(data: list[Any]) -> None:
        position, title, label = data
        # A second click may arrive after the first has removed its row.
        for row in shown[position : position + 1]:
            for action in row.actions:
                if (row.title, action.label) == (title, label) and callable(action.does) and not action.is_off:
                    act(action.does)

    def plain(action: Action) -> dict[str, Any]:
        href = PREFIX + action.does if isinstance(action.does, str) else ""
        return {"label": action.label, "href": href, "is_main": action.is_main, "is_off": action.is_off}

    data = [{"title": row.title, "note": row.note, "actions": [plain(own) for own in row.actions]} for row in shown]
    return _Rows(rows=data, look=look, event_pressed=pressed)


def buttons(*actions: Action, look: str = "app-bar") -> Any:
    return rows([Row("", "", actions)], look)


@solara.component
def Form(fields: Sequence[Field]) -> None:
    """Text that is refused stays in its field, with the cause. Give each form a key, so that it stays no longer."""
    refused = solara.use_reactive(dict[str, tuple[str, str]]())
    answers = solara.use_reactive(0)
    # A field that is filled in stays where it is.
    folded = solara.use_memo(lambda: {own.label for own in fields if own.is_folded}, [])

    def warn_on_leaving() -> None:
        """A click that leaves the page also enters the field, and the refusal would go unseen."""
        for label, (_, cause) in refused.peek().items():
            notice.set(f"{label}. {cause}")
        _refused_labels.set(_refused_labels.peek() - refused.peek().keys())

    solara.use_effect(lambda: warn_on_leaving, [])

    def entered(data: list[str]) -> None:
        label, text = data
        field = next((own for own in fields if own.label == label), None)
        cause = refusal(lambda: field.change(text)) if field and text != field.text else ""
        others = {other: own for other, own in refused.value.items() if other != label}
        refused.set(others | ({label: (text, f"Not changed: {cause.removesuffix('.')}.")} if cause else {}))
        _refused_labels.set(_refused_labels.peek() - {label} | refused.peek().keys())
        force_update()
        answers.set(answers.value + 1)

    def plain(field: Field) -> dict[str, Any]:
        field = replace(field, is_folded=field.label in folded and not field.problem)
        if field.label in refused.value:
            text, cause = refused.value[field.label]
            field = replace(field, text=field.text if field.choices else text, problem=cause)
        choices = [(text, capitalised(label) if not text else label) for text, label in field.choices.items()]
        return {name: own for name, own in vars(field).items() if name != "change"} | {"choices": choices}

    _Form(fields=[plain(field) for field in fields], answers=answers.value, event_entered=entered)


@solara.component
def FilePicker(kinds: Mapping[str, str], on_arrival: Callable[[str, str, str], object]) -> None:
    """`on_arrival` gets the batch, the kind, and what went wrong on the way, if anything."""
    answers = solara.use_reactive(0)

    def arrived(data: list[str]) -> None:
        act(lambda: on_arrival(*data))
        answers.set(answers.value + 1)

    address = f"{PREFIX}upload/"
    _Picker(
        kinds=list(kinds.items()), address=address, most_mb=MAX_FILE_MB, answers=answers.value, event_arrived=arrived
    )


@solara.component_vue("form.vue")
def _Form(fields: list[Any], answers: int, event_entered: Any = None) -> None: ...


@solara.component_vue("rows.vue")
def _Rows(rows: list[Any], look: str, event_pressed: Any = None) -> None: ...


@solara.component_vue("picker.vue")
def _Picker(kinds: list[Any], address: str, most_mb: float, answers: int, event_arrived: Any = None) -> None: ...


@solara.component_vue("zoom.vue")
def Zoomable(html: str, event_dragged: Any = None) -> None:
    """A drag over one of the charts gives its two ends, as parts of the time axis."""


@solara.component_vue("report.vue")
def ReportFrame(address: str) -> None: ...


@solara.component_vue("screen.vue")
def Screen(event_measured: Any = None, event_focused: Any = None) -> None: ...
