"""Regions from boxes and masks, against weights that are made by hand."""

import numpy as np
import pytest
import xarray as xr
from support import calibrated

from xr_rankhist._cf.schema import Schema
from xr_rankhist._cli.main import main
from xr_rankhist._grouping import regions
from xr_rankhist._grouping.regions import box_name, cell_areas

LAT, LON = np.float32([70.1, 40.1, 10.1, -19.9]), np.arange(0.0, 360, 60)
GRID = xr.DataArray(np.zeros((4, 6)), {"lat": LAT, "lon": LON}, name="t2m")
LABELS = GRID + np.array([1, 1, 2, 2, 7, np.nan])


def found(boxes=(), cases=GRID, **mask):
    """Each region's places, by its name."""
    space = Schema.of(cases).space_dims
    given = [{box_name(*box): box} for box in boxes] + [xr.Dataset(mask)] * bool(mask)
    strata = regions.find(cases, space, given)
    parts = np.eye(strata.count) if strata.overlap is None else strata.overlap
    codes = strata.codes.values
    return {
        name: np.isin(codes, row.nonzero()) for name, row in zip(strata.labels, parts, strict=True)
    }


def test_each_region_is_verified_by_area_also_where_they_overlap(capsys):
    forecast, obs = (x.assign_coords(GRID.coords) for x in calibrated(init=12, lat=4, lon=6))
    xr.Dataset({"forecast": forecast, "observation": obs}).to_netcdf("both.nc")
    LABELS.rename(lat="latitude", lon="longitude")[::-1].rename("zone").to_netcdf("mask.nc")
    flags = "--box 10.1 70.1 -60 60 --mask mask.nc --k 3 --no-figure --output r.nc"
    assert main(["both.nc", *flags.split()]) == 0
    result = xr.load_dataset("r.nc", group="regions")
    wanted = {f"zone {number}": number == LABELS for number in (1, 2, 7)}
    wanted = {"10.1N-70.1N 60W-60E": (GRID.lat > 0) & GRID.lon.isin([300, 0, 60])} | wanted
    assert result.region.values.tolist() == list(wanted)
    out = capsys.readouterr().out
    for name, inside in wanted.items():
        weights = np.cos(np.radians(GRID.lat.astype(float))) * inside
        own = forecast.rankhist.verify(obs, dim=["init", "lat", "lon"], weights=weights, k=3)
        for part in ("counts", "diagnosis_pvalue", "bias"):
            np.testing.assert_allclose(result[part].sel(region=name), own[part], atol=1e-9)
        assert f"{name} consistent {float(own.diagnosis_pvalue):.2g} " in " ".join(out.split())


@pytest.mark.parametrize(
    ("west", "east", "columns"),
    [(-180, 180, range(6)), (0, 360, range(6)), (170, -110, [3, 4]), (120, 120, [2])],
)
def test_a_box_runs_eastwards(west, east, columns):
    (inside,) = found([(-90, 90, west, east)]).values()
    assert np.flatnonzero(inside.all(0)).tolist() == list(columns)


def test_masks_as_they_come():
    meanings = {"flag_values": [1, 2], "flag_meanings": "Europe Asia"}
    assert list(found(zone=LABELS.assign_attrs(meanings))) == ["Europe", "Asia"]
    shares = (GRID + np.array([0, 0.2, 0.6, 1, 0, 0])).expand_dims(
        time=xr.date_range("2000", periods=1)
    )
    assert found(lsm=shares)["lsm"][0].tolist() == [0, 0, 1, 1, 0, 0]
    stack = xr.concat([LABELS < 3, LABELS > 1], "region").assign_coords(names=("region", [*"ab"]))
    np.testing.assert_equal(found(mask=stack), {"a": LABELS.values < 3, "b": LABELS.values > 1})
    fine = xr.DataArray(0, [("lat", np.arange(-85, 90, 10)), ("lon", np.arange(-178, 180, 10))])
    np.testing.assert_equal(found(north=fine + fine.lat > 30)["north"].all(1), LAT > 30)
    stations = xr.DataArray([0, 0, 0], {"station": [5, 3, 9]}, name="t2m")
    kinds = xr.DataArray(["hill", "coast", "hill"], {"station": [3, 5, 9]})
    np.testing.assert_equal(
        found(cases=stations, kind=kinds), {"coast": [1, 0, 0], "hill": [0, 1, 1]}
    )


def test_what_gives_no_regions_is_refused(monkeypatch):
    with pytest.raises(ValueError, match=r"latitudes -19\.9 to 70\.1"):
        found([(80, 90, 0, 360)])
    with pytest.warns(UserWarning, match="'80N-90N'"):
        assert list(found([(80, 90, 0, 360), (-30, 0, 0, 360)])) == ["30S-0"]
    with pytest.raises(ValueError, match="neither labels"):
        found(height=LABELS * 1.5)
    with pytest.raises(ValueError, match="no grid or stations"):
        found([(0, 90, 0, 360)], GRID[0].drop_vars("lat").rename(lon="lead"))
    monkeypatch.setattr(regions, "MAX_REGIONS", 2)
    with pytest.raises(ValueError, match="more than 2"):
        found(zone=LABELS)


def test_a_curved_grid_is_weighted_by_its_cells_and_stations_alike():
    north, east = np.meshgrid(np.arange(20, 70.0), np.arange(-20, 20.0), indexing="ij")
    coords = {"lat": (("j", "i"), north), "lon": (("j", "i"), east % 360)}
    mesh = xr.DataArray(north, coords, ("j", "i"))
    np.testing.assert_allclose(cell_areas(Schema.of(mesh)), np.cos(np.radians(north)), rtol=0.03)
    assert Schema.of(mesh).space_dims == ["j", "i"]
    assert cell_areas(Schema.of(mesh[:, 0])) is None
