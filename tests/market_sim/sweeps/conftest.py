import pytest


@pytest.fixture(scope="session")
def house():
    assets = [{"type": "load", "annual_kwh": 4000}, {"type": "battery", "capacity_kwh": 10, "power_kw": 5}]
    return {"name": "House", "days": 1, "buildings": [{"id": "home", "assets": assets}]}


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the charts takes longer than these tests' runs."""
    monkeypatch.setattr("market_sim.sweeps.running._report", lambda study: "")
