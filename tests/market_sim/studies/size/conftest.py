import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from market_sim.studies.size.case import SizingCase


@pytest.fixture
def meter(tmp_path):
    """Writes hourly values from a local midnight to a file."""

    def write(name, values, start="2023-04-03", header="Use (kW)"):
        times = pd.date_range(start, periods=len(values), freq="h", tz="Europe/Amsterdam")
        pd.DataFrame({"start": times, header: np.asarray(values, float)}).to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return write


@pytest.fixture(scope="session")
def office():
    def case(values=None):
        week = {"start": "2023-03-24", "days": 5, "sizing.insulation.reduction": 0.3}
        return SizingCase(ms.load_scenario("office", week | (values or {})))

    return case
