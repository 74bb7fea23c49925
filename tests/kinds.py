"""One Gaussian forecast of each kind, for the tests and the benchmarks."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

HUB = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
KINDS = ("quantiles", "categories", "PIT")


def forecast_of(kind, n, cells, spread=1.0, bias=0.0, dry=False, levels=HUB, seed=0):
    """The receiver, the observations and the keywords. Errors have a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    coords = {"time": pd.date_range("2000", periods=n), "cell": np.arange(cells)}
    signal, error = (xr.DataArray(rng.standard_normal((n, cells)), coords) for _ in range(2))
    mean, truth = 0.7 * signal + bias, 0.7 * signal + error
    floor = 0 if dry else -np.inf

    def cdf(x):
        return special.ndtr((x - mean) / spread)

    if kind == "quantiles":
        scores = xr.DataArray(special.ndtri(levels), {"quantile": levels})
        return (mean + spread * scores).clip(floor), truth.clip(floor), {}
    if kind == "categories":
        edges = [0, 0.5, 1.2] if dry else [-1, -0.3, 0.3, 1]
        chances = xr.concat([cdf(x) for x in (-np.inf, *edges, np.inf)], "class").diff("class")
        return chances, truth.copy(data=np.digitize(truth, edges)), {"category_dim": "class"}
    upper = cdf(truth.clip(floor))
    return upper.rankhist.randomize_pit(upper.where(truth > floor, 0)), None, {}


def systems(spreads, members=(25, 25), n=100, cells=1, overlap=1, trials=1000, dry=False, seed=0):
    """The counts on (trial, init) of two ensembles with their own noise and one truth."""
    rng = np.random.default_rng(seed)

    def field(*shape):
        own, common = (
            rng.standard_normal((trials, n + overlap, c, *shape), "f4") for c in (cells, 1)
        )
        sums = (0.7**0.5 * own + 0.3**0.5 * common).cumsum(axis=1)
        values = (sums[:, overlap:] - sums[:, :n]) / overlap**0.5
        return xr.DataArray(values, dims=("trial", "init", "cell", "member")[: values.ndim])

    signal = field()
    obs, floor = signal + field(), 0 if dry else -np.inf
    forecasts = (
        signal + spread * field(size) for spread, size in zip(spreads, members, strict=True)
    )
    return [each.clip(floor).rankhist.histogram(obs.clip(floor), dim="cell") for each in forecasts]
