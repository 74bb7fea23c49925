"""Grids that lack some of their rows or columns keep their own cells."""

import sys

import numpy as np
import pytest
import xarray as xr

from xr_rankhist._align.regrid.methods import METHODS, regrid


def field(lat, lon):
    values = np.random.default_rng(0).normal(size=(len(lat), len(lon)))
    return xr.DataArray(values, {"lat": lat, "lon": lon})


FINE = field(np.arange(-10, 50, 0.25), np.arange(-30, 30, 0.25))
COARSE = field(np.arange(43.0), np.arange(-21.0, 22))
KEPT = [[0, 1, 2, 40, 41, 42], [0, 1, 3, 4], [0, 1, 2, 20, 40, 41], [0, 30, 31], [3, 5, 8, 9, 42]]


@pytest.mark.parametrize("kept", KEPT)
def test_cells_do_not_grow_into_a_gap(kept):
    chosen = {"lat": kept[::-1], "lon": kept}
    expected = regrid(COARSE, FINE, "conservative").isel(chosen)
    forecast = COARSE.isel(chosen)
    for lon in (forecast.lon, forecast.lon % 360):
        found = regrid(forecast.assign_coords(lon=lon), FINE.chunk(), "conservative")
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("kept", KEPT)
@pytest.mark.parametrize("method", METHODS)
def test_a_gap_in_the_observations_stays_empty(method, kept):
    obs = COARSE.isel(lat=kept, lon=kept)
    np.testing.assert_allclose(regrid(COARSE, obs, method), obs.reindex_like(COARSE), atol=1e-12)


@pytest.mark.parametrize(
    "lon", [[0.0, 2, 4, 6, 7, 8, 9, 11, 13, 15], [0, 1, 2.25, 4, 6.5, 10], [0, 1, 3.5, 4.5, 7]]
)
def test_uneven_cells_end_halfway_between_their_labels(lon):
    obs = field([0.0, 1], np.arange(-5, 20, 0.125) + 0.0625) * 0
    edges = np.convolve(np.pad(lon, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
    found = regrid(field([0.0, 1], lon), obs + obs.lon, "conservative")
    np.testing.assert_allclose(found[0], (edges[1:] + edges[:-1]) / 2, atol=1e-9)


def test_only_conservative_regridding_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray_regrid", None)
    np.testing.assert_allclose(regrid(COARSE, FINE, "linear"), FINE.reindex_like(COARSE))
    with pytest.raises(ImportError, match=r"xr_rankhist\[regrid\]"):
        regrid(COARSE, FINE, "conservative")
