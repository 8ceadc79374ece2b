"""A day's outcome as rows of the result tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from agents.arrays import Floats
from agents.flex.capacity import PRODUCTS
from agents.world.timeline import PTU_H
from grids import PHASES
from market_sim.clearing.intraday.market import TRADED_IN
from market_sim.clearing.settlement.ledger import CATEGORIES
from market_sim.results.outcome import Outcome

_TIME = pa.timestamp("ns", tz="UTC")


def day_tables(outcome: Outcome, with_assets: bool = True) -> dict[str, pa.Table]:
    times = outcome.timeline.times.asi8[outcome.day.ptus][outcome.day.done]
    builders = {
        "prices": _prices,
        "meters": _meters,
        "positions": _positions,
        "ledger": _ledger,
        "aggregators": _aggregators,
        "feeder": _feeder,
        "branches": _branches,
        "buses": _buses,
        **({"assets": _assets} if with_assets else {}),
        **({} if outcome.day.trades is None else {"trades": _trades}),
    }
    return {name: build(outcome, times) for name, build in builders.items()}


def _labels(names: Sequence[str], positions: ArrayLike) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pa.array(positions, pa.int32()), pa.array(names, pa.string()))


def _long(times: np.ndarray, keys: dict[str, Sequence[str]], values: dict[str, Floats]) -> pa.Table:
    """One row per PTU and entity, from arrays of (PTUs, entities). It shares their memory, where it can."""
    count = len(next(iter(keys.values()))) if keys else 1
    columns = {"time": pa.array(np.repeat(times, count), _TIME)}
    for key, names in keys.items():
        distinct = {name: position for position, name in enumerate(dict.fromkeys(names))}
        columns[key] = _labels(
            list(distinct), np.tile(np.array([distinct[name] for name in names], np.int32), len(times))
        )
    return pa.table(columns | {name: array[: len(times)].ravel() for name, array in values.items()})


def _prices(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day = outcome.day
    kinds = ("day_ahead", "shortage", "surplus", "up", "down", "signal_shortage", "signal_surplus")
    table = _long(times, {}, {f"{kind}_eur_per_mwh": getattr(day, f"{kind}_eur_per_mwh") for kind in kinds})
    return table.add_column(4, "regulation_state", pa.array(day.regulation_state[day.done].astype(np.int64)))


def _meters(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day, population = outcome.day, outcome.population
    power_kw = {
        "net_kwh": day.net_kw,
        "planned_kwh": day.planned_kw,
        "balancing_kwh": outcome.balancing_kw,
        "reserve_kwh": outcome.reserve_kw,
        "curtailed_kwh": population.dso.today.curtailed_kw,
    }
    values = _as_energy(power_kw)
    if any(spec.rights.contracts for spec in population.specs):
        limits_kw = np.nan_to_num(population.physics.connections.real_kw(day.ptus), posinf=np.nan)
        values |= {"limit_kw": limits_kw[0].T, "export_limit_kw": limits_kw[1].T}
    return _long(times, {"building": [spec.id for spec in population.specs]}, values)


def _positions(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day = outcome.day
    power_kw = {
        f"{name}_kwh": getattr(day, f"{name}_kw") for name in ("programme", "adjustment", "metered", "imbalance")
    }
    return _long(times, {"brp": [brp.id for brp in outcome.population.brps]}, _as_energy(power_kw))


def _trades(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day, volume_kw = outcome.day, outcome.day.traded_kw
    assert day.trades is not None
    step, brp, market = np.nonzero(volume_kw.transpose(1, 2, 0))
    columns = {
        "time": pa.array(times[step], _TIME),
        "brp": _labels([own.id for own in outcome.population.brps], brp),
        "market": _labels(TRADED_IN, market),
        "volume_kwh": volume_kw[market, step, brp] * PTU_H,
        "price_eur_per_mwh": day.trades.price_eur_per_mwh[market, step, brp],
    }
    return pa.table(columns)


def _ledger(outcome: Outcome, times: np.ndarray) -> pa.Table:
    step, payer, payee, category, amount_eur = outcome.ledger.entries()
    parties = outcome.ledger.parties
    columns = {
        "time": pa.array(times[step], _TIME),
        "payer": _labels(parties, payer),
        "payee": _labels(parties, payee),
        "category": _labels(list(CATEGORIES), category),
        "amount_eur": amount_eur,
    }
    return pa.table(columns)


def _aggregators(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day, population, rows = outcome.day, outcome.population, []
    for aggregator in population.aggregators:
        moves, members = aggregator.control_room.today, population.members[aggregator.id]
        import_kw, export_kw = np.nan_to_num(aggregator.limits.schedule.real_kw(day.ptus), posinf=np.nan)
        row = {
            "net_kw": day.net_kw[:, members].sum(axis=1),
            "planned_kw": day.planned_kw[:, members].sum(axis=1),
            "limit_kw": import_kw,
            "export_limit_kw": export_kw,
            "flex_ordered_kw": np.zeros(day.length) if aggregator.order is None else aggregator.order.ordered_kw,
            "afrr_up_kw": moves.called_up_kw,
            "afrr_down_kw": moves.called_down_kw,
            "local_eur_per_mwh": moves.local_eur_per_mwh,
            **{f"{name}_capacity_kw": sold_kw for name, sold_kw in zip(PRODUCTS, moves.sold_kw, strict=True)},
        }
        rows.append(row)
    values = {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}
    return _long(times, {"aggregator": [aggregator.id for aggregator in population.aggregators]}, values)


def _feeder(outcome: Outcome, times: np.ndarray) -> pa.Table:
    day, grid = outcome.day, outcome.grid
    values = {
        "net_kw": day.net_kw.sum(axis=1),
        "planned_kw": day.planned_kw.sum(axis=1),
        "loss_kw": grid.loss_kw,
        "overload_kw": grid.overload_kw.sum(axis=1),
        "max_loading": grid.loading.max(axis=1, initial=0.0),
        "min_voltage_pu": grid.lowest_voltage_pu.min(axis=1),
        "max_voltage_pu": grid.highest_voltage_pu.max(axis=1),
        **({} if grid.phases is None else {"max_unbalance": grid.unbalance.max(axis=1)}),
        "temperature_c": day.weather.temperature_c,
        "ghi_w_per_m2": day.weather.ghi_w_per_m2,
    }
    return _long(times, {}, values)


def _branches(outcome: Outcome, times: np.ndarray) -> pa.Table:
    grid = outcome.grid
    values = {"power_kw": grid.power_kw, "loading": grid.loading, "overload_kw": grid.overload_kw}
    if (phases := grid.phases) is not None:
        values |= _by_phase("power_{}_kw", phases.power_kw) | _by_phase("loading_{}", phases.loading)
        values["neutral_current_a"] = phases.neutral_a
    return _long(times, {"branch": [branch.id for branch in outcome.population.feeder.branches]}, values)


def _buses(outcome: Outcome, times: np.ndarray) -> pa.Table:
    values = {"voltage_pu": outcome.grid.voltage_pu}
    if (phases := outcome.grid.phases) is not None:
        values |= _by_phase("voltage_{}_pu", phases.voltage_pu) | {"unbalance": phases.unbalance}
    return _long(times, {"bus": outcome.population.feeder.buses}, values)


def _by_phase(name: str, values: Floats) -> dict[str, Floats]:
    return {name.format(phase.lower()): values[..., index] for index, phase in enumerate(PHASES)}


def _assets(outcome: Outcome, times: np.ndarray) -> pa.Table:
    """Flows are consumption, so each carrier but electricity and gas sums to zero over a building."""
    population, steps = outcome.population, len(times)
    groups = population.physics.groups
    count, first = sum(group.count for group in groups), 0
    flows_kw = {name: np.zeros((steps, count)) for name in ("electricity", "planned_electricity")}
    readings: dict[str, Floats] = {}
    for group, log, traded_kw in zip(
        groups, population.physics.log, population.physics.traded_by_group_kw, strict=True
    ):
        own, first = slice(first, first + group.count), first + group.count
        flows_kw["planned_electricity"][:, own] = traded_kw[:, :steps].T
        for carrier in group.flow_kw:
            flows_kw.setdefault(carrier, np.zeros((steps, count)))[:, own] = log[f"{carrier}_kw"][:steps]
        for name in group.readings:
            readings.setdefault(name, np.full((steps, count), np.nan))[:, own] = log[name][:steps]
    # In place, since this is by far the largest table.
    energy_kwh = {f"{name}_kwh": np.multiply(power, PTU_H, out=power) for name, power in flows_kw.items()}
    keys = {
        "building": [population.specs[index].id for group in groups for index in group.building],
        "asset": [str(asset.id) for group in groups for asset in group.assets],
        "type": [asset.type for group in groups for asset in group.assets],
    }
    if population.per_phase:
        terminals = population.physics.terminals
        keys["phase"] = [terminals.phases[own] for group in groups for own in terminals.of_units(group)]
    return _long(times, dict(keys), energy_kwh | readings)


def _as_energy(power_kw: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values * PTU_H for name, values in power_kw.items()}
