"""Interpolate or average a grid, a few fields at a time."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.regrid.gaps import with_neighbours
from xr_rankhist._cf.horizontal import Position

# Names of our own, which keep xarray-regrid from wrapping and padding a second time.
ROW, COLUMN = "__row__", "__column__"
# The share of a cell, or of the weights of a point, that must have observations.
_COVER = 0.5 - 1e-9
# The values that are blended at once, each in several float64 copies.
_SLAB = 2**22


def blend(
    values: xr.Variable, labels: tuple[np.ndarray, np.ndarray], target: Position, method: str
) -> xr.Variable:
    """``values`` on rising ``labels`` of ROW and COLUMN, at the target; "linear" or by area."""
    if method == "conservative":
        _regridder()
    sizes = {**target[0].sizes, **target[1].sizes}
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    if values.chunks is not None and max(len(values.chunksizes[d]) for d in (ROW, COLUMN)) > 1:
        values = values.chunk({d: -1 if d in (ROW, COLUMN) else "auto" for d in values.dims})
    return xr.apply_ufunc(
        _blend_block, values, input_core_dims=[[ROW, COLUMN]], output_core_dims=[list(sizes)],
        kwargs={"labels": labels, "target": target, "method": method, "dtype": dtype},
        dask="parallelized", output_dtypes=[dtype], dask_gufunc_kwargs={"output_sizes": sizes},
    )  # fmt: skip


def _regridder() -> Any:
    try:
        from xarray_regrid import Regridder
    except ImportError as error:
        raise ImportError(
            "Conservative regridding needs xarray-regrid: pip install 'xr_rankhist[regrid]'."
        ) from error
    return Regridder


def _blend_block(
    block: np.ndarray,
    labels: tuple[np.ndarray, np.ndarray],
    target: Position,
    method: str,
    dtype: type,
) -> np.ndarray:
    sizes = {**target[0].sizes, **target[1].sizes}
    weights = np.ones((1, *block.shape[-2:]))
    if method == "conservative":
        weights *= np.cos(np.radians(labels[0].clip(-89.9, 89.9)))[:, None]

    def spread(fields: np.ndarray) -> np.ndarray:
        coords = {ROW: labels[0], COLUMN: labels[1]}
        source = xr.DataArray(fields, coords, ("__field__", ROW, COLUMN))
        result = (_linear if method == "linear" else _conservative)(source, target)
        return result.transpose("__field__", *sizes).values

    fields = block.reshape(-1, *block.shape[-2:])
    blended: np.ndarray = np.empty((len(fields), *sizes.values()), dtype)
    whole = spread(weights) if method == "conservative" else 1
    step = max(1, _SLAB // max(weights.size, math.prod(sizes.values())))
    for first in range(0, len(fields), step):
        slab = fields[first : first + step]
        known = np.isfinite(slab)
        if known.all():
            blended[first : first + step] = spread(slab * weights) / whole
            continue
        # Missing neighbours give up their weight, so that a mask does not eat into the coast.
        same_mask = (known == known[0]).all()
        present = spread((known[:1] if same_mask else known) * weights)
        present = np.where((present >= _COVER * whole) & (present > 0), present, np.nan)
        blended[first : first + step] = spread(np.where(known, slab, 0) * weights) / present
    return blended.reshape(block.shape[:-2] + blended.shape[1:])


def _linear(source: xr.DataArray, target: Position) -> xr.Variable:
    points = xr.Dataset(coords={ROW: target[0].fillna(0), COLUMN: target[1].fillna(0)})
    return source.interp({dim: points[dim] for dim in (ROW, COLUMN)}).variable


def _conservative(source: xr.DataArray, target: Position) -> xr.Variable:
    grid, back = xr.Dataset(), {}
    for dim, labels in zip((ROW, COLUMN), target, strict=True):
        # xarray-regrid puts the edges of cells halfway between labels.
        grid[dim] = every = with_neighbours(np.unique(labels.values))
        back[dim] = xr.Variable(labels.dims, np.searchsorted(every, labels.values))
    means = _regridder()(source).conservative(grid, skipna=False)
    return means.as_numpy().variable.isel(back)
