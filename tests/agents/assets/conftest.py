import itertools

import pandas as pd
import pytest

import market_sim

ZONE = "Europe/Amsterdam"


@pytest.fixture
def scenario(tmp_path):
    """One building under known prices, which are 100 EUR/MWh except in the local hours given."""
    numbers = itertools.count()

    def build(*assets, prices=None, start="2023-01-16", days=1, building=None, forecast=None, **others):
        times = pd.date_range(pd.Timestamp(start, tz=ZONE), periods=24 * (days + 3), freq="h")
        path = tmp_path / f"prices-{next(numbers)}.csv"
        by_hour = [(prices or {}).get(hour, 100) for hour in times.hour]
        pd.DataFrame({"time": times.tz_convert("UTC"), "day_ahead_eur_per_mwh": by_hour}).to_csv(path, index=False)
        return {
            "start": start,
            "days": days,
            "data": {"day_ahead": str(path)},
            "forecast": {"prices": "perfect", **(forecast or {})},
            "buildings": [{"id": "site", "assets": list(assets), **(building or {})}],
            **others,
        }

    return build


@pytest.fixture
def simulate(scenario):
    """Runs that building. Returns the KPIs, and its assets' table summed per PTU on the local clock."""

    def run(*assets, **options):
        result = market_sim.run(scenario(*assets, **options))
        table = result.table("assets").groupby("time").sum(numeric_only=True).tz_convert(ZONE)
        return result.kpis, table

    return run
