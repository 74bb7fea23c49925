"""Members enclose the truth of their valid time, so any layout must give the middle rank."""

import datetime
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

# What the forecast stands for: the frequency of its intervals, and those of the observations.
PERIODS = {
    "instant": ("6h", ["6h", "3h"]),
    "days": ("D", ["D", "6h"]),
    "pentads": ("5D", ["5D", "D"]),
    "weeks": ("7D", ["7D", "D"]),
    "months": ("MS", ["MS", "D"]),
    "seasons": ("QS-DEC", ["QS-DEC", "MS", "D"]),
}
NAMES = [("init", "lead"), ("S", "L"), ("time", "step"), ("hdate", "lead_time"), ("a", "b")]
STARTS, LEADS = 4, 3


def middle(first, after):
    return first + (after - first) / 2


def observations(draw, freq, end, calendar):
    """Random values, their intervals, and the labelled series."""
    edges = xr.date_range("2000-03-01", end, freq=freq, **calendar).values
    first, after = edges[:-1], edges[1:]
    values = np.random.default_rng(draw(st.integers(0, 9))).normal(size=first.size)
    return values, first, after


def label_observations(draw, values, first, after, instant):
    hour = datetime.timedelta(hours=1) if first.dtype == object else np.timedelta64(1, "h")
    kinds = ["start", "valid_time"] + ([] if instant else ["bounds", "end, lost bounds"])
    kind = draw(st.sampled_from(kinds + ["middle"] * bool(after[0] - first[0] > 200 * hour)))
    stamps = {"bounds": after, "end, lost bounds": after, "middle": middle(first, after)}
    obs = xr.Dataset({"x": ("time", values)}, {"time": stamps.get(kind, first)})
    if kind == "valid_time":
        obs = obs.assign_coords(time=first - 6 * hour, valid_time=("time", first))
    if "bounds" in kind:
        obs["edges"] = (("time", "ends"), np.stack([first, after], -1))
        obs.time.attrs["bounds"] = "edges"
    obs = (
        obs.isel(time=np.random.default_rng(0).permutation(first.size))
        if draw(st.booleans())
        else obs
    )
    obs = obs.chunk(time=draw(st.integers(30, 200))) if draw(st.booleans()) else obs
    if kind != "valid_time":
        obs = obs.rename(time=draw(st.sampled_from(["time", "valid_time", "T"])))
    return (obs if kind == "bounds" else obs.x), "lost" in kind


def label_forecast(draw, truth, edges, period):
    """The forecast with one of the ways to state its times, and whether that was stripped."""
    init, lead = draw(st.sampled_from(NAMES))
    index = np.arange(STARTS)[:, None] + np.arange(LEADS)
    first, after = edges[index], edges[index + 1]
    forecast = xr.Dataset(
        {"x": ((init, lead, "member"), truth[..., None] + [-1e-9, 1e-9])}, {init: edges[:STARTS]}
    )
    step = pd.Timedelta(edges[1] - edges[0])
    numbers, whole = np.arange(LEADS), period not in ("instant", "days")
    ways = {
        "instant": ["timedelta", "hours", "valid_time"],
        "days": ["bounds", "grib", "pointwidth", "valid bounds", "lost bounds"],
        "months": ["units", "halves", "pointwidth", "valid_time", "valid bounds", "forecastMonth"],
    }.get(period, ["units", "halves", "valid_time", "valid bounds"])
    way = draw(st.sampled_from(ways + ["grib range", "grib"] * (period in ("weeks", "pentads"))))
    if way == "timedelta":
        forecast[lead] = numbers * step
    elif way == "hours":
        forecast[lead] = (lead, 6 * numbers, {"units": "hours"})
    elif way in ("units", "halves", "pointwidth"):
        attrs = {"units": period} | ({"pointwidth": 1} if way == "pointwidth" else {})
        forecast[lead] = (lead, numbers + 0.5 * (way != "units"), attrs)
    elif way == "forecastMonth":
        forecast, lead = forecast.rename({lead: way}).assign_coords({way: numbers + 1}), way
    elif way.startswith("grib"):
        forecast[lead] = (numbers + 1) * step
        forecast.x.attrs["GRIB_stepType"] = "avg"
        if way == "grib range":
            forecast.x.attrs["GRIB_stepRange"] = f"0-{step // pd.Timedelta('1h')}"
    elif way in ("bounds", "lost bounds"):
        forecast[lead] = (lead, 24 * numbers + 24, {"units": "hours", "bounds": "edges"})
        forecast["edges"] = ((lead, "ends"), 24 * np.c_[numbers, numbers + 1])
        forecast.x.attrs["cell_methods"] = f"{lead}: mean"
    elif init == "hdate":  # whose valid times would be those of the model version
        forecast[lead] = (lead, numbers * (1 if whole else step / pd.Timedelta("1D")))
        forecast[lead].attrs = {"units": period if whole else "days"}
        way = "no metadata"
    elif way == "valid_time":
        forecast[lead] = (lead, numbers + 1, {"units": period} if whole else {})
        forecast = forecast.assign_coords(valid_time=((init, lead), first))
    else:
        forecast[lead] = numbers
        forecast = forecast.assign_coords(valid_time=((init, lead), after, {"bounds": "edges"}))
        forecast["edges"] = ((init, lead, "ends"), np.stack([first, after], -1))
    if init in ("time", "a"):
        forecast[init].attrs["standard_name"] = "forecast_reference_time"
    if lead == "b":
        forecast[lead].attrs["standard_name"] = "forecast_period"
    if init == "hdate":
        forecast = forecast.assign_coords(time=edges[-1])
    return forecast, (init, lead), way


def selections(size):
    positions = st.integers(0, size - 1)
    return st.just(slice(None)) | positions | st.lists(positions, min_size=1, unique=True)


@settings(
    max_examples=int(__import__("os").environ.get("N", 120)),
    phases=[__import__("hypothesis").Phase.generate],
    derandomize=True,
    deadline=None,
    database=None,
)
@given(st.data())
def test_the_observation_gets_the_middle_rank(data):
    draw = data.draw
    period = draw(st.sampled_from(list(PERIODS)))
    name = draw(st.sampled_from(["standard", "standard", "noleap", "360_day", "julian"]))
    calendar = {"calendar": name, "use_cftime": name != "standard"}
    freq, finer = PERIODS[period]
    edges = xr.date_range("2000-03-01", periods=STARTS + LEADS + 1, freq=freq, **calendar).values
    observed = draw(st.sampled_from(finer))
    values, first, after = observations(draw, observed, edges[-1], calendar)

    def truth(i):
        inside = (first >= edges[i]) & (after <= edges[i + 1])
        return values[first == edges[i]][0] if period == "instant" else values[inside].mean()

    truths = np.array([[truth(i + j) for j in range(LEADS)] for i in range(STARTS)])
    obs, stripped = label_observations(draw, values, first, after, period == "instant")
    forecast, (init, lead), way = label_forecast(draw, truths, edges, period)
    forecast = forecast.isel({init: draw(selections(STARTS)), lead: draw(selections(LEADS))})
    forecast = forecast.chunk(2) if draw(st.booleans()) else forecast
    forecast = forecast.transpose(*draw(st.permutations(list(forecast.dims))))
    if way == "lost bounds":
        forecast = forecast.x
    stripped |= way in ("lost bounds", "no metadata") or (way == "grib" and observed != freq)
    stripped |= way == "grib" and period != "days"

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        ranks = forecast.rankhist.ranks(obs)
    said = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    ranks = ranks.x if isinstance(ranks, xr.Dataset) else ranks
    assert stripped or not said
    assert said or (ranks == 2).all(), ranks.values
