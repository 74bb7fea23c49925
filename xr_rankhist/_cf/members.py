"""Find the member dims."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._checks import listing
from xr_rankhist._labelled.dims import (
    BIN_DIMS,
    Dims,
    as_dims,
)

_MEMBER_NAMES = (
    "member", "number", "realization", "ensemble", "ens", "m", "member_id", "ensemble_member",
)  # fmt: skip


def member_candidates(data: xr.DataArray, member_dim: Dims = None) -> tuple[Hashable, ...]:
    """The dims of ``data`` that are named as member dims or, if none is named, look like one."""
    if member_dim is not None:
        return tuple(dim for dim in as_dims(member_dim) if dim in data.dims)
    return tuple(
        dim
        for dim in data.dims
        if str(dim).lower() in _MEMBER_NAMES
        or (dim in data.coords and data.coords[dim].attrs.get("standard_name") == "realization")
    )


def member_dims(
    forecast: xr.DataArray, member_dim: Dims, obs: xr.DataArray | None = None
) -> tuple[Hashable, ...]:
    """The member dims of a forecast, or an error that says why there are none."""
    found = member_candidates(forecast, member_dim)
    dims = listing(forecast.dims)
    if not found and obs is not None and member_candidates(obs, member_dim):
        raise ValueError(
            "The forecast has no member dim but the observations have one, so they look "
            "swapped. Call forecast.rankhist.<method>(obs)."
        )
    if member_dim is not None:
        if not found or len(found) < len(as_dims(member_dim)):
            raise ValueError(f"member_dim={member_dim!r} is not among the forecast's dims: {dims}.")
    elif not found:
        is_counts = any(dim in forecast.dims for dim in BIN_DIMS)
        raise ValueError(
            f"Found no member dim among {dims}. "
            + (
                "These look like counts; call this method on the forecast itself."
                if is_counts
                else "Call this on an ensemble forecast, and name the dim with member_dim=."
            )
        )
    elif len(found) > 1:
        raise ValueError(
            f"Several dims could be the member dim: {listing(found)} (of {dims}). "
            "Name one with member_dim=, or give a list to pool them."
        )
    return found
