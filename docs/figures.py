"""Draw the figures of the manual: ``python docs/figures.py``."""

from pathlib import Path

import xarray as xr

from xr_rankhist import tutorial

HERE = Path(__file__).parent
SHAPES = {
    "calibrated": {},
    "too low": {"bias": -0.5},
    "too high": {"bias": 0.5},
    "too narrow": {"spread": 0.6},
    "too wide": {"spread": 1.6},
}


def shapes():
    pairs = {name: tutorial.ensemble(1000, **shape) for name, shape in SHAPES.items()}
    counts = {name: forecast.rankhist.histogram(obs, 10) for name, (forecast, obs) in pairs.items()}
    return xr.Dataset(counts).rankhist.plot(figsize=(12.5, 2.7)).fig


def overview():
    """The sheet of the README's example."""
    hindcast, observed = tutorial.hindcast(leads=2)
    regions = {"South America": (-56, 20, -92, -28)}
    return hindcast.temperature.rankhist.report(observed.temperature, regions=regions).plot()


if __name__ == "__main__":
    for draw in (shapes, overview):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=100)
