import numpy as np
from pytest import approx

import market_sim as ms
from market_sim.results.own_use import OwnUse


def test_own_generation_is_followed_through_the_battery():
    """Of 6 kWh of sun, 1 is used, 4 are stored and 1 is exported. 4 more are bought, so the store is half own.

    It then serves 2 kWh and sells 6. Own use is 1 + 1 of 4 kWh, and own export 1 + 3 of 6.
    """
    generated, used, charged = np.array([[6.0, 0, 0], [1, 1, 2], [4, 4, -8]])
    flows = np.array([used + charged - generated, generated, charged, charged.cumsum()])
    whole, in_parts = OwnUse().after(*flows), OwnUse().after(*flows[:, :1]).after(*flows[:, 1:])
    assert (whole.self_sufficiency, whole.self_consumption) == approx((2 / 4, 2 / 6))
    assert in_parts == whole


def test_trading_cannot_bring_it_below_what_the_panels_serve_directly():
    def kpis(*battery):
        assets = [{"type": "load", "annual_kwh": 3500}, {"type": "pv", "peak_kw": 3}, *battery]
        return ms.run(
            {"start": "2023-03-06", "forecast": {"prices": "perfect"}, "buildings": [{"id": "a", "assets": assets}]}
        ).kpis

    alone, trading = kpis(), kpis({"type": "battery", "capacity_kwh": 50, "power_kw": 25, "wear_eur_per_mwh": 0})
    assert alone["self_sufficiency"] == approx(1 - alone["import_kwh"] / alone["load_kwh"])
    assert trading["import_kwh"] > 3 * trading["load_kwh"]
    assert trading["self_sufficiency"] >= alone["self_sufficiency"] > 0.1
