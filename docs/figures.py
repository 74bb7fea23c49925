"""Draw the figures of the manual: ``python docs/figures.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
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
PLACES = {"A": (45, -100), "B": (-15, -60), "C": (-25, 135)}


def shapes():
    pairs = {name: tutorial.ensemble(1000, **fault) for name, fault in FAULTS.items()}
    counts = {name: forecast.rankhist.histogram(obs, 10) for name, (forecast, obs) in pairs.items()}
    return xr.Dataset(counts).rankhist.plot(figsize=(12.5, 2.7)).fig


def overview():
    forecast, obs = tutorial.hindcast(starts=100, leads=1, lats=60, lons=120)
    result = forecast.temperature.rankhist.verify(forecast.rankhist.match(obs), dim="init")
    result = result.isel(lead=0, drop=True)
    mosaic = [["map", name] for name in PLACES]
    figure, axes = plt.subplot_mosaic(
        mosaic, figsize=(11.5, 5.2), width_ratios=(3, 1), layout="constrained"
    )
    result.rankhist.plot_diagnosis(ax=axes["map"])
    axes["map"].set(title="A synthetic hindcast of 100 starts, with four planted faults")
    for name, (lat, lon) in PLACES.items():
        cell = result.sel(lat=lat, lon=lon, method="nearest")
        cell.counts.rankhist.plot(ax=axes[name])
        flag = cell.diagnosis.flag_meanings.split()[int(cell.diagnosis)].replace("_", " ")
        axes[name].set(title=f"{name}: {flag}", ylabel="")
        axes[name].set_xlabel("transformed rank" if name == "C" else "")
        disc = {"boxstyle": "circle", "facecolor": "white"}
        axes["map"].text(lon, lat, name, ha="center", va="center", bbox=disc)
    return figure


if __name__ == "__main__":
    for draw in (shapes, overview):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=100)
