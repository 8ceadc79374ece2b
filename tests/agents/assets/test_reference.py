import json
import os
import re
import tomllib
from pathlib import Path

import pytest

import market_sim
from agents.assets.base import ASSET_TYPES
from market_sim.scenario import reference

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_reference_pages_are_current():
    stale = [path.name for path, text in reference.pages(DOCS).items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"{' and '.join(stale)} no longer match the settings: run `{reference.COMMAND}`"


def test_every_key_of_every_asset_is_explained():
    page = reference.pages(DOCS)[DOCS / "assets.md"]
    assert "| `capacity_kwh` | number ≥ 0 | required | Energy stored when full. |" in page
    for asset in ASSET_TYPES.values():
        for name, field in asset.model_fields.items():
            assert name == "type" or (field.description and f"| `{name}` |" in page), f"{asset.__name__}.{name}"


def test_the_scenario_example_does_what_its_comments_say():
    sites = market_sim.load_scenario(tomllib.loads(blocks("scenario.md", "toml")[0])).sites()
    extras = sorted(tuple(asset.type for asset in site.assets if asset.type in ("ev", "battery")) for site in sites)
    assert extras == [()] * 7 + [("ev", "battery")] * 3


def test_an_installed_package_adds_the_documented_asset_type(cli, tmp_path, monkeypatch):
    (code,), (project, buildings) = blocks("extending.md", "python"), blocks("extending.md", "toml")
    (tmp_path / "electrolyser.py").write_text(code)
    installed = tmp_path / "electrolyser-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: electrolyser\nVersion: 1.0\n")
    ((group, points),) = tomllib.loads(project)["project"]["entry-points"].items()
    (installed / "entry_points.txt").write_text(f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    # The first hour's demand cannot wait. The 400 kW then fill the tank for the rest of the day in three cheap hours.
    tariff = f'[tariff]\ntype = "time_of_use"\nhourly_eur_per_mwh = {[100, 10, 10, 10] + [100] * 20}\n'
    (tmp_path / "plant.toml").write_text(f"days = 1\n{tariff}{buildings}")
    done = cli("run", tmp_path / "plant.toml", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["kpis"]["delivered_hydrogen_kg"] == pytest.approx(0, abs=1e-6)
    # The plan also covers the first hour of the next day, which makes 24 kg in the cheap hours.
    assert summary["parties"]["plant"]["net_eur"] == pytest.approx(-(50 * 0.1 + 24 * 50 * 0.01))
