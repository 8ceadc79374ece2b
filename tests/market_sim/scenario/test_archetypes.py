from typing import get_args

import pytest

import market_sim
from market_sim import InputError, load_scenario
from market_sim.scenario.archetypes import ArchetypeName, archetypes

BATTERY = {"type": "battery", "capacity_kwh": 5, "power_kw": 2}


def street(*assets, **keys):
    building = {"id": "street", "archetype": "home", **({"assets": list(assets)} if assets else {}), **keys}
    return load_scenario({"tariff": {"gas_eur_per_mwh": 100}, "buildings": [building]})


def assets_of(scenario):
    return [{asset.id: asset for asset in site.assets} for site in scenario.sites()]


def test_every_archetype_keeps_warm_and_charges_its_cars_in_winter():
    assert set(archetypes()) == set(get_args(ArchetypeName))
    run = market_sim.run({"days": 2, "buildings": [{"id": name, "archetype": name} for name in archetypes()]})
    assert (run.buildings["thermal_electricity_kwh"] > 5).all()
    assert (run.buildings["comfort_violation_kh"] < 1).all()
    assert run.kpis["ev_shortfall_kwh"] == run.kpis["refrigeration_violation_kh"] == 0


@pytest.mark.parametrize("name", archetypes())
def test_copies_differ_but_share_one_compiled_problem(name):
    scenario = street(archetype=name, count=12)
    copies = assets_of(scenario)
    assert len({own["heat_pump"].heat_kw for own in copies}) == len({own["load"].scale for own in copies}) == 12
    assert len({own["pv"].azimuth_deg for own in copies}) > 1
    assert len({site.structure() for site in scenario.sites()}) == 1


def test_a_large_house_has_a_large_heat_pump():
    for own in assets_of(street(count=5)):
        assert own["heat_pump"].heat_kw == pytest.approx(7 * own["room"].scale)


def test_one_building_or_no_spread_has_the_sizes_given():
    for scenario in (street({"id": "pv", "peak_kw": 9}), street({"id": "pv", "peak_kw": 9}, count=3, spread=0)):
        assert {(own["pv"].peak_kw, own["pv"].azimuth_deg) for own in assets_of(scenario)} == {(9, 180)}


def test_listed_assets_change_add_drop_and_replace():
    wind = {"id": "appliance", "type": "wind", "rated_kw": 1}
    (own,) = assets_of(
        street({**BATTERY, "only_with": "pv"}, {"type": "pv", "tilt_deg": 10}, {"id": "ev", "share": 0}, wind)
    )
    assert (own["pv"].peak_kw, own["pv"].tilt_deg, own["battery"].power_kw) == (4, 10, 2)
    assert "ev" not in own
    assert own["appliance"].type == "wind"


def test_dotted_keys_change_add_drop_and_restore():
    key = "buildings.street.assets"
    changed = street().with_values({f"{key}.pv.peak_kw": 7, f"{key}.heat_pump.share": 0})
    (own,) = assets_of(changed)
    assert (own["pv"].peak_kw, "heat_pump" in own, "fallback_boiler" in own) == (7, False, True)
    assert assets_of(changed.with_values({f"{key}.pv.peak_kw": None}))[0]["pv"].peak_kw == 4
    assert {"battery", "pv"} < set(assets_of(street().with_values({key: [BATTERY]}))[0])


def test_another_archetype_keeps_only_what_was_listed():
    other = street({"id": "pv", "peak_kw": 7}).with_values({"buildings.street.archetype": "warehouse"})
    assert assets_of(other) == assets_of(street({"id": "pv", "peak_kw": 7}, archetype="warehouse"))


@pytest.mark.parametrize("name", ["home", "hospital"])
def test_a_saved_scenario_loads_back_to_the_same_buildings(tmp_path, name):
    scenario = street(
        BATTERY, {"id": "ev", "share": 0.5}, {"id": "pv", "type": "wind", "rated_kw": 2}, archetype=name, count=4
    )
    (tmp_path / "saved.toml").write_text(scenario.to_toml())
    assert assets_of(load_scenario(tmp_path / "saved.toml")) == assets_of(scenario)
    assert assets_of(load_scenario(scenario.model_dump(mode="json"))) == assets_of(scenario)


@pytest.mark.parametrize(
    ("archetype", "asset", "message"),
    [
        ("hom", 'id = "pv"\npeak_kw = 3', r"line 3: buildings.street.archetype: must be 'home'.*'hom'$"),
        (
            "home",
            'id = "pv"\npeak_kwh = 3',
            r'line 6: buildings.street.assets.pv.peak_kwh: unknown key \(did you mean "peak_kw"',
        ),
        ("home", 'id = "pv"\npeak_kw = -3', "line 6: buildings.street.assets.pv.peak_kw: must be greater"),
        (
            "home",
            'id = "heatpump"\nshare = 0',
            r'line 4: .*heatpump: is not an asset of the archetype \(did you mean "heat_pump"',
        ),
        ("home", 'id = "heat_pump"\nshare = 0', "fallback_boiler.*needs gas_eur_per_mwh"),
        ("home", 'id = "pv"\n[[buildings.assets]]\ntype = "pv"', 'two assets are called "pv"'),
    ],
)
def test_mistakes_name_their_place_and_cause(tmp_path, archetype, asset, message):
    path = tmp_path / "street.toml"
    path.write_text(f'[[buildings]]\nid = "street"\narchetype = "{archetype}"\n[[buildings.assets]]\n{asset}\n')
    with pytest.raises(InputError, match=message):
        load_scenario(path)
