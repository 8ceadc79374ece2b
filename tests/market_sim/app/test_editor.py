from copy import deepcopy

import pytest

from agents.assets.base import ASSET_TYPES
from market_sim.app.draft import ScenarioDraft, given_keys
from market_sim.app.editor import ScenarioTable
from market_sim.app.editor_fields import part_fields
from market_sim.app.typed import number_text, typed_number
from market_sim.errors import InputError
from market_sim.scenario.loading import load_scenario
from market_sim.scenario.presets import preset_files


def enter(workspace, place, label, text):
    def change(name, value):
        workspace.edit(lambda keys: ScenarioTable.at(keys, place).set(name, value))

    def field():
        return next(
            own
            for own in part_fields(ScenarioTable.at(deepcopy(workspace.draft.keys), place), change)
            if own.label == label
        )

    field().change(text)
    return field().text


def parts_in(part):
    yield part
    for name in part.table_names():
        if name in part.keys:
            yield from parts_in(part.table(name))
    for name in part.list_names():
        for entry in part.entries(name):
            yield from parts_in(entry)


@pytest.mark.parametrize(
    ("text", "value"),
    [("900,5", 900.5), ("900.5", 900.5), ("1 000", 1000), ("1.000,5", 1000.5), ("1,000.5", 1000.5), ("0,125", 0.125)],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert typed_number(text) == value


@pytest.mark.parametrize("text", ["1.000", "12,500", "1,2,3", "1.00.0", "inf", "1e999", "5 kW", ""])
def test_a_number_is_never_guessed(text):
    with pytest.raises(InputError):
        typed_number(text)


@pytest.mark.parametrize("value", [1.234, 1000.0, 123.456, -2.125, 1e-7, 1e15])
def test_a_number_that_is_shown_reads_back(value):
    assert typed_number(number_text(value)) == value


@pytest.mark.parametrize("preset", preset_files())
def test_entering_what_each_field_shows_changes_nothing(preset):
    scenario = load_scenario(preset)
    keys = given_keys(scenario)
    for part in parts_in(ScenarioTable.at(keys, ())):
        for field in part_fields(part, part.keys.__setitem__):
            if field.text:
                field.change(field.text)
    assert ScenarioDraft.of(keys, None).ready().model_dump() == scenario.model_dump()


def test_every_key_has_a_field_of_its_own_in_words():
    keys, seen = {"buildings": []}, set()

    def visit(part):
        if part.model in seen:
            return
        seen.add(part.model)
        labels = [field.label for field in part_fields(part, print)]
        assert len(set(labels)) == len(labels), part.model
        assert [label for label in labels if "_" in label or " per kw" in label or " per mw" in label] == []
        for name in part.table_names():
            visit(part.table(name))
        for name in part.list_names():
            for entry in [{"type": own} for own in ASSET_TYPES] if name == "assets" else [{}]:
                visit(ScenarioTable.at(keys, part.add(name, entry)))

    visit(ScenarioTable.at(keys, ()))
    assert seen > set(ASSET_TYPES.values())


def test_a_part_of_a_whole_shows_as_a_percentage(workspace):
    assert [enter(workspace, ("tariff",), "VAT", text) for text in ("1", "0,09", "21%")] == ["100%", "9%", "21%"]
    with pytest.raises(InputError, match="Write 21%"):
        enter(workspace, ("tariff",), "VAT", "21")
    assert workspace.draft.ready().tariff.vat == 0.21


def test_owners_are_typed_as_names_and_parts(workspace):
    place = []
    workspace.edit(
        lambda keys: place.extend(ScenarioTable.at(keys, ()).add("buildings", {"id": "store", "bus": "east"}))
    )
    enter(workspace, tuple(place), "Owners", "=1+1 = 62,5%; {{ 7 * 7 }} $x^$ = 0.375")
    assert workspace.draft.ready().buildings[-1].owners == {"=1+1": 0.625, "{{ 7 * 7 }} $x^$": 0.375}


def test_a_second_aggregator_and_a_new_name_leave_every_building_with_its_own(workspace):
    workspace.edit(lambda keys: ScenarioTable.at(keys, ()).add("aggregators", {}))
    enter(workspace, ("aggregators", 0), "Name", "north")
    assert {spec.aggregator for spec in workspace.draft.ready().sites()} == {"north"}


def test_removing_the_only_tax_bracket_brings_back_the_default(workspace):
    workspace.edit(lambda keys: ScenarioTable.at(keys, ("tariff",)).add("tax_brackets", {}))
    workspace.edit(lambda keys: ScenarioTable.at(keys, ("tariff", "tax_brackets", 0)).remove())
    assert workspace.draft.ready().tariff.tax_brackets is None
