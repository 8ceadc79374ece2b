"""The ways of running a feeder that `host` sets side by side."""

from collections.abc import Sequence

from agents.strategy import name_of
from market_sim.report.words import value_words
from market_sim.scenario.schema import Scenario
from market_sim.studies.search.judge import Excuse
from market_sim.sweeps.trials import Values

RULES = "Simple rules"
_PASSIVE = ("none", "flex_market")
"""Instruments that do nothing to buildings on rules."""
_ON_RULES = {
    "control": "rule_based",
    "buildings.*.control": None,
    **{f"aggregators.*.{key}": None for key in ("fcr_kw", "capacity")},
}
_NO_LIMITS = {
    "grid": None,
    "dso": None,
    **{f"buildings.*.{key}": None for key in ("bus", "connection_kw", "export_kw", "limits", "phase")},
    **{f"aggregators.*.{key}": None for key in ("kind", "limit_kw", "export_limit_kw", "limits", "agreement")},
}
_DISCOMFORT = ("too_cold", "too_warm", "refrigeration", "heat_demand")


def not_the_feeders_doing(base: Scenario) -> Excuse:
    """Discomfort that the same buildings have under the same control with no limits at all."""
    tariffs = ["tariff", *(f"buildings.{entry.id}.tariff" for entry in base.buildings if entry.tariff)]
    # These need the size of a connection.
    unsized = {f"{tariff}.{key}": None for tariff in tariffs for key in ("network", "storage_exemption")}
    return Excuse(_DISCOMFORT, _NO_LIMITS | unsized)


def ways_of(base: Scenario, instruments: Sequence[str]) -> tuple[dict[str, Values], str]:
    """The values of each way by its name, with rules first. And the name of the scenario as it is."""
    ways: dict[str, Values] = {RULES: _ON_RULES | {"dso.congestion": "none", "dso.curtail": False}}
    smart: Values = {"control": "optimised", "buildings.*.control": None}
    if not _is_on_rules(base):
        smart = {}
    is_plain = _is_on_rules(base) and name_of(base.dso.congestion) in _PASSIVE and not base.dso.curtail
    if not is_plain:
        ways[_name(base)] = {}
    for values in (smart, *({**smart, "dso.congestion": name} for name in instruments)):
        ways.setdefault(_name(base.with_values(values)), values)
    return ways, RULES if is_plain else _name(base)


def _is_on_rules(scenario: Scenario) -> bool:
    return all((entry.control or scenario.control) == "rule_based" for entry in scenario.buildings)


def _name(scenario: Scenario) -> str:
    reacts = any((entry.control or scenario.control) == "optimised" for entry in scenario.buildings)
    control = RULES if _is_on_rules(scenario) else "Smart control" if reacts else "Following the plan"
    instrument = name_of(scenario.dso.congestion)
    used = [value_words(instrument)] * (instrument != "none")
    used += ["curtailment"] * (scenario.dso.curtail and instrument != "curtailment")
    return f"{control} with {' and '.join(used)}" if used and scenario.grid.build().branches else control
