from datetime import date

import numpy as np
import pytest

import market_sim as ms
from agents.messages.base import Post
from agents.world.timeline import Timeline
from market_sim.clearing.market import Market
from market_sim.clearing.settings import Country, MarketSettings
from market_sim.data.synthetic_weather import synthetic_weather

SITE = {"days": 1, "buildings": [{"id": "site", "assets": []}]}


@pytest.mark.parametrize("share", [0.03, 0.35])
def test_the_country_has_the_share_that_was_set(share):
    timeline = Timeline(date(2023, 5, 1), 60)
    settings = MarketSettings(country=Country(state_2_share=share))
    market = Market(settings, timeline, 5, synthetic_weather(timeline.times, 5), None, None, Post())
    states = np.array([market.undisturbed(ptu).state for ptu in range(timeline.run.start, timeline.run.stop)])
    assert np.mean(states == 2) == pytest.approx(share, rel=0.15)


def test_a_share_that_cannot_hold_is_refused(price_files):
    with pytest.raises(ms.InputError, match=r"state_2_share is 0.9, but .* only gives shares from"):
        ms.run(ms.load_scenario(SITE, {"market.country.state_2_share": 0.9}))
    with pytest.raises(ms.InputError, match="published imbalance prices have their own states"):
        ms.run(
            ms.load_scenario(
                SITE | {"data": price_files(lambda t: t.hour + 50.0)}, {"market.country.state_2_share": 0.3}
            )
        )
