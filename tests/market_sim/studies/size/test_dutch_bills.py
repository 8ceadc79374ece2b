"""Designs are appraised on the whole bill, worked by hand here from their flows."""

import numpy as np
import pytest

import market_sim as ms

pytestmark = pytest.mark.filterwarnings("ignore:.*(net fairly|proposed)")
YEARS = 5 / 365


def sized(meter, year, use_kw, roof_m2):
    tariff = {"type": "fixed", "price_eur_per_mwh": 120, "feed_in_eur_per_mwh": 70, "dutch_year": year, "vat": 0.21}
    sizing = {"electricity": meter("e.csv", [use_kw] * 120, "2023-06-05"), "roof_m2": roof_m2, "budgets_eur": []}
    return ms.size({"tariff": tariff, "buildings": [{"id": "site"}], "sizing": sizing})


@pytest.mark.parametrize(("year", "tax_eur", "reduction_eur"), [(2026, 0.09161, 519.80), (2027, 0.08802, 519.58)])
@pytest.mark.parametrize("roof_m2", [6, 40])
def test_a_design_is_netted_until_2027(meter, year, tax_eur, reduction_eur, roof_m2):
    designs = sized(meter, year, 0.5, roof_m2)["designs"]
    netted_kwh = np.minimum(designs.import_kwh, designs.export_kwh) * (year == 2026)
    taxed_eur = (designs.import_kwh - netted_kwh) * (0.12 + tax_eur) - reduction_eur * YEARS
    assert designs.export_kwh.max() > 1
    assert designs.bill_eur.tolist() == pytest.approx(taxed_eur * 1.21 - (designs.export_kwh - netted_kwh) * 0.07)


def test_a_big_building_of_no_stated_size_is_pointed_out(meter):
    with pytest.warns(UserWarning, match="billed as a small connection"):
        assert any("billed as a small connection" in note for note in sized(meter, 2026, 90, 40).summary["notes"])
