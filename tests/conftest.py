import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
# A download that a test starts by accident, such as one in the manual, fails at once on an address that is none.
os.environ.update({f"MARKET_SIM_{name}_URL": "unset" for name in ("ENERGY_CHARTS", "KNMI", "TENNET", "ENTSOE")})


@pytest.fixture(scope="session")
def shared():
    """Published data and reference scenarios, which are kept beside the project and not in it."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the folder of published data is not beside the project")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI with the data at hand, a test that skips has lost its data or its tool, and fails."""
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"skipped, though nothing may be: {report.longrepr[-1]}"
    return report


@pytest.fixture
def own_types():
    """Forgets the types that a test registers."""
    import market_sim.extend  # noqa: F401
    from agents.assets.base import ASSET_TYPES, UNIT_TYPES
    from agents.strategy import Strategy

    registries = [ASSET_TYPES, UNIT_TYPES, *(interface.known for interface in Strategy.__subclasses__())]
    before = [(registry, dict(registry)) for registry in registries]
    yield
    for registry, known in before:
        for name in registry.keys() - known.keys():
            del registry[name]


@pytest.fixture(scope="session")
def cli():
    """Runs `market-sim` as a user does, in a process of its own."""

    def run(*arguments, timeout=600):
        command = [sys.executable, "-m", "market_sim", *map(str, arguments)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=timeout, check=False)

    return run


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `market-sim` in this process and an empty folder. Returns the exit status, the output and the errors."""
    from market_sim.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["market-sim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def price_files(tmp_path):
    """Writes day-ahead and imbalance files from functions of UTC time, and returns the scenario's `[data]` table."""

    def write(day_ahead, shortage=None, surplus=None, start="2022-12-01", end="2023-02-15", name="prices"):
        times = pd.date_range(start, end, freq="15min", tz="UTC")
        shortage = shortage or day_ahead
        surplus = surplus or shortage
        tables = {
            "day_ahead": {"day_ahead_eur_per_mwh": day_ahead(times)},
            "imbalance": {"shortage_eur_per_mwh": shortage(times), "surplus_eur_per_mwh": surplus(times)},
        }
        for kind, columns in tables.items():
            pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / f"{name}_{kind}.csv", index=False)
        return {kind: str(tmp_path / f"{name}_{kind}.csv") for kind in tables}

    return write


@pytest.fixture(scope="session")
def check_books():
    """Recomputes a run's settlement from its meters and prices, and its meters from its assets' flows."""

    def check(run):
        meters, ledger = run.meters, run.ledger
        book = run.positions.merge(run.prices, on="time").set_index(["time", "brp"])
        metered = meters.groupby(["time", meters.building.map(run.buildings.brp)]).net_kwh.sum()
        assert_close(book.metered_kwh, metered.reindex(book.index, fill_value=0))
        imbalance = book.programme_kwh + book.adjustment_kwh - book.metered_kwh
        assert_close(book.imbalance_kwh, imbalance)

        received = ledger.assign(party=ledger.payee)
        signed = pd.concat([received, ledger.assign(party=ledger.payer, amount_eur=-ledger.amount_eur)])
        price = book.surplus_eur_per_mwh.where(imbalance > 0, book.shortage_eur_per_mwh)
        traded = pd.DataFrame({"volume_kwh": 0.0, "milli_eur": 0.0}, index=book.index)
        if "trades" in run.table_names:
            trades = run.table("trades").eval("milli_eur = volume_kwh * price_eur_per_mwh")
            traded = trades.groupby(["time", "brp"])[list(traded)].sum().reindex(book.index, fill_value=0)
        owed = {
            "day_ahead": (traded.volume_kwh - book.programme_kwh) * book.day_ahead_eur_per_mwh,
            "intraday": -traded.milli_eur,
            "imbalance": imbalance * price,
        }
        for category, milli_eur in owed.items():
            booked = signed[signed.category == category].groupby(["time", "party"]).amount_eur.sum()
            assert_close(booked.reindex(book.index, fill_value=0), milli_eur / 1000)
        parties = run.parties
        assert_close(signed.groupby("party").amount_eur.sum().reindex(parties.index, fill_value=0), parties.net_eur)

        flows = run.table("assets").groupby(["time", "building"]).electricity_kwh.sum()
        net = meters.set_index(["time", "building"]).net_kwh
        assert_close(flows.reindex(net.index, fill_value=0), net)

    return check


def assert_close(found, expected):
    np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float), rtol=1e-9, atol=1e-7)
