"""The map of diagnoses."""

import io

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, QuadMesh
from support import no_compute, real_pair

from xr_rankhist import tutorial


@pytest.fixture(scope="module")
def result():
    forecast, obs = tutorial.hindcast(leads=2, lats=12, lons=24)
    return forecast.temperature.rankhist.verify(forecast.rankhist.match(obs), dim="init")


def test_each_lead_time_gets_a_panel_in_the_colours_of_the_legend(result):
    grid = result.rankhist.plot_diagnosis()
    names = [text.get_text().replace(" ", "_") for text in grid.figlegend.get_texts()]
    assert names == result.diagnosis.flag_meanings.split()
    colours = [patch.get_facecolor() for patch in grid.figlegend.get_patches()]
    assert len(set(colours)) == len(names)
    for ax, flags in zip(grid.axs.flat, result.diagnosis, strict=True):
        (mesh,) = ax.collections
        np.testing.assert_array_equal(mesh.get_array(), flags)
        np.testing.assert_allclose(mesh.to_rgba(result.diagnosis.flag_values), colours)


def test_a_region_across_the_meridian_is_drawn_in_one_piece():
    forecast, obs = real_pair("seas5_era5_med_tas.nc")
    flags = forecast.rankhist.verify(obs, dim=["sdate", "ftime"]).diagnosis
    mesh = flags.rankhist.plot_diagnosis()
    edges = mesh.get_coordinates()[0, :, 0]
    np.testing.assert_allclose(np.diff(edges), 1)
    in_order = flags.sortby([flags.lat, (flags.lon + 180) % 360])
    np.testing.assert_array_equal(mesh.get_array(), in_order.transpose("lat", "lon"))


def test_cartopy_axes_get_longitudes_and_latitudes(result):
    grid = result.rankhist.plot_diagnosis(subplot_kws={"projection": ccrs.Robinson()})
    grid.fig.savefig(io.BytesIO())
    assert grid.axs[0, 0].get_xlim()[1] > 1e7  # metres
    ax = plt.figure().add_subplot(projection=ccrs.Mollweide())
    assert result.isel(lead=0).rankhist.plot_diagnosis(ax=ax).axes is ax


def test_a_curvilinear_grid_across_the_date_line_has_no_jump(result):
    flags = result.diagnosis.isel(lead=0).drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    lon, lat = xr.broadcast((flags.i + flags.j / 3 + 350) % 360 - 180, flags.j + flags.i / 5)
    mesh = flags.assign_coords(nav_lon=lon, nav_lat=lat).rankhist.plot_diagnosis()
    assert isinstance(mesh, QuadMesh)
    assert np.ptp(mesh.get_coordinates()[..., 0]) < 30


def test_stations_are_dots(result):
    flags = result.diagnosis.isel(lead=0).stack(station=["lat", "lon"]).reset_index("station")
    dots = flags.rankhist.plot_diagnosis()
    assert isinstance(dots, PathCollection)
    drawn = zip(*dots.get_offsets().T, dots.get_array(), strict=True)
    given = zip(flags.lon.values, flags.lat.values, flags.values, strict=True)
    assert sorted(drawn) == sorted(given)


def test_errors_come_before_any_computing(result):
    lazy = result.chunk()
    with no_compute():
        with pytest.raises(ValueError, match="'system' have no place"):
            lazy.expand_dims(system=2).rankhist.plot_diagnosis()
        with pytest.raises(ValueError, match="x= and y="):
            lazy.isel(lon=0).rankhist.plot_diagnosis()
        with pytest.raises(ValueError, match="verify"):
            lazy.counts.rankhist.plot_diagnosis()
