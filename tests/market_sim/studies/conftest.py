import numpy as np
import pandas as pd
import pytest

import market_sim


@pytest.fixture
def site(tmp_path):
    """Makes a one-day scenario of one building from 24 hourly prices and loads, and further assets."""

    def make(prices, load_kw, *assets, days=1, **settings):
        hours = pd.date_range("2023-01-16", periods=24 * days, freq="h", tz="Europe/Amsterdam")
        meter = tmp_path / f"load-{len(list(tmp_path.iterdir()))}.csv"
        pd.DataFrame({"time": hours, "load_kw": np.resize(load_kw, len(hours))}).to_csv(meter, index=False)
        tariff = {"type": "time_of_use", "hourly_eur_per_mwh": np.resize(prices, 24).tolist()}
        building = {"id": "site", "assets": [{"type": "load", "meter": str(meter)}, *assets]}
        settings["tariff"] = tariff | settings.get("tariff", {})
        return market_sim.load_scenario({"days": days, "buildings": [building], **settings})

    return make


@pytest.fixture
def battery():
    """Lossless and free of wear, unless told otherwise."""

    def make(capacity_kwh, power_kw, **others):
        ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_per_mwh": 0}
        return {"type": "battery", "capacity_kwh": capacity_kwh, "power_kw": power_kw, **ideal, **others}

    return make


@pytest.fixture(scope="session")
def street():
    assets = [
        {"type": "load", "annual_kwh": 4000},
        {"type": "pv", "peak_kw": 4},
        {"type": "battery", "capacity_kwh": 8, "power_kw": 4},
    ]
    shop = [{"type": "load", "annual_kwh": 30000, "profile": "office"}]
    return market_sim.load_scenario(
        {
            "start": "2023-04-17",
            "days": 2,
            "tariff": {"energy_tax_eur_per_mwh": 30},
            "buildings": [{"id": "home", "count": 2, "spread": 0.3, "assets": assets}, {"id": "shop", "assets": shop}],
        }
    )
