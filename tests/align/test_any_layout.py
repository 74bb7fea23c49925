"""Members enclose the truth of their valid time, so any layout must give the middle rank."""

import datetime
import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from downloads import number, write_grib
from hindcasts import enclosing, recorded
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from xr_rankhist import open_dataset
from xr_rankhist._cli.main import main

pytestmark = pytest.mark.slow

# Shrinking a failure would take minutes, and the labels of the draws show the layout.
QUICK = settings(
    max_examples=30, phases=[Phase.generate], derandomize=True, deadline=None, database=None
)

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


@settings(QUICK, max_examples=80)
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

    assert_middle_rank(forecast, obs, may_warn=stripped)


def one_of(draw, name, options):
    return draw(st.sampled_from(list(options)), label=name)


def rearranged(draw, data):
    data = data.transpose(*draw(st.permutations(list(data.dims)), label="order"))
    return data.chunk() if one_of(draw, "lazy", [False, False, True]) else data


def assert_middle_rank(forecast, obs, may_warn=False):
    with recorded() as said:
        ranks = forecast.rankhist.ranks(obs)
    ranks = ranks.x if isinstance(ranks, xr.Dataset) else ranks
    assert may_warn or not said, said
    assert said or (ranks.size and (ranks == 2).all()), ranks.values


# GRIB ranges. RAIN[h] falls in the hour that begins h hours after EPOCH.
EPOCH, HOUR = np.datetime64("2020-02-27", "ns"), np.timedelta64(1, "h")
RAIN = np.random.default_rng(0).integers(1, 500, 96)
RUNNING = [(0, end) for end in (6, 12, 18, 24, 36, 48)]
FORECAST_RANGES = {
    "buckets": [(0, 3), (0, 6), (6, 9), (6, 12), (12, 15), (12, 18)],
    "running": RUNNING,
    "running in GRIB1": RUNNING,
    "uneven": list(itertools.pairwise([0, 3, 6, 12, 24, 48])),
    "six hours": list(itertools.pairwise(range(0, 25, 6))),
    "sliding days": [(0, 24), (12, 36), (24, 48)],
}
# The hours at which the runs begin, and the ranges of each.
OBSERVED_RANGES = {
    "ERA5": (range(-6, 72, 12), list(itertools.pairwise(range(13)))),
    "ERA5-Land": (range(0, 72, 24), [(0, end) for end in range(1, 25)]),
    "running": (range(0, 72, 24), [(0, end) for end in range(3, 25, 3)]),
    "buckets": (range(0, 72, 12), [(0, 3), (0, 6), (6, 9), (6, 12)]),
    "uneven": (range(0, 72, 6), [(0, 1), (1, 3), (3, 6)]),
    "single steps": (range(0, 72, 3), [(0, 3)]),
}


@pytest.fixture(scope="module")
def rain_in_grib(tmp_path_factory):
    """Opens the forecast or the observations of a kind, which are written once."""
    folder = tmp_path_factory.mktemp("ranges")

    @functools.cache
    def opened(kind, observed):
        runs, ranges = OBSERVED_RANGES[kind] if observed else ((0, 12, 24), FORECAST_RANGES[kind])
        members = [({}, 0)] if observed else [({"number": 1}, -0.25), ({"number": 2}, 0.25)]
        common = {"edition": 2, "productDefinitionTemplateNumber": 8 if observed else 11}
        if kind.startswith("ERA5"):
            common = {"marsClass": "ea" if kind == "ERA5" else "l5", "type": "fc"}
            common["timeRangeIndicator"] = 4
        elif "GRIB1" in kind:
            common = {"localDefinitionNumber": 1, "stream": "enfo", "type": "pf"}
        fields = []
        for run, (begin, end), (member, error) in itertools.product(runs, ranges, members):
            keys = {"dataDate": number(EPOCH + run * HOUR), "dataTime": run % 24 * 100} | member
            keys |= {"step": end} if "GRIB1" in kind else {"stepRange": f"{begin}-{end}"}
            fields.append((keys, RAIN[max(run + begin, 0) : max(run + end, 0)].sum() + error))
        path = folder / f"{kind}_{observed}.grib"
        write_grib(path, fields, **common, shortName="tp")
        (field,) = open_dataset(path).load().values()
        field.attrs["units"] = "mm"
        return field.isel(latitude=0, longitude=0, drop=True)

    return opened


def differenced(totals, keeps_first):
    """Totals of single steps. Members keep their distance from the truth."""
    steps = totals.diff("step")
    if "number" in totals.dims:
        steps = steps + xr.DataArray([-0.25, 0.25], dims="number")
    if keeps_first:
        steps = xr.concat([totals.isel(step=[0]), steps], "step").drop_encoding()
    return steps.assign_attrs(totals.attrs).rankhist.declare(accumulated=False)


@settings(QUICK, max_examples=50)
@given(st.data())
def test_each_grib_range_is_verified_against_its_own_hours(rain_in_grib, data):
    draw = data.draw
    ours, theirs = one_of(draw, "forecast", FORECAST_RANGES), one_of(draw, "obs", OBSERVED_RANGES)
    forecast, obs = rain_in_grib(ours, False), rain_in_grib(theirs, True)
    changes = ["none", "none", "scaled", "scaled and declared"]
    change = one_of(draw, "change", changes + ["diff", "diff and first"] * ("running" in ours))
    if "diff" in change:
        forecast = differenced(forecast, "first" in change)
    elif "scaled" in change:
        forecast = (forecast * 1.0).assign_attrs(forecast.attrs)
        forecast = forecast.rankhist.declare(accumulated=True) if "declared" in change else forecast
    if theirs == "running" and one_of(draw, "obs differenced", [False, True]):
        obs = differenced(obs, keeps_first=True)
    positions = {dim: draw(selections(forecast.sizes[dim]), label=dim) for dim in ("time", "step")}
    if one_of(draw, "by label", [False, True]):
        forecast = forecast.sel({dim: forecast[dim].values[at] for dim, at in positions.items()})
    else:
        forecast = forecast.isel(positions)
    if one_of(draw, "valid_time dropped", [False, True]):
        forecast = forecast.drop_vars("valid_time")
    forecast, obs = rearranged(draw, forecast), rearranged(draw, obs)
    if "diff" in change and isinstance(positions["step"], list):
        with recorded():  # nothing tells this from a selection before the diff
            assert (forecast.rankhist.ranks(obs) == 2).all()
    else:
        assert_middle_rank(forecast, obs, may_warn=change == "scaled")


@QUICK
@given(st.data())
def test_a_selection_of_grib_observations_loses_cases_but_falsifies_none(rain_in_grib, data):
    draw = data.draw
    ours, theirs = one_of(draw, "forecast", FORECAST_RANGES), one_of(draw, "obs", OBSERVED_RANGES)
    forecast, obs = rain_in_grib(ours, False), rain_in_grib(theirs, True)
    forecast = forecast.isel(step=draw(selections(forecast.sizes["step"]), label="step"))
    for dim, size in obs.sizes.items():
        every = one_of(draw, f"every {dim}", [1, 2, 3, 6, 24])
        first = one_of(draw, "first", range(min(every, size)))
        obs = obs.isel({dim: slice(first, None, every)})
        obs = obs.squeeze(dim) if dim == "step" and obs.sizes[dim] == 1 else obs
    with recorded() as said:
        ranks = forecast.rankhist.ranks(obs)
    assert said or (ranks.fillna(2) == 2).all(), ranks.values


# Instants: scalar times, lagged members, tables and unusual names.
def weather(draw):
    """Six-hourly values at three stations, in some calendar."""
    name = one_of(draw, "calendar", ["standard", "standard", "noleap", "360_day"])
    calendar = {"calendar": name, "use_cftime": name != "standard"}
    times = xr.date_range("2004-02-26 03:00", periods=24, freq="6h", **calendar)
    values = np.random.default_rng(0).normal(size=(24, 3))
    return xr.DataArray(values, {"time": times, "station": ["a", "b", "c"]}, name="x")


def as_observed(draw, truth):
    """Along the valid times, or filed as analyses under their own initialization."""
    way = one_of(draw, "obs", ["time", "valid_time", "when", "cfgrib", "iris", "iris by time"])
    times = truth.time.values
    if way == "cfgrib":
        obs = truth.assign_coords(step=np.timedelta64(0, "ns"), valid_time=("time", times))
        return obs.assign_coords(time=cf("time", times, "forecast_reference_time"))
    if not way.startswith("iris"):
        return truth.rename(time=way)
    obs = truth.assign_coords(
        time=cf("time", times, "time"),
        forecast_reference_time=cf("time", times, "forecast_reference_time"),
        forecast_period=cf((), 0, "forecast_period", units="seconds"),
    )
    return obs.swap_dims(time="forecast_reference_time") if way == "iris" else obs


def cf(dims, values, standard_name, **attrs):
    return xr.Variable(dims, values, {"standard_name": standard_name, **attrs})


def lead_times(draw, dims, hours):
    unit = one_of(draw, "lead unit", ["timedelta", "hours", "seconds", "minutes"])
    if unit == "timedelta":
        return xr.Variable(dims, (np.asarray(hours) * HOUR).astype("m8[ns]"))
    factor = {"hours": 1, "minutes": 60, "seconds": 3600}[unit]
    return xr.Variable(dims, np.asarray(hours) * factor, {"units": unit})


def forecast_of(draw, truth, names, inits=(0, 4, 8), steps=(1, 2, 4)):
    """On the ``names`` of the initialization, the lead time and, unless None, the valid time."""
    (init, lead, valid), times = names, truth.time.values
    at = np.add.outer(inits, steps)
    coords = {init: times[list(inits)], lead: lead_times(draw, lead, 6 * np.array(steps))}
    coords |= {"station": truth.station} | ({valid: ((init, lead), times[at])} if valid else {})
    return enclosing(xr.DataArray(truth.values[at], coords, (init, lead, "station"), name="x"))


USUAL_NAMES = [
    ("forecast_reference_time", "forecast_period", "time"),
    ("time", "step", "valid_time"),
    ("init_time", "lead_time", "valid_time"),
    ("init", "lead", None),
]


@QUICK
@given(st.data())
def test_scalar_times_count_like_dims(data):
    draw = data.draw
    truth, names = weather(draw), one_of(draw, "names", USUAL_NAMES)
    forecast, obs = forecast_of(draw, truth, names), as_observed(draw, truth)
    scalars = one_of(draw, "scalars", [names[:1], names[1:2], names[:2]])
    forecast = forecast.isel({name: one_of(draw, name, range(3)) for name in scalars})
    if names[2] and len(scalars) == 1 and one_of(draw, "along valid time", [False, True]):
        forecast = forecast.swap_dims({forecast[names[2]].dims[0]: names[2]})
    if names[2] and one_of(draw, "only the valid times", [False, True]):
        wanted = np.flatnonzero(np.isin(truth.time, forecast[names[2]]))
        obs = obs.isel({obs.dims[0]: wanted if forecast[names[2]].ndim else wanted[0]})
    assert_middle_rank(rearranged(draw, forecast), rearranged(draw, obs))


@QUICK
@given(st.data())
def test_lagged_members_share_the_observation_of_their_valid_time(data):
    draw = data.draw
    truth, (init, lead, valid) = weather(draw), one_of(draw, "names", USUAL_NAMES[:3])
    times, lags = truth.time.values, np.array(draw(st.permutations([0, 1]), label="lags"))
    layout = one_of(draw, "layout", ["one run", "one lead time", "both"])
    if layout == "both":
        forecast = forecast_of(draw, truth, ("run", "slot", valid), inits=(1, 5, 9))
        inits = ("run", "member"), times[np.subtract.outer([1, 5, 9], lags)]
        leads = lead_times(draw, ("slot", "member"), 6 * np.add.outer([1, 2, 4], lags))
        forecast = forecast.drop_vars(["run", "slot"])
    else:
        forecast, at = enclosing(truth[4:10].rename(time=valid)), np.arange(4, 10)
        if layout == "one run":
            inits = "member", times[2 - lags]
            leads = lead_times(draw, (valid, "member"), 6 * np.add.outer(at - 2, lags))
        else:
            inits = (valid, "member"), times[np.subtract.outer(at - 2, lags)]
            leads = lead_times(draw, "member", 6 * (2 + lags))
    forecast = forecast.assign_coords({init: inits, lead: leads})
    first = forecast.dims[0]
    forecast = forecast.isel({first: draw(selections(3), label=first)})
    assert_middle_rank(rearranged(draw, forecast), rearranged(draw, as_observed(draw, truth)))


@QUICK
@given(st.data())
def test_the_rows_of_a_table_find_their_observations(data):
    draw = data.draw
    truth, names = weather(draw), one_of(draw, "names", USUAL_NAMES)
    forecast, obs = forecast_of(draw, truth, names), as_observed(draw, truth)
    row = one_of(draw, "row", ["index", "sample", "row", "obs"])
    init, lead = names[:2]
    dims = one_of(draw, "rows", [[init], [init, lead], [init, "station"], [init, lead, "station"]])
    if lead not in dims and one_of(draw, "one lead time", [False, True]):
        forecast = forecast.isel({lead: 1})
    forecast = forecast.stack({row: dims}).reset_index(row)
    if one_of(draw, "observations as a column", [False, True]):
        obs = forecast.mean("member")
    if one_of(draw, "numbered", [False, True]):
        forecast = forecast.assign_coords({row: np.arange(forecast.sizes[row])})
        obs = obs.assign_coords({row: forecast[row].values}) if row in obs.dims else obs
    if one_of(draw, "shuffled", [False, True]):
        order = {row: np.random.default_rng(0).permutation(forecast.sizes[row])}
        forecast, obs = forecast.isel(order), obs.isel(order, missing_dims="ignore")
    assert_middle_rank(rearranged(draw, forecast), rearranged(draw, obs))


@settings(QUICK, max_examples=50)
@given(st.data())
def test_unknown_names_are_right_or_give_a_warning(data):
    draw = data.draw
    truth = weather(draw)
    init = one_of(draw, "init", ["issued", "base", "time", "date", "init"])
    lead = one_of(draw, "lead", ["horizon", "fhr", "hour", "lead"])
    valid = one_of(draw, "valid", [None, None, "target", "valid_time"])
    forecast, obs = forecast_of(draw, truth, (init, lead, valid)), as_observed(draw, truth)
    evidence = one_of(draw, "evidence", ["units", "standard names", "declared", "none"])
    if evidence == "standard names":
        forecast[init].attrs["standard_name"] = "forecast_reference_time"
        forecast[lead].attrs["standard_name"] = "forecast_period"
    elif evidence != "units":
        forecast = forecast.assign_coords({lead: [6, 12, 24]})
    if evidence == "declared":
        forecast = forecast.rankhist.declare(init_dim=init, lead_dim=lead, lead_unit="hours")
    forecast = forecast.isel({dim: draw(selections(3), label=dim) for dim in (init, lead)})
    if evidence == "none" and lead not in forecast.dims:  # a bare scalar could be anything
        forecast = forecast.expand_dims(lead)
    forecast, obs = rearranged(draw, forecast), rearranged(draw, obs)
    if evidence in ("standard names", "declared"):
        assert_middle_rank(forecast, obs)
        return
    try:
        assert_middle_rank(forecast, obs, may_warn=True)
    except ValueError as refusal:
        assert refusal.advice, refusal  # noqa: PT017


# Verdicts. Errors last five days and are shared by the places, so both kinds of dependence count.
def persistent(draw):
    """A calibrated forecast of daily means without ties, and its observations."""
    rng = np.random.default_rng(draw(st.integers(0, 3), label="seed"))
    days = pd.date_range("2021-01-01", periods=46)
    shocks = rng.normal(size=(50, 1, 8)) + 0.5 * rng.normal(size=(50, 4, 8))
    values = np.lib.stride_tricks.sliding_window_view(shocks, 5, axis=0).sum(-1)
    obs = xr.DataArray(values[..., 0], {"time": days, "station": list("abcd")}, name="x")
    coords = {"init": days[:40], "lead": ("lead", [1, 2, 3], {"units": "days"})}
    members = values[np.add.outer(np.arange(40), [1, 2, 3]), :, 1:]
    forecast = xr.DataArray(members, coords, (*coords, "station", "member"), name="x")
    return forecast.assign_coords(station=obs.station), obs


UNKNOWN = {"init": "issued", "lead": "horizon", "station": "well", "member": "draw"}
KEYWORDS = {"init": "init_dim", "lead": "lead_dim", "station": "space_dims", "member": "member_dim"}
# Those that use all ranks, and so no random draw.
TESTS = ["n", "n_effective", "statistic", "pvalue", "slope", "convexity", "diagnosis"]


def relabelled(draw, forecast, by_match):
    """The same forecast with other lead times, and the keywords that say what they mean."""
    ways = ["units", "lead_unit", "first_lead", "stamp"] + ["aggregate"] * by_match
    way = one_of(draw, "lead times", ways)
    if way == "units":
        return forecast, {}
    if way == "lead_unit":
        return forecast.assign_coords(lead=[1, 2, 3]), {"lead_unit": "days"}
    if way == "first_lead":
        return forecast.assign_coords(lead=[2, 3, 4]), {"lead_unit": "days", "first_lead": 1}
    forecast = forecast.assign_coords(lead=pd.to_timedelta([2, 3, 4], "D"))
    return forecast, {"stamp": "end"} | ({"aggregate": "mean"} if way == "aggregate" else {})


def by_command(forecast, obs, keywords, folder):
    forecast.to_netcdf(folder / "f.nc")
    obs.to_netcdf(folder / "o.nc")
    flags = [
        text
        for key, value in keywords.items()
        for text in (f"--{key.replace('_', '-')}", *map(str, np.atleast_1d(value)))
    ]
    files = [str(folder / name) for name in ("f.nc", "o.nc", "r.nc")]
    status = main([*files[:2], "--no-figure", "--output", files[2], *flags])
    assert status == 0
    return xr.load_dataset(files[2])


@settings(QUICK, max_examples=24)
@given(st.data())
def test_no_route_changes_a_verdict_in_silence(tmp_path_factory, data):
    draw = data.draw
    forecast, obs = persistent(draw)
    pooled = one_of(draw, "pooled", [["init"], ["init", "station"], ["init", "lead"]])
    route = one_of(draw, "route", ["match", "declare", "match", "declare", "command", "names"])
    labelled, keywords = relabelled(draw, forecast, by_match=route in ("match", "command"))
    if keywords.keys() & {"first_lead", "stamp"}:  # a whole day lasts longer than its stamp
        forecast = forecast.rankhist.declare(period="day")
    expected = forecast.rankhist.verify(obs, dim=pooled)

    renamed = draw(st.lists(st.sampled_from(list(UNKNOWN)), unique=True), label="renamed")
    labelled = labelled.rankhist.declare(**keywords) if route == "names" else labelled
    names = {name: UNKNOWN[name] for name in renamed}
    forecast = labelled.rename(names)
    obs = obs.rename({old: new for old, new in names.items() if old in obs.dims})
    dims = [names.get(dim, dim) for dim in pooled]
    keywords |= {KEYWORDS[old]: new for old, new in names.items()}
    with recorded() as said:
        if route == "command":
            folder = tmp_path_factory.mktemp("route")
            found = by_command(forecast, obs, keywords | {"dim": dims}, folder)
        elif route == "match":
            keywords.pop("space_dims", None)
            found = forecast.rankhist.verify(forecast.rankhist.match(obs, **keywords), dim=dims)
        elif route == "declare":
            found = forecast.rankhist.declare(**keywords).rankhist.verify(obs, dim=dims)
        else:
            found = forecast.rankhist.verify(obs, dim=dims, member_dim=keywords.get("member_dim"))
    assert not said, said
    found = found.rename({new: old for old, new in names.items() if new in found.dims})
    for name in TESTS:
        ours = found[name].transpose(*expected[name].dims)
        np.testing.assert_allclose(ours, expected[name], rtol=1e-6, err_msg=name)
