"""Counts must arrive with all their bins."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xskillscore
from support import calibrated, no_compute

from xr_rankhist._labelled.dims import bin_dim, in_bin_order

FORECAST, OBS = calibrated(members=11, time=300)


def histogram(k=12):
    return FORECAST.rankhist.histogram(OBS, k)


def labelled(labels, dim="bin"):
    return xr.DataArray(np.arange(len(labels)), {dim: labels}, dim)


METHODS = {
    "test": (),
    "components": (),
    "distance": (),
    "density": (),
    "optimal_k": (),
    "effect_size": (),
    "rebin": (2,),
    "plot": (),
    "plot_ecdf": (),
}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_counts_refuses_a_part(method):
    with pytest.raises(ValueError, match="no whole histogram"):
        getattr(histogram().isel(bin=slice(6)).rankhist, method)(*METHODS[method])


@pytest.mark.parametrize("method", [name for name in METHODS if not name.startswith("plot")])
def test_every_method_on_counts_sorts_reversed_bins(method):
    found, expected = (
        getattr(counts.rankhist, method)(*METHODS[method])
        for counts in (histogram()[::-1], histogram())
    )
    xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda h: h.isel(bin=slice(-1)), "centres of 11 equal bins"),
        (lambda h: h.isel(bin=slice(1, None)), "centres of 11"),
        (lambda h: h.isel(bin=slice(None, None, 2)), "centres of 6"),
        (lambda h: h.isel(bin=[0, 0, 1]), "repeat"),
        (lambda h: h.coarsen(bin=5, boundary="trim").sum(), "centres of 2"),
        (lambda h: h.drop_vars("bin").isel(bin=slice(6)), "centres of 6"),
        (lambda h: h.drop_vars("bin_center").isel(bin=slice(6)), "attrs say k = 12"),
        (lambda h: h.drop_vars("bin_center").drop_sel(bin=4), "gaps"),
        (lambda h: h.isel(bin=slice(6)).chunk(), "attrs say k = 12"),
        (lambda h: h.isel(bin=slice(None, None, -1)), "out of order"),
        (
            lambda h: xr.concat(
                [histogram(6), h], "model", coords="different", compat="equals", join="inner"
            ),
            "centres of 6",
        ),
    ],
)
def test_spoilt_counts_are_refused(spoil, cause):
    counts = spoil(histogram())
    with no_compute(), pytest.raises(ValueError, match=cause):
        bin_dim(counts)


def test_lazy_centres_are_checked_when_the_result_is_computed():
    def joined(*parts):
        lazy = [part.chunk() for part in parts]
        return xr.concat(lazy, "model", coords="all", join="inner")

    bare = histogram().chunk().drop_attrs(deep=False)
    with no_compute():
        spoilt = [c.rankhist.test() for c in (joined(histogram(6), histogram()), bare[:6])]
        whole = [c.rankhist.test() for c in (joined(histogram(), histogram()), bare)]
    for result in spoilt:
        with pytest.raises(ValueError, match="centres of 6"):
            result.compute()
    for result in whole:
        assert (result.pvalue == histogram().rankhist.test().pvalue).all()


def test_a_sum_over_two_bin_numbers_warns():
    with pytest.warns(UserWarning, match="sum over different k"):
        (histogram(6) + histogram(12)).rankhist.test()


@pytest.mark.parametrize(
    "labels", [[2, 3, 4], [1, 3, 5], [0.05, 0.15, 0.25], [0.1, 0.3, 0.7, 0.9], [1.5, 3.5, 7.5]]
)
def test_foreign_labels_that_seem_to_lack_bins_warn(labels):
    with pytest.warns(UserWarning, match="seem to lack bins"):
        assert bin_dim(labelled(labels, "rank")) == "rank"


@pytest.mark.parametrize(
    "make",
    [
        lambda h: h + h,
        lambda h: h.chunk(),
        lambda h: h.coarsen(bin=3).sum(),
        lambda h: h.drop_vars("bin_center").coarsen(bin=3).sum(),
        lambda h: h.drop_vars("bin_center").coarsen(bin=2).sum(),
        lambda h: h.drop_vars("bin_center"),
        lambda h: h.drop_vars(["bin", "bin_center"]),
        lambda h: h.assign_coords(bin=np.arange(12)),
        lambda h: h.assign_coords(bin_center=h.bin_center.astype("f4")),
        lambda _: histogram(1),
        lambda _: xskillscore.rank_histogram(OBS, FORECAST),
        lambda _: labelled(["low", "middle", "high"]),
        lambda _: labelled([0.17, 0.5, 0.83]),
        lambda _: labelled([0, 0.25, 0.5, 0.75]),
        lambda _: labelled([25, 50, 75, 100]),
        lambda _: labelled(pd.interval_range(0, 1, 4)),
    ],
)
def test_whole_histograms_pass_in_silence(make):
    counts = make(histogram())
    assert in_bin_order(counts) is counts
    assert bin_dim(counts) in counts.dims


@pytest.mark.parametrize("dropped", [[], ["bin"], ["bin_center"]])
def test_shuffled_bins_are_put_back_in_order(dropped):
    counts = histogram().drop_vars(dropped)
    shuffled = counts.isel(bin=np.random.default_rng(0).permutation(12))
    xr.testing.assert_identical(in_bin_order(shuffled), counts)
