"""The regulation state against TenneT's minutes of 4 to 30 April 2016."""

import numpy as np
import pandas as pd

from market_sim.clearing.imbalance.regulation import regulation_state
from market_sim.data import read_series


def test_the_rule_gives_tennets_state_from_its_minutes(shared):
    minutes = pd.read_csv(shared / "data" / "balancing" / "minute_2016-04.csv")
    states = read_series(shared / "data" / "imbalance" / "utc_end_2016.csv", "imbalance").frame.regulation_state
    delta_mw = (minutes.opregelen - minutes.Afregelen).to_numpy().reshape(-1, 15)
    upward, downward = (
        minutes[price].notna().to_numpy().reshape(-1, 15).any(axis=1)
        for price in ("Hoogste_prijs_opregelen", "Laagste_prijs_afregelen")
    )
    ours = np.array([regulation_state(*ptu) for ptu in zip(delta_mw, upward, downward, strict=True)])
    table = pd.crosstab(states["2016-04-03 22:00":].to_numpy()[: len(ours)], ours)
    assert table.to_numpy().tolist() == [[1369, 12, 3, 0], [0, 206, 0, 0], [4, 0, 812, 0], [3, 0, 5, 178]]
