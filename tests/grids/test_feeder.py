import math

import networkx as nx
import pytest

from grids import BUNDLED_FEEDERS, Branch, Bus, Feeder, GridError, bundled_feeder


def build(pairs, buses="sabc"):
    branches = [Branch(start + end, start, end, 0.1, 0.05) for start, end in pairs]
    return Feeder("test", [Bus(name, 0.4) for name in buses], branches, "s")


def test_branches_point_away_from_the_source_however_they_are_given():
    feeder = build(["cb", "as", "ab"], buses="cbas")
    assert feeder.buses == ("s", "a", "b", "c")
    assert [branch.from_bus + branch.to_bus for branch in feeder.branches] == ["sa", "ab", "bc"]
    assert nx.is_arborescence(feeder.graph)


@pytest.mark.parametrize(
    ("pairs", "buses", "message"),
    [
        (["sa", "ab", "bc", "ca"], "sabc", "'ca' closes a loop through bus 'c', 'b', 'a'"),
        (["sa", "as"], "sa", "'as' closes a loop"),
        (["sa", "aa"], "sa", "'aa' closes a loop"),
        (["sa", "bc"], "sabc", "island.*'b', 'c'"),
        (["sa", "ax"], "sa", "'ax' ends at unknown bus 'x'"),
        (["sa"], "saa", "more than one bus is called 'a'"),
        ([], "a", "source is at unknown bus 's'"),
        pytest.param([], "s" * 200_001, "200,001 buses, and the limit is 200,000", id="too large"),
    ],
)
def test_a_network_that_is_not_one_tree_is_refused_by_name(pairs, buses, message):
    with pytest.raises(GridError, match=message):
        build(pairs, buses)


def test_a_line_cannot_join_two_voltage_levels():
    with pytest.raises(GridError, match="takes a transformer"):
        Feeder("test", [Bus("s", 10), Bus("a", 0.4)], [Branch("sa", "s", "a")], "s")


@pytest.mark.parametrize("values", [{"r_ohm": -1}, {"x_ohm": math.nan}, {"rating_kva": 0}, {"tap_ratio": 25}])
def test_impossible_branch_values_are_refused(values):
    with pytest.raises(GridError, match="line 'sa'"):
        Branch("sa", "s", "a", **values)


def test_an_unknown_bus_is_named_with_a_suggestion():
    with pytest.raises(GridError, match=r"no bus 'staton'.*'station'"):
        bundled_feeder("district").bus_index("staton")


def test_distance_is_electrical_and_not_a_count_of_branches():
    branches = [Branch("long", "s", "a", 1.0), Branch("short", "s", "b", 0.1), Branch("shorter", "b", "c", 0.05)]
    assert Feeder("test", [Bus(name, 0.4) for name in "sabc"], branches, "s").by_distance() == ("s", "b", "c", "a")


def test_the_layout_centres_a_bus_on_its_children():
    assert build(["sa", "ab", "ac"]).positions() == {"s": (0, 0.5), "a": (1, 0.5), "b": (2, 0), "c": (2, 1)}


@pytest.mark.parametrize("name", BUNDLED_FEEDERS)
def test_no_two_buses_share_a_position(name):
    feeder = bundled_feeder(name)
    assert len(set(feeder.positions().values())) == len(feeder.buses)


@pytest.mark.parametrize(("name", "rating_kva"), [("district", 400), ("schoonschip", 136), ("ieee37", 2500)])
def test_bundled_feeders_sit_behind_their_transformer(name, rating_kva):
    feeder = bundled_feeder(name)
    supply = feeder.branches[0]
    assert (supply.kind, supply.rating_kva, supply.to_bus) == ("transformer", rating_kva, feeder.default_bus)


def test_the_ieee_feeder_carries_its_published_load():
    feeder = bundled_feeder("ieee_37")
    assert (feeder.nominal_kw.sum(), feeder.nominal_kvar.sum()) == (2457, 1201)


def test_an_unknown_name_lists_the_bundled_feeders():
    with pytest.raises(GridError, match="baran_wu_33, district, ieee_37, ieee_european_lv, schoonschip"):
        bundled_feeder("baran_wu")


def test_one_rating_cannot_stand_for_two_transformers():
    branches = [Branch(name, "s", name, kind="transformer") for name in "ab"]
    with pytest.raises(GridError, match="Rate them by id: 'a', 'b'"):
        Feeder("test", [Bus(name, 0.4) for name in "sab"], branches, "s").with_transformer(100)
