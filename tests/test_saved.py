"""Results survive NetCDF and Zarr, and those that a release saved still open.

The files in ``saved/`` hold ``results()`` as each release wrote them. They never change;
a release that changes a format adds its own.
"""

import shutil

import pytest
import xarray as xr
from support import ROOT

from xr_rankhist import tutorial


def results():
    forecast, obs = tutorial.hindcast(starts=20, leads=2, members=7, lats=4, lons=6)
    forecast = forecast.rain
    obs = forecast.rankhist.match(obs.rain)
    counts = forecast.rankhist.histogram(obs, dim="init")
    return {
        "ranks": forecast.rankhist.ranks(obs, seed=2**63 - 1).to_dataset(name="ranks"),
        "counts": counts.to_dataset(name="counts"),
        "weighted": forecast.rankhist.histogram(obs, weights=abs(obs.lat)).to_dataset(
            name="counts"
        ),
        "strata": forecast.rankhist.histogram(obs, by="valid_time.season").to_dataset(
            name="counts"
        ),
        "test": counts.rankhist.test(),
        "components": counts.rankhist.components(),
        "serial": forecast.rankhist.serial_test(obs, dim="init", lead_steps=2),
        "verify": forecast.rankhist.verify(obs, dim="init"),
    }


def save(path):
    tree = xr.DataTree.from_dict(results())
    tree.to_zarr(path) if str(path).endswith(".zarr") else tree.to_netcdf(path)


def assert_whole_and_usable(path):
    fresh = results()
    with xr.open_datatree(path) as tree:
        saved = {name: node.to_dataset().load() for name, node in tree.children.items()}
    for name, result in saved.items():
        xr.testing.assert_allclose(result, fresh[name][list(result)])
    xr.testing.assert_allclose(saved["counts"].counts.rankhist.test(), fresh["test"])
    xr.testing.assert_allclose(saved["test"].rankhist.fdr(), fresh["test"].rankhist.fdr())
    binned = saved["ranks"].ranks.rankhist.transform(7).rankhist.bin(8, dim="init")
    xr.testing.assert_equal(binned.sum("bin"), fresh["test"]["n"])
    assert saved["verify"].rankhist.plot_diagnosis().axs.size == 2
    with pytest.raises(ValueError, match="weighted"):
        saved["weighted"].counts.round().rankhist.test()
    return saved


@pytest.mark.parametrize("path", ["results.nc", "results.zarr"])
def test_round_trip(path):
    save(path)
    saved = assert_whole_and_usable(path)
    for name, result in results().items():
        assert saved[name].attrs == result.attrs
        for variable in result:
            assert saved[name][variable].attrs.keys() == result[variable].attrs.keys()


@pytest.mark.parametrize("name", ["0.1.0.nc", "0.1.0.zarr.zip"])
def test_released_results_open(name):
    path = ROOT / "tests" / "saved" / name
    if path.suffix == ".zip":
        shutil.unpack_archive(path, path.stem)
        path = path.stem
    assert len(assert_whole_and_usable(path)) == 8
