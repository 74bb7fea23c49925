"""Forecasts whose cases depend on each other, and how often each verdict on them is wrong."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats
from support import autoregressive, real_pair

from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.summary import summarize

# The file, its starts and its members. All other dims are pooled.
REAL_FIELDS = {
    "SEAS5": ("seas5_era5_med_tas.nc", "sdate", "member"),
    "CFSv2": ("cfsv2_eobs_iberia_djf_mean.nc", "year", "member"),
    "iRONS temperature": ("irons_seas5_nov_t2m.nc", "init", "number"),
    "iRONS rain": ("irons_seas5_nov_precip.nc", "init", "number"),
}


@dataclass(frozen=True)
class Design:
    """Standard normal errors that last for ``lead_steps`` starts and are shared by the cells."""

    starts: int
    lead_steps: int = 1
    correlation: float = 0.5
    cells: int = 20
    members: int = 9
    # "area weights", "changing masks", "rain", "anomalies" or "independent members".
    extra: str = ""
    bias: float = 0
    spread: float = 1

    def draw(self, trials, seed=0):
        """The forecast, the observations and the options of ``histogram``, for each trial."""
        rng = np.random.default_rng([seed, self.starts, self.lead_steps])

        def field(correlation, starts, *members):
            common = rng.standard_normal((trials, starts, 1, *members), np.float32)
            own = rng.standard_normal((trials, starts, self.cells, *members), np.float32)
            return correlation**0.5 * common + (1 - correlation) ** 0.5 * own

        shocks = field(self.correlation, self.starts + self.lead_steps).cumsum(axis=1)
        errors = (shocks[:, self.lead_steps :] - shocks[:, : self.starts]) / self.lead_steps**0.5
        among_members = 0.0 if self.extra == "independent members" else self.correlation
        values = self.bias + self.spread * field(among_members, self.starts, self.members)
        options = {}
        if self.extra == "rain":
            errors, values = (side.clip(0).round(1) for side in (errors, values))
        if self.extra == "anomalies":
            values, options["anomalies"] = values + 3, True
        if self.extra == "changing masks":
            covered = rng.random((trials, self.starts, 1)) ** 2
            errors = np.where(rng.random(errors.shape) < covered + 0.05, errors, np.nan)
        if self.extra == "area weights":
            latitudes = np.radians(np.linspace(0, 85, self.cells))
            options["weights"] = xr.DataArray(np.cos(latitudes), dims="cell")
        dims = ("trial", "init", "cell", "member")
        return xr.DataArray(values, dims=dims), xr.DataArray(errors, dims=dims[:-1]), options

    def counts(self, trials, seed=0):
        """The histogram of each trial and start."""
        forecast, obs, options = self.draw(trials, seed)
        return forecast.rankhist.histogram(obs, dim="cell", **options)

    def truth(self):
        """The effect sizes."""
        z = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
        below = stats.norm.cdf(z, self.bias, self.spread)
        outliers = np.mean(below**self.members + (1 - below) ** self.members)
        return {"bias": self.bias, "spread_ratio": self.spread, "outliers": outliers}


def false_alarms(counts, dim="init", lead_steps="auto"):
    """For each trial of a calibrated forecast, whether each test or band at 5% rejects it."""
    options = {"dim": dim, "lead_steps": lead_steps}
    components = counts.rankhist.components(**options).pvalue
    alarms = {
        "test": counts.rankhist.test(**options).reject,
        "slope": components.sel(component="slope") <= 0.05,
        "convexity": components.sel(component="convexity") <= 0.05,
    }
    for name, cumulative in (("bars", False), ("curve", True)):
        shown = summarize(counts, Dependence(**options), cumulative=cumulative)
        heights = shown.counts.cumsum("bin")[..., :-1] if cumulative else shown.counts
        alarms[name] = ((heights < shown.low) | (heights > shown.high)).any("bin")
    return {name: alarm.values for name, alarm in alarms.items()}


def misses(counts, truth, dim="init", lead_steps="auto"):
    """For each trial, whether each 95% interval fails to cover the truth."""
    found = counts.rankhist.effect_size(dim=dim, lead_steps=lead_steps)
    return {
        name: ~((found[f"{name}_low"] <= value) & (value <= found[f"{name}_high"])).values
        for name, value in truth.items()
    }


def regional_flags(design, trials):
    """The diagnosis of each trial on its own, where a discovery is a p-value of at most 5%."""
    forecast, obs, options = design.draw(trials)
    options |= {"dim": ["init", "cell"], "lead_steps": design.lead_steps}
    results = (forecast[at].rankhist.verify(obs[at], **options) for at in range(trials))
    return np.array([result.diagnosis for result in results])


def with_a_member_observed(name, trials):
    """Histograms on (trial, start) of a real field, each with a random member as observation."""
    file, start, member = REAL_FIELDS[name]
    forecast = real_pair(file)[0].drop_vars(member, errors="ignore")
    size, space = forecast.sizes[member], [d for d in forecast.dims if d not in (start, member)]
    weights = np.cos(np.radians(forecast.lat)) if "lat" in space else None
    by_member = xr.concat(
        [
            forecast.drop_isel({member: one}).rankhist.histogram(
                forecast.isel({member: one}), dim=space, weights=weights, seed=one
            )
            for one in range(size)
        ],
        "observed",
        combine_attrs="drop_conflicts",
    )
    chosen = np.random.default_rng(0).integers(size, size=(trials, forecast.sizes[start]))
    return by_member.isel(observed=xr.DataArray(chosen, dims=("trial", start))), start


def overlapping(frequency, starts, lead, cells, seed=0, bias=0):
    """A forecast of an AR(1) truth, with real starts and a lead for "auto" to read."""
    forecast, obs = autoregressive(starts, lead, cells, seed=seed)
    forecast = forecast + bias * float((forecast.var("member", ddof=1).mean()) ** 0.5)
    unit = {"D": "days", "MS": "months", "YS": "years"}[frequency]
    # A month or a year is valid until its end, and counts from 0.
    label = lead if frequency == "D" else lead - 1
    coords = {"init": pd.date_range("1961-01-01", periods=starts, freq=frequency)}
    coords["lead"] = ("lead", [label], {"units": unit})
    sides = (side.rename(time="init").expand_dims("lead") for side in (forecast, obs))
    return tuple(side.assign_coords(coords) for side in sides)


def persistent(inits, series, correlation=0.0, overlap=1, seed=0):
    """A climatological ensemble of daily values that persist, with no lead time to say so."""
    rng = np.random.default_rng([seed, inits])
    shocks = rng.standard_normal((inits + overlap, series)).cumsum(axis=0)
    errors = (shocks[overlap:] - shocks[:inits]) / overlap**0.5
    for t in range(1, inits):
        errors[t] = correlation * errors[t - 1] + (1 - correlation**2) ** 0.5 * errors[t]
    days = {"init": pd.date_range("2021", periods=inits)}
    members = rng.standard_normal((inits, series, 10), np.float32)
    return (
        xr.DataArray(members, days, ("init", "cell", "member")),
        xr.DataArray(errors.astype(np.float32), days, ("init", "cell")),
    )


@functools.lru_cache(64)
def _regional_histograms(cells, correlation, members, dry, bias, spread):
    """The histograms of many independent initializations of one region."""
    design = Design(min(400_000 // cells, 50_000) + 5000, 1, correlation, cells, members)
    forecast, obs, _ = design.draw(1)
    sides = (side[0].clip(special.ndtri(dry)) for side in (bias + spread * forecast, obs))
    return next(sides).rankhist.histogram(next(sides), dim="cell").values


def regional_pvalues(inits, cells, correlation, trials, members=9, dry=0, bias=0, spread=1):
    """Those of ``test`` and of the diagnosis, for regions drawn from a pool of initializations."""
    pool = _regional_histograms(cells, correlation, members, dry, bias, spread)
    chosen = np.random.default_rng(inits).integers(len(pool), size=(trials, inits))
    test, least = [], []
    for part in np.array_split(chosen, -(-trials // 1000)):
        counts = xr.DataArray(pool[part], dims=("trial", "init", "bin")).rankhist
        test.append(counts.test(dim="init", lead_steps=1).pvalue.values)
        least.append(counts.components(dim="init", lead_steps=1).pvalue.min("component").values)
    test, least = np.concatenate(test), np.concatenate(least)
    return {"test": test, "diagnosis": 3 * np.minimum(test, least)}
