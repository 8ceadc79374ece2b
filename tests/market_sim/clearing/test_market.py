import copy
from datetime import date

import mesa
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from agents.messages.base import Post
from agents.messages.market import BlockOrder, Orders, ReserveBid
from agents.world.timeline import Timeline
from market_sim.clearing.calibration import PUBLISHED_2023, modelled_year
from market_sim.clearing.imbalance.background import infer_states
from market_sim.clearing.imbalance.regulation import imbalance_prices
from market_sim.clearing.market import Market
from market_sim.clearing.settings import MarketSettings
from market_sim.data.synthetic_weather import synthetic_weather
from market_sim.errors import InputError

AUTUMN = Timeline(date(2023, 10, 28), 4)
SPRING = Timeline(date(2023, 3, 25), 3)
SHORTAGE, SURPLUS, STATE = "shortage_eur_per_mwh", "surplus_eur_per_mwh", "regulation_state"
UP, DOWN = "up_eur_per_mwh", "down_eur_per_mwh"
SETTLED = [SHORTAGE, SURPLUS, STATE, UP, DOWN]
SOURCES = ["modelled", "day-ahead file", "both files"]


def invented_files(timeline, seed=0):
    draw, count = np.random.default_rng(seed), len(timeline)
    day_ahead = np.repeat(draw.normal(90, 40, count // 4), 4).round(2)
    state = draw.choice([-1, 0, 1, 2], count, p=[0.4, 0.15, 0.4, 0.05])
    up = np.where(state > 0, day_ahead + draw.exponential(80, count) - 15, np.nan).round(2)
    down = np.where((state == -1) | (state == 2), day_ahead - draw.exponential(60, count) + 5, np.nan).round(2)
    prices = [imbalance_prices(*row) for row in zip(state, up, down, day_ahead, strict=True)]
    return day_ahead, pd.DataFrame(np.column_stack([prices, state, up, down]), timeline.times, SETTLED)


def market_on(source, timeline=AUTUMN, files=None, post=None, **settings):
    day_ahead, imbalance = files or invented_files(timeline)
    inputs = (None if source == "modelled" else day_ahead, imbalance if source == "both files" else None)
    weather = synthetic_weather(timeline.times, 1)
    return Market(MarketSettings(**settings), timeline, 1, weather, *inputs, post or Post())


def orders(day, volume_mwh, price=None, timeline=AUTUMN, sender="brp", blocks=()):
    count = len(timeline.times[timeline.ptus(day)])
    volume = np.broadcast_to(volume_mwh, count).astype(float)
    limit = np.copysign(np.inf, volume) if price is None else np.full(count, float(price))
    fields = {"period": np.arange(count), "volume_mwh": volume, "price_eur_per_mwh": limit}
    return Orders(sender=sender, recipient="exchange", day=day, blocks=blocks, **fields)


def balance(market, ptus=AUTUMN.run, react=lambda signal, day_ahead: 0.0, bids=(), tso=None):
    """Runs the PTUs as the model does. `react` gives the feeder's imbalance in kWh."""
    tso, rows = tso or market.build_tso(mesa.Model()), []
    for ptu in range(ptus.start, ptus.stop):
        system = market.system_state(ptu)
        signal, day_ahead = tso.publish_signal(system), system.day_ahead_eur_per_mwh
        offers = [
            ReserveBid(sender="a", recipient="tso", ptu=ptu, upward=up, power_kw=80, price_eur_per_mwh=day_ahead + more)
            for up, more in bids
        ]
        for offer in offers:
            tso.post.send(offer)
        called = [call.upward for call in tso.call_reserves(system)]
        kwh = react(signal, day_ahead)
        prices = market.settle(tso.activate_reserves(system, kwh))
        seen = (
            signal.shortage_eur_per_mwh,
            signal.surplus_eur_per_mwh,
            day_ahead,
            kwh,
            True in called,
            False in called,
        )
        rows.append((*(getattr(prices, name) for name in SETTLED), *seen))
    names = ["signal_shortage", "signal_surplus", "day_ahead", "kwh", "called_up", "called_down"]
    return pd.DataFrame(rows, columns=[*SETTLED, *names])


def follow_signal(signal, day_ahead):
    return 25.0 * ((signal.surplus_eur_per_mwh > day_ahead + 5) - (signal.shortage_eur_per_mwh < day_ahead - 5))


def gain_eur(table):
    return (table.kwh * (table[SURPLUS].where(table.kwh > 0, table[SHORTAGE]) - table.day_ahead)).sum() / 1000


@pytest.mark.parametrize("timeline", [AUTUMN, SPRING])
@pytest.mark.parametrize("copies", [0, 3000])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("source", SOURCES[:2])
def test_orders_without_a_limit_are_filled_when_the_clocks_change(source, minutes, copies, timeline):
    market = market_on(source, timeline, copies=copies, product_minutes=minutes)
    count = 100 if timeline is AUTUMN else 92
    volume = np.random.default_rng(0).normal(0, 0.05, count)
    north, south = market.auction(1, [orders(1, volume, timeline=timeline), orders(1, 0.02, None, timeline, "south")])
    per_product = volume.reshape(-1, minutes // 15).mean(axis=1)
    assert north.programme_kwh == pytest.approx(1000 * np.repeat(per_product, minutes // 15))
    assert (south.recipient, south.programme_kwh) == ("south", pytest.approx([20] * count))
    assert (np.ptp(north.price_eur_per_mwh.reshape(-1, minutes // 15), axis=1) == 0).all()


@pytest.mark.parametrize("copies", [0, 10**7])
@pytest.mark.parametrize("price", [-600.0, -700.0, 4000.0])
def test_orders_without_a_limit_are_filled_at_the_price_limits(price, copies):
    market = market_on("day-ahead file", files=(np.full(len(AUTUMN), price), None), copies=copies)
    volume = np.tile([0.05, -0.05], 48)
    (result,) = market.auction(0, [orders(0, volume)])
    assert result.programme_kwh == pytest.approx(1000 * volume)
    assert set(result.price_eur_per_mwh) == ({min(price, -600), 4000} if copies else {price})


def test_prices_are_published_day_by_day_and_a_file_s_last_day_repeats():
    day_ahead, _ = invented_files(AUTUMN)
    day_ahead[:100] = day_ahead[AUTUMN.run.stop :] = np.nan
    market = market_on("day-ahead file", files=(day_ahead, None))
    (result,) = market.auction(0, [orders(0, 0.01, price=90)])
    known = AUTUMN.ptus(0).stop
    np.testing.assert_array_equal(market.day_ahead_eur_per_mwh[:known], day_ahead[:known])
    assert np.isnan(market.day_ahead_eur_per_mwh[known:]).all()
    assert result.programme_kwh == pytest.approx(10 * (day_ahead[AUTUMN.ptus(0)] <= 90))
    np.testing.assert_array_equal(market.foresee(AUTUMN.ptus(5)), day_ahead[AUTUMN.ptus(3)])


def test_a_published_price_moves_along_the_stated_slope():
    market = market_on("day-ahead file", copies=1000, day_ahead_slope_eur_per_mwh_per_mw=0.01)
    volume = np.tile([0.05, -0.025, 0], 32)  # 200 MW bought, 100 MW sold, and nothing
    (result,) = market.auction(0, [orders(0, volume)])
    assert result.price_eur_per_mwh - market.foresee(AUTUMN.ptus(0)) == pytest.approx(np.tile([2, -1, 0], 32))


def test_copies_move_the_modelled_price_and_the_curves_cross_there():
    market = market_on("modelled", copies=5000)
    (result,) = market.auction(0, [orders(0, np.tile([0.05, -0.05], 48))])
    moved = result.price_eur_per_mwh - market.foresee(AUTUMN.ptus(0))
    assert moved[::2].min() > 0 > moved[1::2].max()
    curves = dict(list(market.curves(AUTUMN.run.start).groupby("side")))
    enough = curves["supply"].power_mw >= curves["demand"].power_mw.max()
    assert curves["supply"].price_eur_per_mwh[enough].iloc[0] == result.price_eur_per_mwh[0]


@pytest.mark.parametrize(("copies", "chosen"), [(0, "at once"), (10, "at once"), (2000, "spread")])
def test_a_herd_gets_the_schedule_that_moves_prices_least(copies, chosen):
    day_ahead = np.full(len(AUTUMN), 100.0)
    day_ahead[AUTUMN.run.start] = 90
    schedules = {"at once": np.r_[0.4, np.zeros(94), -0.01], "spread": np.r_[np.full(4, 0.1), np.zeros(91), -0.01]}
    blocks = tuple(
        BlockOrder(sender="brp", recipient="exchange", id=name, volume_mwh=volume, value_eur=1000, group="plans")
        for name, volume in schedules.items()
    )
    market = market_on("day-ahead file", files=(day_ahead, None), copies=copies)
    (result,) = market.auction(0, [orders(0, 0, blocks=blocks)])
    assert result.accepted_blocks == (chosen,)
    assert result.programme_kwh == pytest.approx(1000 * schedules[chosen])


@pytest.mark.parametrize("copies", [0, 10])
@pytest.mark.parametrize("source", SOURCES[:2])
def test_an_auction_without_orders_gives_the_undisturbed_prices(source, copies):
    market = market_on(source, copies=copies)
    assert market.auction(0, []) == []
    assert market.day_ahead_eur_per_mwh[AUTUMN.ptus(0)] == pytest.approx(market.foresee(AUTUMN.ptus(0)))


def test_inputs_that_cannot_be_used_are_refused():
    day_ahead, imbalance = invented_files(AUTUMN)
    with pytest.raises(ValueError, match=r"orders of brp .* not a number"):
        market_on("modelled").auction(0, [orders(0, np.nan)])
    day_ahead[AUTUMN.run.start + 1] += 1
    with pytest.raises(InputError, match="change within the hour at 2023-10-27T22:15"):
        market_on("day-ahead file", files=(day_ahead, None), product_minutes=60)
    imbalance.iloc[AUTUMN.run.start, 0] = np.nan
    with pytest.raises(InputError, match="imbalance prices lack the PTU at 2023-10-27T22:00"):
        market_on("both files", files=(day_ahead, imbalance))


@pytest.mark.parametrize(("copies", "kwh"), [(0, 1e6), (500, 0.0), (1, 5.0)])
def test_published_imbalance_prices_stand_unless_the_feeder_matters(copies, kwh):
    day_ahead, imbalance = invented_files(AUTUMN)
    imbalance[SHORTAGE] += 7  # Published prices need not follow the rule.
    table = balance(market_on("both files", files=(day_ahead, imbalance), copies=copies), react=lambda *_: kwh)
    np.testing.assert_array_equal(table[SETTLED], imbalance.iloc[AUTUMN.run])


def test_states_are_inferred_where_a_file_has_none():
    day_ahead, imbalance = np.full(len(AUTUMN), 50.0), pd.DataFrame(index=AUTUMN.times)
    imbalance[[SHORTAGE, SURPLUS]] = np.resize([[80, 80], [20, 20], [50, 50], [80, 20]], (len(AUTUMN), 2))
    table = balance(market_on("both files", files=(day_ahead, imbalance))).head(4)
    np.testing.assert_array_equal(table[[STATE, UP, DOWN]].fillna(0), [[1, 80, 0], [-1, 0, 20], [0, 0, 0], [2, 80, 20]])


@pytest.mark.parametrize("source", SOURCES)
def test_herding_erodes_the_gain_and_provokes_state_2(source):
    tables = [balance(market_on(source, copies=n, signal="perfect"), react=follow_signal) for n in (0, 500, 5000)]
    gains, dual = [gain_eur(table) for table in tables], [(table[STATE] == 2).mean() for table in tables]
    assert gains[0] > gains[1] > 0 > gains[2]
    assert dual[2] > dual[0] + 0.3
    for table in tables:
        np.testing.assert_array_equal(table[["signal_shortage", "signal_surplus"]], tables[0][[SHORTAGE, SURPLUS]])
        assert (table[SHORTAGE] >= table[SURPLUS]).all()


@pytest.mark.parametrize("copies", [0, 5, 3000])
@pytest.mark.parametrize("source", SOURCES)
def test_a_called_bid_gets_at_least_its_price(source, copies):
    noise = np.random.default_rng(2)
    table = balance(
        market_on(source, copies=copies), react=lambda *_: noise.normal(0, 20), bids=[(True, 20), (False, -20)]
    )
    assert 20 < table.called_up.sum() < 200
    assert 20 < table.called_down.sum() < 250
    assert (table[UP] >= table.day_ahead + 20 - 1e-9)[table.called_up].all()
    assert (table[DOWN] <= table.day_ahead - 20 + 1e-9)[table.called_down].all()


@pytest.mark.parametrize("copies", [0, 500])
def test_the_delayed_signal_knows_nothing_of_this_ptu_or_later(copies):
    (day_ahead, imbalance), (other_day_ahead, other_imbalance) = invented_files(AUTUMN), invented_files(AUTUMN, seed=5)
    moment = AUTUMN.run.start + 130
    other_day_ahead[: moment + 1], other_imbalance.iloc[:moment] = day_ahead[: moment + 1], imbalance.iloc[:moment]
    first, second = (
        balance(market_on("both files", files=files, copies=copies), react=follow_signal)
        for files in ((day_ahead, imbalance), (other_day_ahead, other_imbalance))
    )
    pd.testing.assert_frame_equal(first[:130], second[:130], check_exact=True)
    assert first.signal_shortage[130] == second.signal_shortage[130]
    assert first[SHORTAGE][130] != second[SHORTAGE][130]


def test_the_modelled_country_is_the_same_in_every_run_that_covers_a_day():
    later = Timeline(date(2023, 10, 30), 40)
    first, second = market_on("modelled"), market_on("modelled", later)
    np.testing.assert_array_equal(balance(first, AUTUMN.ptus(2))[SETTLED], balance(second, later.ptus(0))[SETTLED])
    pd.testing.assert_frame_equal(first.ladder(AUTUMN.ptus(2).start), second.ladder(later.run.start), check_exact=True)


def carry_over(source, target):
    for name in source.persistent:
        value = getattr(source, name)
        if hasattr(value, "persistent"):
            carry_over(value, getattr(target, name))
        else:
            setattr(target, name, copy.deepcopy(value))


@pytest.mark.parametrize("source", SOURCES)
def test_the_persistent_state_is_enough_to_resume(source):
    markets = [market_on(source, copies=2000) for _ in range(2)]
    tsos = [market.build_tso(mesa.Model()) for market in markets]
    for day in (0, 1):
        markets[0].auction(day, [orders(day, 0.1)])
    balance(markets[0], AUTUMN.ptus(0), follow_signal, tso=tsos[0])
    carry_over(*markets)
    carry_over(*tsos)
    tables = [
        balance(market, AUTUMN.ptus(1), follow_signal, tso=tso) for market, tso in zip(markets, tsos, strict=True)
    ]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_every_message_is_posted_once():
    post, log = Post(), []
    post.listeners.append(lambda message: log.append(type(message).__name__))
    market = market_on("modelled", post=post)
    market.auction(0, [orders(0, 0.1)])
    balance(market, slice(AUTUMN.run.start, AUTUMN.run.start + 1))
    assert log == ["AuctionResult", "SystemState", "ImbalanceSignal", "ActivatedReserves", "ImbalancePrices"]


def test_an_edited_country_clears_as_worked_by_hand():
    flat = {"demand_shape": [1.0] * 24, "day_off_share": 1, "heating_mw_per_k": 0, "demand_deviation_mw": 0}
    calm = {
        "imbalance_slow_mw": 0,
        "imbalance_fast_mw": 0,
        "ladder_shift_eur_per_mwh": 0,
        "ladder_steepness_deviation": 0,
    }
    plant = {"id": "only", "capacity_mw": 2000, "lowest_eur_per_mwh": 0, "highest_eur_per_mwh": 120}
    rung = {"id": "only", "power_mw": 100, "up_eur_per_mwh": 200, "down_eur_per_mwh": 100}
    country = {**flat, **calm, "demand_mw": 1000, "fleet": [plant], "ladder": [rung], "imbalance_mean_mw": -150}
    table = balance(market_on("modelled", country=country, dead_band_mw=100, incentive_eur_per_mwh=3))
    # Half of the plant runs, and half of the ladder is activated.
    assert table[["day_ahead", STATE, SHORTAGE, SURPLUS]].to_numpy() == pytest.approx(
        np.tile([60, 1, 163, 157], (388, 1))
    )
    assert set(market_on("modelled", country={**country, "fleet": []}).foresee(AUTUMN.run)) == {4000}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"price_cap_eur_per_mwh": -600}, "must be below"),
        (
            {"country": {"fleet": [{"id": "a", "capacity_mw": 1, "lowest_eur_per_mwh": 2, "highest_eur_per_mwh": 1}]}},
            "below",
        ),
        (
            {"country": {"ladder": [{"id": "a", "power_mw": 1, "up_eur_per_mwh": 1, "down_eur_per_mwh": 1}] * 2}},
            "more than once",
        ),
        (
            {
                "country": {
                    "ladder": [
                        {"id": f"r{n}", "power_mw": 1, "up_eur_per_mwh": n, "down_eur_per_mwh": 1} for n in (2, 1)
                    ]
                }
            },
            "cheaper",
        ),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        MarketSettings(**settings)


def test_a_modelled_year_resembles_2023():
    year = pd.concat([modelled_year(MarketSettings(), seed) for seed in (21, 22, 23)], axis=1).mean(axis=1)
    for name in ("Day-ahead mean, EUR/MWh", "Day-ahead standard deviation", "Mean daily spread"):
        assert year[name] == pytest.approx(PUBLISHED_2023[name], rel=0.2)
    for name in year.index[year.index.str.startswith("State")]:
        assert year[name] == pytest.approx(PUBLISHED_2023[name], abs=5)
    assert 100 < year["Hours with a negative price"] < 600
    assert year["Highest hour"] > 250
    assert year["Imbalance less day-ahead price in state 1, percentile 95"] > 300


def published_year(shared, year):
    """Both files hold exactly the local year, in order."""
    timeline, folder = Timeline(date(year, 1, 1), 365 + (year == 2016)), shared / "data"
    if year == 2023:
        hourly = pd.read_csv(folder / "day_ahead/entsoe_py_2023.csv").drop_duplicates("time")["DA_price"]
        table = pd.read_csv(folder / "imbalance/tennet_2023.csv", decimal=",")
        table = table[["Afnemen", "invoeden", "regeltoestand", "opregelen", "Afregelen"]]
    else:
        hours = pd.read_csv(folder / "day_ahead/local_time_2016.csv")
        hourly = hours["Price"][(hours["date"] != "2016-03-27") | (hours["hour"] != "02:00:00")]
        table = pd.read_csv(folder / "imbalance/utc_end_2016.csv")[["Consume", "Feed", "Regulation state"]]
    day_ahead, imbalance = np.full(len(timeline), np.nan), pd.DataFrame(np.nan, timeline.times, SETTLED)
    day_ahead[timeline.run] = np.repeat(hourly, 4)
    imbalance.iloc[timeline.run, : table.shape[1]] = table.to_numpy(float)
    return timeline, (day_ahead, imbalance)


def test_the_rules_reproduce_tennet_s_2023(shared):
    timeline, (day_ahead, imbalance) = published_year(shared, 2023)
    one_way = imbalance[imbalance[STATE].isin([1, -1])]
    ruled = [imbalance_prices(state, up, down, np.nan) for state, up, down in one_way[[STATE, UP, DOWN]].to_numpy()]
    assert (ruled == one_way[[SHORTAGE, SURPLUS]].to_numpy()).all(axis=1).mean() >= 0.997
    inferred = infer_states(imbalance[SHORTAGE], imbalance[SURPLUS], day_ahead)
    assert (inferred == imbalance[STATE]).iloc[timeline.run].mean() > 0.7


@pytest.mark.parametrize("year", [2016, 2023])
def test_a_published_year_comes_out_exactly_and_the_delayed_signal_pays_what_it_promises(shared, year):
    timeline, files = published_year(shared, year)
    table = balance(market_on("both files", timeline, files), timeline.run, follow_signal)
    np.testing.assert_array_equal(table[SETTLED[:3]], files[1][SETTLED[:3]].iloc[timeline.run])
    promised = table.assign(**{SHORTAGE: table.signal_shortage, SURPLUS: table.signal_surplus})
    assert gain_eur(table) > 0
    assert gain_eur(table) == pytest.approx(gain_eur(promised), rel=0.2)
