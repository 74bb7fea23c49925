"""Coastlines come from cartopy's folder, or not at all."""

import sys

import cartopy
import cartopy.crs as ccrs
import cartopy.io
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapefile
from drawn import flags

COAST = [[-20.0, 35.0], [-5.0, 40.0], [5.0, 60.0]]


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path)
    monkeypatch.setattr(cartopy.io.Downloader, "_urlopen", lambda *_: pytest.fail("a download"))
    folder = tmp_path / "shapefiles" / "natural_earth" / "physical"
    folder.mkdir(parents=True)
    return folder / "ne_110m_coastline.shp"


@pytest.fixture
def _on_disk(path):
    with shapefile.Writer(str(path)) as writer:
        writer.field("name")
        writer.line([COAST])
        writer.record("coast")


def coasts(west=-10, **options):
    field = flags(lat=np.arange(36, 44), lon=west + np.arange(8))
    ax = field.rankhist.plot_diagnosis(**options).axes
    ax.figure.draw_without_rendering()
    return ax.findobj(lambda artist: artist.get_gid() == "coastlines")


@pytest.mark.usefixtures("_on_disk")
@pytest.mark.parametrize("turn", [0, 360])
def test_they_follow_the_longitudes_of_the_map_and_leave_its_limits(turn):
    (line,) = coasts(west=turn - 10)
    np.testing.assert_array_equal(line.get_xydata()[:3], np.add(COAST, [turn, 0]))
    assert plt.gca().axis() == (turn - 10.5, turn - 2.5, 35.5, 43.5)


@pytest.mark.usefixtures("_on_disk")
def test_cartopy_axes_get_them_too_and_they_can_be_declined():
    assert len(coasts(subplot_kws={"projection": ccrs.Robinson()})) == 1
    assert not coasts(coastlines=False, figsize=(4, 3))
    flat = flags(y=np.arange(36, 44), x=np.arange(-10, 0)).rankhist.plot_diagnosis(figsize=(4, 3))
    assert not flat.axes.lines


def test_the_map_does_without_if_they_are_missing_or_broken(path):
    assert not coasts(subplot_kws={"projection": ccrs.Robinson()})
    path.write_bytes(b"half a file")
    assert not coasts(figsize=(4, 3))


@pytest.mark.usefixtures("_on_disk")
def test_cartopy_is_not_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert not coasts()
