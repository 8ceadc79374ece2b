"""Files of intraday prices and of reserve capacity prices."""

import numpy as np
import pytest

from market_sim.data import read_series
from market_sim.errors import InputError


def read(tmp_path, text, kind, **options):
    (tmp_path / "prices.txt").write_text(text)
    series = read_series(tmp_path / "prices.txt", kind, **options)
    return series.frame[series.main_columns]


def test_an_empty_auction_price_stays_empty(tmp_path):
    text = "time,ida1,ida3\n2026-01-01T00:00Z,50,\n2026-01-01T00:15Z,,61\n2026-01-01T00:30Z,52,\n"
    np.testing.assert_equal(read(tmp_path, text, "intraday").to_numpy(), [[50, np.nan], [np.nan, 61], [52, np.nan]])


def test_of_several_indices_the_one_nearest_to_delivery_is_read(tmp_path):
    text = "time,VWAP,VWAP1H,VWAP3H\n2026-01-01T00:00Z,1,2,3\n2026-01-01T01:00Z,4,5,6\n"
    assert read(tmp_path, text, "intraday").continuous.tolist() == [2, 5]
    assert read(tmp_path, text, "intraday", column="VWAP3H").continuous.tolist() == [3, 6]


def test_an_fcr_block_is_spread_over_its_own_hours(tmp_path):
    """The first block of this day lasts three hours."""
    rows = [f"2026-03-29,NEGPOS_{hour:02}_{hour + 4:02},99,{60 + hour}" for hour in range(0, 24, 4)]
    header = "DATE_FROM,PRODUCTNAME,CROSSBORDER_SETTLEMENTCAPACITY_PRICE_[EUR/MW],"
    header += "NETHERLANDS_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    frame = read(tmp_path, "\n".join([header, *rows, ""]), "reserves")
    assert frame.fcr_eur_per_mw_h.tolist() == [20] * 3 + np.repeat([16, 17, 18, 19, 20], 4).tolist()
    assert str(frame.index[0]) == "2026-03-28 23:00:00+00:00"


def test_a_price_for_quarter_hours_needs_its_unit(tmp_path):
    points = "".join(
        f"<Point><position>{n}</position><procurement_Price.amount>2.5</procurement_Price.amount></Point>"
        for n in (1, 2)
    )
    text = (
        "<Balancing_MarketDocument><process.processType>A51</process.processType><TimeSeries>"
        "<flowDirection.direction>A02</flowDirection.direction><Period><timeInterval><start>2026-01-01T00:00Z</start>"
        f"<end>2026-01-01T00:30Z</end></timeInterval><resolution>PT15M</resolution>{points}</Period></TimeSeries>"
        "</Balancing_MarketDocument>"
    )
    with pytest.raises(InputError, match='whether "afrr_down" is a price per hour'):
        read(tmp_path, text, "reserves")
    assert read(tmp_path, text, "reserves", unit="EUR/MW/h").to_dict("list") == {"afrr_down_eur_per_mw_h": [2.5] * 2}
    assert read(tmp_path, text, "reserves", unit="EUR/MW").afrr_down_eur_per_mw_h.tolist() == [10] * 2


@pytest.mark.parametrize(("kind", "message"), [("intraday", '"ida1"'), ("reserves", '"fcr", "afrr_up"')])
def test_a_file_of_other_prices_is_refused(tmp_path, kind, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "time,price\n2026-01-01T00:00Z,50\n2026-01-01T01:00Z,51\n", kind)
