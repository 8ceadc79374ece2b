"""Puts an upload to use in a scenario."""

from market_sim.app.draft import Keys, ScenarioDraft
from market_sim.app.editor import ScenarioTable
from market_sim.app.readings import whole_days
from market_sim.app.uploads import FEEDER, Upload
from market_sim.data import Series
from market_sim.scenario.schema import Scenario

_USUAL_ZONE: str = Scenario.model_fields["timezone"].default


def meter_buildings(upload: Upload, series: Series) -> list[Keys]:
    """One for each column that is a whole building's, unlike that of its panels."""
    if not series.main_columns[1:]:
        sources = {dict(upload.options).get("column") or upload.paths[0].stem: upload.source}
    else:
        columns = series.whole_meters() or series.one_meter().main_columns
        sources = {name: upload.source | {"column": name} for name in columns}
    return [{"id": name, "assets": [{"type": "load", "meter": source}]} for name, source in sources.items()]


def scenario_of_meters(upload: Upload, series: Series) -> Keys:
    keys = {"name": upload.paths[0].stem, "buildings": meter_buildings(upload, series)}
    take_period(series, keys)
    return keys


def add_meters(upload: Upload, series: Series, keys: Keys) -> None:
    for building in meter_buildings(upload, series):
        ScenarioTable.at(keys, ()).add("buildings", building)


def take_period(series: Series, keys: Keys) -> None:
    first, days = whole_days(series, str(keys.get("timezone", _USUAL_ZONE)))
    keys.update(start=first.isoformat(), days=days)


def use(upload: Upload, keys: Keys) -> None:
    """Prices, weather or a feeder."""
    if upload.kind == FEEDER:
        replaced = ("feeder", "branches", "voltage_kv", "station", "ratings_kva")
        keys["grid"] = {name: own for name, own in keys.get("grid", {}).items() if name not in replaced} | upload.source
    else:
        keys.setdefault("data", {})[upload.kind.replace("-", "_")] = upload.source


def zone_of(draft: ScenarioDraft) -> str:
    return _USUAL_ZONE if draft.scenario is None else draft.scenario.timezone
