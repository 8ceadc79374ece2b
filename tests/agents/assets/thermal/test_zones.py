import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4.0}
COIL = {"type": "electric_boiler", "heat_kw": 30}
CONTROLS = pytest.mark.parametrize("control", ["optimised", "rule_based"])


def evening_peak(hour):
    return np.where((hour >= 17) & (hour < 20), 400, 100)


@CONTROLS
def test_a_room_takes_its_losses_less_its_gains(one, control):
    # 0.5 changes of 600 m3 at 1.206 kJ/m3K lose 0.1005 kW/K. Twice (0.3005 x 20 K - 1 kW) is 10.02 kW.
    of = one(ROOM | {"volume_m3": 600, "gains_kw": 1, "scale": 2}, COIL, control=control, days=2)
    assert of("room").heat_kw.to_numpy() == approx(10.02)
    assert of("room").temperature_c.to_numpy() == approx(20)
    assert of("electric_boiler").planned_kw.to_numpy() == approx(10.02)


@CONTROLS
def test_a_boiler_too_small_gives_discomfort_along_the_exponential(one, control):
    # 2 kW holds 10 C, and the room falls toward that with a time constant of 4 / 0.2 = 20 h.
    room = one(ROOM, {"type": "gas_boiler", "heat_kw": 2}, control=control, days=2)("room")
    expected_c = 10 + 10 * np.exp(-np.arange(1, 193) / 4 / 20)
    assert room.temperature_c.to_numpy() == approx(expected_c)
    assert room.comfort_violation_kh.sum() == room.too_cold_kh.sum() == approx((20 - expected_c).sum() / 4)


@CONTROLS
def test_the_band_follows_occupancy_and_is_reached_in_time(one, control):
    room = one(ROOM | {"occupancy": "office"}, COIL, control=control)("room")
    assert room.comfort_min_c[[0, 31, 32, 71, 72]].tolist() == [16, 16, 20, 20, 16]
    assert room.temperature_c[[11, 23, 31, 71]].tolist() == approx([16, 18, 20, 20])
    assert room.heat_kw[72:84].sum() == approx(0)
    assert room.comfort_violation_kh.sum() == 0


def test_the_plan_heats_ahead_of_a_peak_by_just_enough(one):
    room = one(ROOM, COIL, price=evening_peak)("room")
    assert room.heat_kw[68:80].sum() == approx(0, abs=1e-6)
    assert room.temperature_c[[67, 79]].tolist() == approx([20 * np.exp(3 / 20), 20])


def test_cheap_discomfort_is_bought(one):
    # A degree costs 0.2 kW x 0.10 EUR/kWh = 0.02 EUR an hour.
    cheap, dear = (one(ROOM | {"discomfort_eur_per_kh": eur}, COIL)("room") for eur in (0.01, 0.1))
    assert cheap.heat_kw.sum() == approx(0, abs=1e-6)
    assert cheap.comfort_violation_kh.sum() > 100
    assert dear.comfort_violation_kh.sum() == approx(0, abs=1e-6)


@pytest.mark.parametrize("error_k", [-5, 5])
@pytest.mark.parametrize("zone", [ROOM | {"occupancy": "home"}, {"type": "house"}], ids=["room", "house"])
def test_a_plan_on_a_wrong_forecast_keeps_comfort_as_a_thermostat_does(one, zone, error_k):
    conditions = {"days": 3, "error_k": error_k, "price": evening_peak, "outside_c": lambda h: 3 * np.sin(h / 3.82)}
    planned, ruled = (one(zone, COIL, control=c, **conditions)(zone["type"]) for c in ("optimised", "rule_based"))
    assert planned.comfort_violation_kh.sum() <= ruled.comfort_violation_kh.sum() + 0.5 < 2
    assert planned.heat_kw[164:176].sum() < 0.9 * ruled.heat_kw[164:176].sum()


def test_zones_share_a_short_supply_and_keep_their_own_bands(one):
    rooms = [ROOM | {"id": "warm"}, ROOM | {"id": "cool", "min_c": 10}]
    ample, short = (one(*rooms, COIL | {"heat_kw": kw}, control="rule_based") for kw in (30, 3))
    assert [ample(name).heat_kw.mean() for name in ("warm", "cool")] == approx([4, 2])
    assert [short(name).heat_kw[0] for name in ("warm", "cool")] == approx([2, 1])


def test_blinds_and_open_windows_come_before_cooling(one):
    # At 24 C, 5 kW of gains less (0.2 + 2 x 0.1005 kW/K) x 4 K is left for the air conditioner.
    room = ROOM | {"volume_m3": 300, "infiltration_per_h": 0, "gains_kw": 5}
    of = one(room, {"type": "air_conditioner", "cooling_kw": 9, "eer": 4}, outside_c=20)
    assert of("air_conditioner").electricity_kw.to_numpy() == approx((5 - 0.401 * 4) / 4)


def test_a_house_follows_its_differential_equations(bench):
    """Against an ODE solver that works the coefficients out afresh at every instant."""
    house = {"type": "house", "gains_kw": 0.66, "initial_c": 20, "shading": 0, "airing_per_h": 0, "max_c": 30}
    house["windows"] = [{"area_m2": 3, "azimuth_deg": 180}]
    trial = bench([house, COIL], ghi=lambda h: 120 * ((h >= 10) & (h < 15)), price=evening_peak)
    trial.numbers(0)
    nodes_c = next(group for group in trial.physics.groups if group.assets[0].type == "house").nodes_c[0]
    found = trial.run().loc[(0, "house")]
    sun_kw = 3e-3 * trial.weather[trial.timeline.run].on_plane(np.array([90.0]), np.array([180.0]))[0]

    def rates(_, nodes_c, heat_kw, sun_kw):
        air, envelope, floor = nodes_c
        floor_air = 110 * 2.03e-3 * np.cbrt(abs(floor - air)) * (floor - air)
        air_envelope = 250 * 1.79e-3 * np.cbrt(abs(air - envelope)) * (air - envelope)
        radiated = 110 * 5.67e-11 * ((floor + 273.15) ** 4 - (envelope + 273.15) ** 4)
        return [
            (0.66 + 0.3 * sun_kw + floor_air - air_envelope - (0.077 + 0.054 * 1.206) * air) / (330 * 1.206 / 3600),
            (0.7 * sun_kw + air_envelope + radiated - 0.030 * envelope) / 1.125,
            (heat_kw - floor_air - radiated) / (11 * 2400 * 0.88 / 3600),
        ]

    expected_c = []
    for inputs in zip(found.heat_kw, sun_kw, strict=True):
        nodes_c = solve_ivp(rates, (0, 0.25), nodes_c, args=inputs, rtol=1e-7).y[:, -1]
        expected_c.append([nodes_c[:2].mean(), nodes_c[2]])
    assert sun_kw.max() > 0.5 and np.ptp(found.heat_kw) > 3
    assert found[["temperature_c", "floor_c"]].to_numpy() == approx(np.array(expected_c), abs=0.06)


def test_the_fan_rounds_its_air_flow_up_and_follows_its_curve(one):
    # 4 kW over 28 K needs 426 m3/h, so five steps of 100.
    hvac = {"type": "hvac", "air_step_m3_per_h": 100, "max_air_m3_per_h": 1000, "fan_kw": [0, 2e-4, 0, 1e-9]}
    fan = one(ROOM, COIL, hvac)("hvac")
    assert fan.air_m3_per_h.to_numpy() == approx(500)
    assert fan.electricity_kw.to_numpy() == approx(0.1 + 0.125)
    assert fan.planned_kw.to_numpy() == approx(np.interp(426.44, [250, 500], [0.065625, 0.225]), rel=1e-4)


def test_the_ducts_limit_the_heat_and_the_default_fan_is_the_published_one(one):
    # 20,000 cfm: 2.57e-12 x 8e12 - 4.45e-9 x 4e8 + 1.46e-4 x 2e4 + 4.71e-3 = 21.70 kW.
    of = one(ROOM | {"scale": 100}, COIL | {"heat_kw": 900}, {"type": "hvac"})
    assert of("room").heat_kw.to_numpy() == approx(34000 * 1.206 / 3600 * 28)
    assert of("hvac").electricity_kw.to_numpy() == approx(21.70, rel=3e-3)
