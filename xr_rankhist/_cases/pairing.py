"""Pair a forecast with its observations, checking both once."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from xr_rankhist._cases import sides
from xr_rankhist._cases.automatic import at_valid_times
from xr_rankhist._cases.laying import with_bounds_of
from xr_rankhist._checks import listing
from xr_rankhist._labelled.dims import Dims, as_dims, known_dims


@dataclass(frozen=True)
class Pair:
    """A forecast and its observations on the same labels.

    ``cases`` has no values of its own; it holds the dims, coordinates and name of the cases.
    """

    forecast: xr.DataArray
    obs: xr.DataArray
    member_dims: tuple[Hashable, ...]
    cases: xr.DataArray
    # The forecast's labels, with those that found no observation.
    issued: xr.Coordinates

    @property
    def members(self) -> int:
        """The size of the whole ensemble."""
        return math.prod(self.forecast.sizes[dim] for dim in self.member_dims)

    def case_dims(self, dims: Dims, name: str = "dim") -> tuple[Hashable, ...]:
        """The dims of the cases that ``dims`` asks for; None means all."""
        if clash := [dim for dim in as_dims(dims) if dim in self.member_dims]:
            raise ValueError(
                f"{name} includes the member dim {listing(clash)}, which ranking uses up. "
                f"Choose from: {listing(self.cases.dims)}."
            )
        return known_dims(dims, self.cases.dims, name)


def pair(
    forecast: xr.DataArray, obs: xr.DataArray, member_dim: Dims, anomalies: str | None = None
) -> Pair:
    """Check both sides and line them up, computing nothing."""
    given = forecast, obs
    forecast, obs, members = sides.prepare(forecast, obs, member_dim, anomalies)
    forecast, obs = map(with_bounds_of, (forecast, obs), given)
    obs = at_valid_times(forecast, obs, members)
    issued = forecast.coords
    forecast, obs, cases = sides.line_up(forecast, obs, members)
    return Pair(forecast, obs, members, cases, issued)
