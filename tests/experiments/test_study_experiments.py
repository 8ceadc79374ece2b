import numpy as np
from pytest import approx

from experiments import business_park, energy_hub, ieee37


def test_business_park(capsys):
    found = business_park.main(["--quick"])
    savings = found.figures["ours"].filter(regex="^saving with")
    assert len(savings) == 6 and savings.is_monotonic_increasing
    assert found.conclusions["storage trades cost against peak"]
    assert found.conclusions["the saving does not: each MW earns the same"]
    assert "33.80" in capsys.readouterr().out


def test_ieee37():
    found = ieee37.main(["--quick"])
    assert np.isfinite(found.figures["ours"]).all()
    assert found.conclusions["gas relieves the feeder"]
    assert found.conclusions["commercial buildings have their widest band by day"]


def test_energy_hub():
    found = energy_hub.main(["--quick"])
    base = found.figures.filter(like="base cost", axis=0)
    assert base["difference_percent"].to_numpy() == approx(100 * (base["ours"].to_numpy() / 105.78 - 1))
    assert found.conclusions["co-production: dearer gas shifts the hub to electricity"]
    assert found.conclusions["free split: PV lowers the cost, and wind lowers it further"]
