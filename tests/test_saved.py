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
    hindcast, observed = tutorial.hindcast(starts=20, leads=2, members=7, lats=4, lons=6)
    forecast = hindcast.rain
    obs = forecast.rankhist.match(observed.rain)
    counts = forecast.rankhist.histogram(obs, dim="init")
    region = {"weights": abs(obs.lat), "anomalies": "ratio", "wet_threshold": 0.1}
    by_start = forecast.rankhist.histogram(obs, dim=["lat", "lon"], **region)
    quantiles = forecast.quantile([0.1, 0.5, 0.9], "member")
    of_quantiles = quantiles.rankhist.histogram(obs, dim=["lat", "lon"])
    members = forecast.rankhist.histogram(obs, dim=["lat", "lon"])
    adjusted = {"anomalies": True, "detrend": True, "resolution": 0.1, "by": "ensemble_mean"}
    warm, rounded = hindcast.temperature, observed.temperature.round(1)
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
        # From format 2 on.
        "by_start": by_start.to_dataset(name="counts"),
        "pooled": forecast.rankhist.histogram(obs).to_dataset(name="counts"),
        "effects": by_start.rankhist.effect_size(dim="init"),
        "region": forecast.rankhist.verify(obs, dim=["init", "lat", "lon"], **region),
        "short": forecast[:4].rankhist.verify(obs, dim="init"),
        # From format 3 on.
        "quantiles": of_quantiles.to_dataset(name="counts"),
        "comparison": of_quantiles.rankhist.compare(members, dim="init"),
        "adjusted": warm.rankhist.verify(rounded, dim="init", **adjusted),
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
    assert saved["weighted"].counts.rankhist.plot().datavalues.size == 8
    if "by_start" in saved:
        by_start = saved["by_start"].counts.rankhist
        xr.testing.assert_allclose(by_start.effect_size(dim="init"), fresh["effects"])
        xr.testing.assert_allclose(by_start.test(dim="init").pvalue, fresh["region"].pvalue)
        assert (saved["short"].diagnosis == 7).any()
        with pytest.warns(UserWarning, match="depend on each other"):
            saved["pooled"].counts.rankhist.test()
    if "quantiles" in saved:
        stored, new = (each["quantiles"].counts.rankhist for each in (saved, fresh))
        xr.testing.assert_allclose(stored.effect_size(dim="init"), new.effect_size(dim="init"))
    return saved


@pytest.mark.parametrize("path", ["results.nc", "results.zarr"])
def test_round_trip(path):
    save(path)
    saved = assert_whole_and_usable(path)
    for name, result in results().items():
        assert saved[name].attrs == result.attrs
        for variable in result:
            assert saved[name][variable].attrs.keys() == result[variable].attrs.keys()


@pytest.mark.parametrize("suffix", ["nc", "zarr.zip"])
@pytest.mark.parametrize(("version", "groups"), [("0.1.0", 8), ("0.2.0", 13), ("0.3.0", 16)])
def test_released_results_open(version, groups, suffix):
    path = ROOT / "tests" / "saved" / f"{version}.{suffix}"
    if path.suffix == ".zip":
        shutil.unpack_archive(path, path.stem)
        path = path.stem
    assert len(assert_whole_and_usable(path)) == groups
