"""Intraday trading and redispatch in whole runs."""

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from agents.world.timeline import Timeline
from market_sim.clearing.intraday.prices import IntradayPrices

STORE = {"type": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_per_mwh": 10}
STORE |= {"capacity_kwh": 40, "power_kw": 40}
TIMES = pd.date_range("2023-01-01", "2023-01-20", freq="15min", tz="UTC")


@pytest.fixture
def site(price_files, tmp_path):
    def run(prices, values, assets=(STORE,), day_ahead=lambda times: np.full(len(times), 100.0)):
        pd.DataFrame({"time": TIMES, **prices}).to_csv(tmp_path / "intraday.csv", index=False)
        scenario = {
            "start": "2023-01-16",
            "days": 1,
            "timezone": "UTC",
            "data": price_files(day_ahead) | {"intraday": str(tmp_path / "intraday.csv")},
            "forecast": {"prices": "perfect"},
            "buildings": [{"id": "site", "assets": list(assets)}],
        }
        return ms.run(ms.load_scenario(scenario, values))

    return run


def at(prices):
    return pd.Series(TIMES.hour).map(prices).fillna(100.0).to_numpy()


def traded(run):
    trades = run.table("trades")
    kwh = trades.groupby([trades.market.astype(str), trades.time.dt.hour]).volume_kwh.sum().round(3)
    return kwh[kwh != 0].to_dict()


@pytest.mark.parametrize("control", ["optimised", "follow_plan"])
def test_a_later_auction_buys_back_what_an_earlier_one_sold(site, check_books, control):
    prices = {"ida1": at({3: 50, 18: 200}), "ida2": at({3: 50, 18: 90, 20: 150})}
    run = site(prices, {"brps.brp.intraday": "auctions", "control": control})
    check_books(run)
    assert traded(run) == {("ida1", 3): 40, ("ida1", 18): -40, ("ida2", 18): 40, ("ida2", 20): -40}
    assert run.kpis["intraday_net_eur"] == pytest.approx(0.04 * (200 - 50 + 150 - 90))
    assert run.kpis["imbalance_kwh"] == pytest.approx(0, abs=1e-3)
    # After 0.40 of wear 8.00 is left. The BRP keeps 20%, and the aggregator 20% of the rest.
    assert run.parties.net_eur[["brp", "aggregator", "site"]].tolist() == pytest.approx([1.6, 1.28, 5.52], abs=1e-3)


@pytest.mark.parametrize(
    ("values", "kwh"), [({}, 40), ({"market.intraday.depth_mw": 0.01}, 10), ({"aggregators.*.limit_kw": 15}, 15)]
)
def test_continuous_trading_pays_the_spread_and_keeps_to_depth_and_limits(site, values, kwh):
    run = site({"id1": at({3: 0, 4: 200})}, {"brps.brp.intraday": "continuous", **values})
    trades = run.table("trades")
    assert traded(run)["continuous", 3] == pytest.approx(kwh)
    assert set(trades.price_eur_per_mwh[trades.volume_kwh > 0.01]) == {2.5}
    assert set(trades.price_eur_per_mwh[trades.volume_kwh < -0.01]) == {197.5}
    assert run.kpis["imbalance_kwh"] == pytest.approx(0, abs=0.01)


def test_the_brp_shares_the_gain_that_was_made_and_not_the_one_expected(site):
    """At 03:00 it expects to sell later for about 100. Every later hour then fetches 60."""
    prices = at({3: 0} | dict.fromkeys(range(4, 24), 60))
    run = site({"id1": prices}, {"brps.brp.intraday": "continuous"}, day_ahead=lambda t: np.where(t.day > 16, 0, 100.0))
    gain_eur = -run.kpis["cost_eur"]
    assert gain_eur > 1
    assert run.parties.net_eur["brp"] == pytest.approx(0.2 * gain_eur, abs=0.02)


def test_auctions_are_not_made_up_beside_a_published_index(site):
    with pytest.raises(ms.InputError, match="no prices of intraday auctions, in which brp trades"):
        site({"id1": at({})}, {"brps.brp.intraday": "both"})


def test_an_auction_without_a_price_trades_nothing(site):
    run = site({"ida1": np.where(TIMES.day == 16, np.nan, at({3: 0}))}, {"brps.brp.intraday": "auctions"})
    assert len(run.table("trades")) == run.kpis["import_kwh"] == 0


def test_redispatch_moves_the_programme_and_the_dso_pays_the_gap_to_the_counter_order(site, check_books):
    values = {"grid.transformer_kva": 20, "grid.power_factor": 1, "dso.margin": 0, "dso.congestion": "redispatch"}

    def day_ahead(times):
        return np.select([times.hour == 3, times.hour < 12], [10.0, 50.0], 45.0)

    run = site({"ida1": day_ahead(TIMES) - 4}, values, [STORE | {"wear_eur_per_mwh": 30}], day_ahead)
    check_books(run)
    assert run.kpis["overload_kwh"] == pytest.approx(0, abs=1e-3)
    assert traded(run)["redispatch", 3] == pytest.approx(-20)
    # Outside the area, what the BRP sells fetches 4 + 2.5 less, and what it buys back costs 4 - 2.5 less.
    bought_kwh = run.table("trades").volume_kwh.clip(lower=0).sum()
    assert run.parties.redispatch_eur["dso"] == pytest.approx((bought_kwh * 1.5 - 20 * 6.5) / 1000)


def test_trading_lowers_the_imbalance_in_every_quarter_of_the_hour():
    values = {"start": "2023-07-03", "days": 2, "buildings.home.count": 1, "buildings.business.count": 1}
    scenario, by_quarter = ms.load_scenario("district", values | {"brps.*.balancing": "none"}), {}
    for way in ("none", "auctions", "continuous"):
        positions = ms.run(scenario.with_values({"brps.*.intraday": way})).positions
        by_quarter[way] = positions.imbalance_kwh.abs().groupby(positions.time.dt.minute).sum()
    assert by_quarter["auctions"].sum() < 0.8 * by_quarter["none"].sum()
    assert (by_quarter["continuous"] < 0.7 * by_quarter["none"]).all()


def test_modelled_prices_have_the_measured_spreads_and_foretell_nothing():
    timeline = Timeline(pd.Timestamp("2023-01-01").date(), 365, "UTC")
    model = IntradayPrices(timeline, 1, lambda ptus: np.zeros(ptus.stop - ptus.start), None, 1)
    _, ida1, ida2, ida3, continuous = np.hstack([model.on(day) for day in range(365)])
    assert np.nanstd([ida1, ida2, ida3, continuous], axis=1) == pytest.approx([6.7, 13.1, 23.1, 42.6], rel=0.15)
    assert np.abs(np.corrcoef([ida1, ida2 - ida1, continuous - ida2]) - np.eye(3)).max() < 0.07
