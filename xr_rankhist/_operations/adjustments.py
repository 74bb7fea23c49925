"""Change forecasts or observations before they are ranked: anomalies and added noise."""

import math
import numbers
from dataclasses import replace
from typing import Any

import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._arrays.climatologies import KINDS, Anomalies
from xr_rankhist._arrays.ranking import float_dtype, perturb_block
from xr_rankhist._cf import declarations, decode, storage
from xr_rankhist._cf.bounds import kept_encoding
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import choice
from xr_rankhist._grouping import climatology
from xr_rankhist._grouping.overlap import time_attrs
from xr_rankhist._labelled import passes
from xr_rankhist._labelled.blocks import Grid
from xr_rankhist._labelled.dims import Dims, Sharing, known_dims, refuse_counts, require_numbers
from xr_rankhist._labelled.draws import map_cases
from xr_rankhist._labelled.labels import label
from xr_rankhist._messages import invalid, listing


def anomalies(data: xr.DataArray, dim: Dims, *, by: Sharing, kind: str) -> xr.DataArray:
    """Each value against the mean of the others along ``dim`` that share its label ``by``."""
    require_numbers(data, "The data")
    refuse_counts(data, "anomalies() works on values. Call it before histogram()")
    ratio = choice(kind, "kind", KINDS) == "ratio"
    dims = known_dims(() if dim is None else dim, data.dims)
    if math.prod(data.sizes[name] for name in dims) == 1:
        raise ValueError(
            "anomalies() takes away the mean of the other labels, so dim must name a dim with "
            f"two or more, such as the years; got {dim!r} of {listing(data.dims)}."
        )
    data = decode.plain(data)
    groups = climatology.of_values(data, dims, by)
    if ratio:
        data = storage.without_negative_traces(data, data)
    else:
        climatology.warn_of_differences("kind", data)
    inits = replace(groups, codes=groups.codes.transpose(*dims)).inits
    job = Anomalies(data.ndim, data.get_axis_num(dims), ratio, inits.size, float_dtype(data.dtype))
    result = passes.run(job, inits, Grid.of(data.sizes, data.variable).lay(data.variable))

    attrs = time_attrs(Schema.of(data)) | declarations.among(data.attrs)
    attrs["long_name"] = f"anomaly of {data.attrs.get('long_name', data.name or 'the values')}"
    attrs |= {"anomaly_dim": " ".join(map(str, dims)), "anomalies": kind}
    attrs["climatology"] = groups.description
    if ratio or "units" in data.attrs:
        attrs["units"] = "1" if ratio else data.attrs["units"]
    return _like(label(result, data, attrs), data)


def perturb(
    forecast: xr.DataArray, sd: float | xr.DataArray, *, member_dim: Dims, seed: int
) -> xr.DataArray:
    """The members plus Gaussian noise."""
    require_numbers(forecast, "The forecast")
    (schema := Schema.of(forecast, member_dim=member_dim)).require_members()
    schema.require_ensemble("Added noise")
    attrs: dict[str, Any] = {"seed": seed}
    if isinstance(sd, xr.DataArray):
        require_numbers(sd, "sd")
        forecast, sd = decode.comparable(forecast, sd, "sd", "difference")
        spread = align_companion(forecast, sd, "sd")
    elif isinstance(sd, numbers.Real) and not isinstance(sd, bool):
        if not 0 <= float(sd) < math.inf:
            raise invalid("sd", "finite and not negative", sd)
        attrs["sd"] = float(sd)
        forecast, spread = decode.plain(forecast), xr.Variable((), float(sd))
    else:
        raise TypeError(f"sd must be a number or a DataArray, not {type(sd).__name__}.")
    attrs = {"long_name": "forecast with observation error", **forecast.attrs, **attrs}
    noisy = map_cases(perturb_block, forecast, spread, seed, "perturb", float_dtype(forecast.dtype))
    return _like(label(noisy, forecast, attrs), forecast)


def _like(result: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    result.encoding = kept_encoding(data)
    return result
