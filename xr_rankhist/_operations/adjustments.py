"""Change forecasts or observations before they are ranked: anomalies and added noise."""

import math
import numbers
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._arrays.adjusting import anomaly_block, float_dtype, perturb_block, totals_block
from xr_rankhist._cases.alignment import align_companion
from xr_rankhist._cases.draws import case_keys
from xr_rankhist._cases.units import warn_if_units_differ
from xr_rankhist._checks import listing
from xr_rankhist._labelled.blocks import Grid, tree_sum
from xr_rankhist._labelled.dims import Dims, known_dims, member_dims, refuse_counts, require_numbers
from xr_rankhist._labelled.labels import label


def anomalies(data: xr.DataArray, dim: Dims) -> xr.DataArray:
    """Departures from the mean of the other labels along ``dim``."""
    require_numbers(data, "The data")
    refuse_counts(
        data, "anomalies() works on a forecast or observations. Call it before histogram()"
    )
    dims = known_dims(() if dim is None else dim, data.dims)
    if math.prod(data.sizes[name] for name in dims) == 1:
        raise ValueError(
            "anomalies() takes away the mean of the other labels, so dim must name a dim with "
            f"two or more, such as the start years; got {dim!r} of {listing(data.dims)}."
        )
    grid, axes = Grid.of(data.sizes, data.variable), data.get_axis_num(dims)
    values = grid.lay(data.variable)
    totals = grid.map(totals_block, [values], np.float64, pooled=axes, new_axes=(2,), axes=axes)
    totals = np.expand_dims(tree_sum(totals, axes), axes)
    result = grid.map(anomaly_block, [values, totals], float_dtype(data.dtype))
    long_name = f"anomaly of {data.attrs.get('long_name', data.name or 'the values')}"
    attrs = {**_grib_attrs(data), "long_name": long_name, "anomaly_dim": " ".join(map(str, dims))}
    return label(result, data, attrs)


def perturb(
    forecast: xr.DataArray, sd: float | xr.DataArray, *, member_dim: Dims, seed: int
) -> xr.DataArray:
    """The members plus Gaussian noise."""
    require_numbers(forecast, "The forecast")
    member_dims(forecast, member_dim)
    attrs = {"long_name": "forecast with observation error", **forecast.attrs, "seed": seed}
    if isinstance(sd, xr.DataArray):
        require_numbers(sd, "sd")
        warn_if_units_differ(forecast, sd, "sd")
        spread = align_companion(forecast, sd, "sd")
    elif isinstance(sd, numbers.Real) and not isinstance(sd, bool):
        if not 0 <= float(sd) < math.inf:
            raise ValueError(f"sd must be finite and not negative; got {sd!r}.")
        attrs["sd"] = float(sd)
        spread = xr.Variable((), float(sd))
    else:
        raise TypeError(f"sd must be a number or a DataArray, not {type(sd).__name__}.")
    keys = case_keys(forecast, seed, "perturb")
    grid = Grid.of(forecast.sizes, forecast.variable, spread, *keys)
    arrays = [grid.lay(array) for array in (forecast.variable, spread, *keys)]
    return label(grid.map(perturb_block, arrays, float_dtype(forecast.dtype)), forecast, attrs)


def _grib_attrs(data: xr.DataArray) -> dict[str, Any]:
    """The attrs by which match() knows a monthly mean that is stamped at its end."""
    return {key: data.attrs[key] for key in ("GRIB_dataType", "GRIB_stepType") if key in data.attrs}
