"""Rotated and projected grids, and sites that only their ids tell apart."""

import numpy as np
import pytest
import xarray as xr
from hindcasts import enclosing, recorded

from xr_rankhist import AlignmentWarning

GLOBE = {"lat": np.arange(-20.0, 70), "lon": np.arange(-20.0, 40)}


def rotated(names, true_names):
    axis = np.arange(-1.0, 2)
    north, east = 45 + np.add.outer(axis, axis / 4), 20 + np.add.outer(-axis / 2, axis)
    coords = {
        names[0]: (names[0], axis, {"standard_name": "grid_latitude"}),
        names[1]: (names[1], axis, {"standard_name": "grid_longitude"}),
    }
    if true_names:
        coords[true_names[0]] = (names, north, {"units": "degrees_north"})
        coords[true_names[1]] = (names, east, {"units": "degrees_east"})
    return enclosing(xr.DataArray(100 * north + east, coords, names))


def plane():
    return xr.DataArray(np.add.outer(100 * GLOBE["lat"], GLOBE["lon"]), GLOBE)


@pytest.mark.parametrize(
    "names", [("latitude", "longitude"), ("rlat", "rlon"), ("y", "x"), ("Y", "X")]
)
@pytest.mark.parametrize("true_names", [("lat", "lon"), ("phi", "lam")])
def test_a_rotated_grid_lies_where_its_true_coordinates_say(names, true_names):
    forecast = rotated(names, true_names)
    matched = forecast.rankhist.match(plane(), regrid="linear")
    np.testing.assert_allclose(matched, forecast.mean("member"))
    assert forecast.rankhist.describe().roles == dict.fromkeys(names, "space") | {
        "member": "member"
    }


@pytest.mark.parametrize("names", [("lat", "lon"), ("y", "x"), ("Y", "X")])
def test_a_rotated_grid_without_true_coordinates_is_not_regridded(names):
    with pytest.raises(ValueError, match="latitude"):
        rotated(names, None).rankhist.match(plane(), regrid="nearest")


@pytest.mark.parametrize("name", ["wmo_id", "station_id", "met_office_site_id"])
@pytest.mark.parametrize("kinds", [("S5", "S5"), ("S5", "U5"), (int, int), (object, "U5")])
@pytest.mark.parametrize(
    "theirs", [[10500, 20000, 10100], [20000, 10300, 20001, 20002, 20003, 20004]]
)
def test_sites_are_paired_by_id_and_not_by_row(name, kinds, theirs):
    def sites(ids, kind):
        labels = np.array(ids).astype(str).astype(kind)
        coords = {"spot_index": np.arange(len(ids)), name: ("spot_index", labels)}
        return xr.DataArray(np.array(ids, float), coords, "spot_index")

    ours = [10100, 10200, 10300, 10400, 10500, 10600]
    forecast, obs = enclosing(sites(ours, kinds[0])), sites(theirs, kinds[1])
    with recorded() as said:
        ranks = forecast.rankhist.ranks(obs).dropna("spot_index")
    assert ranks[name].values.astype(int).tolist() == sorted({*ours} & {*theirs})
    assert (ranks == 2).all()
    assert all(isinstance(each, AlignmentWarning) for each in said)
