"""What sums up an ensemble is a variable of its own, and the members keep their name."""

import pytest
from downloads import write_grib

from xr_rankhist import open_dataset


def probability(kind, value, side="Lower", scale=0):
    limit = {f"scaleFactorOf{side}Limit": scale, f"scaledValueOf{side}Limit": value}
    return {"productDefinitionTemplateNumber": 5, "probabilityType": kind, **limit}


PRODUCTS = {
    "t_prob_below_273": probability(0, 273),
    "t_prob_below_273.15": probability(0, 27315, scale=2),
    "t_prob_above_300": probability(1, 300, "Upper"),
    "t_percentile_10": {"productDefinitionTemplateNumber": 6, "percentileValue": 10},
    "t_percentile_90": {"productDefinitionTemplateNumber": 6, "percentileValue": 90},
    "t_mean": {"productDefinitionTemplateNumber": 2, "derivedForecast": 0},
    "t_spread": {"productDefinitionTemplateNumber": 2, "derivedForecast": 4},
    "t_deterministic": {"productDefinitionTemplateNumber": 0},
}


@pytest.mark.parametrize("names", [list(PRODUCTS), ["t_prob_below_273"], ["t_deterministic"]])
def test_products_beside_the_members(names):
    for step in (24, 48):
        members = [({"number": number}, step + number) for number in range(3)]
        write_grib(f"{step}.grib", members, 2, productDefinitionTemplateNumber=1, step=step)
        for at, name in enumerate(names):
            write_grib(f"{step}.grib", [({}, step + 10 + at)], 2, **PRODUCTS[name], step=step)
    opened = open_dataset("*.grib").isel(latitude=0, longitude=0)
    expected = {name: [34 + at, 58 + at] for at, name in enumerate(names)}
    expected["t"] = [[24, 25, 26], [48, 49, 50]]
    assert {name: each.values.tolist() for name, each in opened.items()} == expected
    assert {name: each.units for name, each in opened.items()} == {
        name: "%" if "prob" in name else "K" for name in expected
    }


def test_a_product_alone_keeps_the_plain_name():
    write_grib("a.grib", [({}, 1)], 2, **PRODUCTS["t_mean"])
    assert list(open_dataset("a.grib")) == ["t"]
