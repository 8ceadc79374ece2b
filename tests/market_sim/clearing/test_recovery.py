import numpy as np
from pytest import approx

import market_sim as ms


def test_the_recovery_comes_off_the_gain_that_is_shared(price_files):
    """10 kWh are sold at a spike of 1,000 over day-ahead, and bought back at a shortage price of 50 over it."""
    data = price_files(
        lambda times: np.where(times.hour == 20, 400.0, 100.0),
        lambda times: np.where(times.hour == 20, 400.0, np.where((times.hour == 8) & (times.minute == 0), 1100, 150)),
        lambda times: np.where(times.hour == 20, 400.0, np.where((times.hour == 8) & (times.minute == 0), 1100, 100)),
    )
    battery = {"type": "battery", "capacity_kwh": 40, "power_kw": 40, "initial_soc": 1, "wear_eur_per_mwh": 100}
    buildings = [{"id": "site", "assets": [battery | {"charge_efficiency": 1, "discharge_efficiency": 1}]}]
    keys = {"days": 1, "timezone": "UTC", "forecast": {"prices": "perfect"}, "market": {"signal": "perfect"}}
    run = ms.run(keys | {"data": data, "brps": [{"id": "brp", "balancing": "two_way"}], "buildings": buildings})
    gain_eur = 10 * (1000 - 50) / 1000
    assert run.parties.net_eur["brp"] == approx(0.2 * gain_eur)
    assert run.parties.flex_share_eur["site"] == approx(0.8 * 0.8 * gain_eur)
