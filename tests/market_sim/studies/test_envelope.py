import pytest
from pytest import approx

from market_sim import InputError, envelope, run

BAND = ["lowest_kw", "planned_kw", "highest_kw"]


def test_band_worked_by_hand(site, battery):
    # The battery starts empty and stores 1.8 of each 2 kWh, so it can deliver its full power from the third hour.
    study = envelope(site(100, 10, battery(6, 2, charge_efficiency=0.9)), step_minutes=60, hold_hours=[])
    assert study["feeder"]["lowest_kw"].tolist() == approx([10, 8.2] + [8] * 22)
    assert study["feeder"]["highest_kw"].tolist() == approx([12] * 24)
    assert study["assets"].query("type == 'load'")[BAND].to_numpy() == approx(10)
    assert study["holding"].empty


def test_holding_worked_by_hand(site, battery):
    # The plan fills the battery in the first hour, and keeps it full until the last.
    scenario = site([0] + [100] * 22 + [200], 10, battery(6, 6, wear_eur_per_mwh=1))
    holding = envelope(scenario, step_minutes=60, hold_hours=[1, 2, 4])["holding"]
    at_noon = holding[holding["time"] == "2023-01-16 11:00Z"]
    assert at_noon["less_kw"].tolist() == approx([6, 3, 1.5])
    assert at_noon["more_kw"].tolist() == approx([0, 0, 0], abs=1e-6)
    assert holding.groupby("hours").size().tolist() == [24, 23, 21]


def test_a_full_battery_takes_no_more_by_burning_energy(site, battery):
    full = battery(10, 10, charge_efficiency=0.5, discharge_efficiency=0.5, initial_soc=1)
    assert envelope(site(100, 1, full), step_minutes=60, hold_hours=[])["feeder"]["highest_kw"][0] == approx(1)


def test_the_connection_limits_the_band(site, battery):
    scenario = site(100, 10, battery(50, 20)).with_values({"buildings.site.connection_kw": 15})
    assert envelope(scenario, step_minutes=60, hold_hours=[])["feeder"]["highest_kw"].max() == approx(15)


def test_it_contains_the_realised_schedule(street):
    scenario = street.with_values({"days": 4, "brps.brp.balancing": "two_way", "buildings.home.count": 1})
    study = envelope(scenario, hold_hours=[])
    for control in ("optimised", "rule_based"):
        meters = run(scenario.with_values({"control": control})).meters
        both = study["buildings"].merge(meters.astype({"building": str}), on=["time", "building"])
        assert len(both) == 2 * 4 * 96
        assert (both["net_kwh"] * 4).between(both["lowest_kw"] - 1e-5, both["highest_kw"] + 1e-5).all()
    shop = study["buildings"].query("kind == 'shop'")
    assert shop["lowest_kw"].to_numpy() == approx(shop["highest_kw"].to_numpy())
    for name in ("kinds", "assets"):
        assert study[name].groupby("time")[BAND].sum().to_numpy() == approx(study["feeder"][BAND].to_numpy())


@pytest.mark.parametrize("hours", [0, 0.1, 13, float("nan")])
def test_a_duration_must_fit_the_steps(street, hours):
    with pytest.raises(InputError, match="whole steps"):
        envelope(street, hold_hours=[hours])
