"""Small forecasts and observations whose values show which of them met."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.date_range("2020-01-01", periods=200)


def hindcast(leads, units=None, starts=DAYS[:1], dims=("init", "lead"), **attrs):
    leads = leads if hasattr(leads, "dtype") else np.array(leads)
    coords = {dims[0]: starts, dims[1]: (dims[1], leads, {"units": units} if units else {})}
    values = np.zeros((len(starts), len(leads), 2))
    return xr.DataArray(values, coords, (*dims, "member"), attrs=attrs)


def hours(*leads):
    return pd.to_timedelta(list(leads), "h")


def days(*leads):
    return pd.to_timedelta(list(leads), "D")


def like_cfgrib(steps, starts=DAYS[:1], **keys):
    forecast = hindcast(steps, None, starts, ("time", "step"))
    forecast["valid_time"] = forecast.time + forecast.step
    forecast.time.attrs["standard_name"] = "forecast_reference_time"
    return forecast.assign_attrs({f"GRIB_{key}": value for key, value in keys.items()})


def counting(freq="D", periods=200, start="2020-01-01", **attrs):
    """Observations that count 1, 2, 3, ..."""
    times = pd.date_range(start, periods=periods, freq=freq)
    return xr.DataArray(np.arange(1.0, periods + 1), {"time": times}, name="x", attrs=attrs)


def with_bounds(data, name, first, after):
    dataset = data.to_dataset(name="x")
    dataset["edges"] = ((*data[name].dims, "ends"), np.stack([first, after], -1))
    dataset[name] = dataset[name].assign_attrs(bounds="edges")
    return dataset


def met(forecast, obs, **options):
    """The matched values, flat, with None for NaN."""
    matched = forecast.rankhist.match(obs, **options)
    values = matched.x if isinstance(matched, xr.Dataset) else matched
    return [None if np.isnan(value) else value for value in values.values.ravel().tolist()]


def enclosing(truth, dim="member", margin=0.01):
    """Two members about the truth, which so has the rank 2."""
    forecast = truth + xr.DataArray([-margin, margin], dims=dim)
    return forecast.rename(truth.name).assign_attrs(truth.attrs)


@contextlib.contextmanager
def recorded():
    """A list that holds the user warnings of the block, once that has ended."""
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield said
    said += [each.message for each in caught if issubclass(each.category, UserWarning)]


def advised(category, call, *arguments, **keywords):
    """The result of a call that gives one warning of just this class, and that warning's advice."""
    with recorded() as said:
        result = call(*arguments, **keywords)
    assert [type(warning) for warning in said] == [category], said
    return result, said[0].advice
