"""The phases that each building and asset hangs on, from the scenario, the feeder's file, or a draw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.assets.base import ALL_PHASES, Asset
from agents.building.problem import BuildingSpec
from agents.world.randomness import stream
from grids import PHASES, Feeder


def with_phases(specs: Sequence[BuildingSpec], buses: Sequence[int], feeder: Feeder, seed: int) -> list[BuildingSpec]:
    """Leaves no phase open or to chance."""
    is_loaded = feeder.nominal_phase_kva != 0
    stated = {bus: PHASES[is_loaded[bus].argmax()] for bus in np.flatnonzero(is_loaded.sum(axis=1) == 1).tolist()}
    wired = []
    for spec, bus in zip(specs, buses, strict=True):
        phase = _drawn(spec.phase, seed, spec.id) or stated.get(bus, ALL_PHASES)
        assets = tuple(_in_building(asset, spec, phase, seed) for asset in spec.assets)
        wired.append(replace(spec, phase=phase, assets=assets))
    return wired


def balanced(specs: Sequence[BuildingSpec]) -> list[BuildingSpec]:
    def plain(asset: Asset) -> Asset:
        return asset if asset.phase is None else asset.model_copy(update={"phase": None})

    return [replace(spec, phase=ALL_PHASES, assets=tuple(map(plain, spec.assets))) for spec in specs]


def _drawn(phase: str | None, seed: int, *names: str) -> str | None:
    return PHASES[stream(seed, *names, "phase").integers(len(PHASES))] if phase == "random" else phase


def _in_building(asset: Asset, spec: BuildingSpec, phase: str, seed: int) -> Asset:
    if asset.phase is None:
        return asset
    if phase == ALL_PHASES:
        return asset.model_copy(update={"phase": _drawn(asset.phase, seed, spec.id, str(asset.id))})
    if asset.phase != "random" and (asset.phase != phase or spec.phase == "random"):
        cause = {None: f"phase {phase}, like the feeder's load at its bus", "random": "one phase that is drawn"}
        raise ValueError(
            f'buildings.{spec.kind}.assets.{asset.id}.phase is "{asset.phase}", but building "{spec.id}" hangs on '
            f'{cause.get(spec.phase, f"phase {phase}")}. Leave it out, or give the building phase = "{ALL_PHASES}"'
        )
    return asset.model_copy(update={"phase": phase})
