"""Draw the figures of the manual: ``python docs/figures.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from xr_rankhist import tutorial

HERE = Path(__file__).parent
FAULTS = {
    "calibrated": {},
    "too low": {"bias": -0.5},
    "too high": {"bias": 0.5},
    "too narrow": {"spread": 0.6},
    "too wide": {"spread": 1.6},
}


def shapes():
    pairs = {name: tutorial.ensemble(1000, **fault) for name, fault in FAULTS.items()}
    counts = {name: forecast.rankhist.histogram(obs, 10) for name, (forecast, obs) in pairs.items()}
    return xr.Dataset(counts).rankhist.plot(figsize=(12.5, 2.7)).fig


def overview():
    """The README's example, side by side."""
    hindcast, observed = tutorial.hindcast(leads=1, lats=45, lons=90)
    forecast, obs = hindcast.temperature, observed.temperature
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(12, 4.3), width_ratios=(1.6, 1), layout="constrained"
    )
    result = forecast.rankhist.verify(obs, dim="init")
    result.rankhist.plot_diagnosis(ax=left, coastlines=False)  # the continents are made up

    region = forecast.sel(lat=slice(-56, 20), lon=slice(-92, -28))
    area = np.cos(np.radians(region.lat))
    counts = region.rankhist.histogram(obs, 10, dim=["lat", "lon"], weights=area)
    counts.rankhist.plot(dim="init", ax=right)

    left.add_patch(plt.Rectangle((-92, -56), 64, 76, fill=False, lw=1.2))
    left.set(title="A synthetic hindcast of 30 starts, with four planted faults")
    left.set(xlabel="", ylabel="")
    right.set(title="The box, weighted by area, with its 95% band")
    return figure


if __name__ == "__main__":
    for draw in (shapes, overview):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=100)
