"""Pair a forecast with its observations, checking both once."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_rankhist._arrays.tallies import MAX_MEMBERS
from xr_rankhist._cases.alignment import align_observations, select_scalars
from xr_rankhist._cases.units import warn_if_units_differ
from xr_rankhist._checks import listing
from xr_rankhist._labelled.dims import Dims, as_dims, known_dims, member_dims, require_numbers
from xr_rankhist._labelled.labels import coords_without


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


def pair(forecast: xr.DataArray, obs: xr.DataArray, member_dim: Dims) -> Pair:
    """Check both sides and line them up, computing nothing."""
    require_numbers(obs, "obs")
    require_numbers(forecast, "The forecast")
    members = member_dims(forecast, member_dim, obs)
    if shared := [dim for dim in members if dim in obs.dims]:
        raise ValueError(
            f"The observations carry the member dim {listing(shared)}, but a case has one "
            f"observation. Select it with obs.isel({shared[0]}=0)."
        )
    obs = select_scalars(forecast, obs, "observations")
    only_forecast = [dim for dim in forecast.dims if dim not in (*obs.dims, *members)]
    only_obs = [dim for dim in obs.dims if dim not in forecast.dims]
    if only_forecast and only_obs:
        raise ValueError(
            f"Only the forecast has {listing(only_forecast)} and only the observations have "
            f"{listing(only_obs)}, so every forecast would meet every observation. Rename dims "
            "that mean the same, or lay times onto starts and leads with .rankhist.match(obs)."
        )
    warn_if_units_differ(forecast, obs, "the observations")
    issued = forecast.coords
    forecast, obs = align_observations(forecast, obs)

    paired = Pair(forecast, obs, members, _cases(forecast, obs, members), issued)
    if not 1 <= paired.members <= MAX_MEMBERS:
        raise ValueError(
            f"The forecast must have 1 to {MAX_MEMBERS:,} members; "
            f"{listing(members)} holds {paired.members:,}."
        )
    return paired


def _cases(
    forecast: xr.DataArray, obs: xr.DataArray, members: tuple[Hashable, ...]
) -> xr.DataArray:
    """The forecast's coordinates, plus the observations' labels for dims that have none."""
    sizes = {dim: size for dim, size in forecast.sizes.items() if dim not in members}
    sizes |= obs.sizes
    own = coords_without(forecast, members)
    variables = {
        name: coord for name, coord in own.variables.items() if coord.ndim or name not in sizes
    }
    indexes = dict(own.xindexes)
    for dim in obs.dims:
        if dim not in variables and dim in obs.xindexes:
            borrowed = obs.xindexes.get_all_coords(dim)
            variables |= borrowed
            indexes |= dict.fromkeys(borrowed, obs.xindexes[dim])
    nothing = np.broadcast_to(False, tuple(sizes.values()))
    cases = xr.DataArray(nothing, dims=tuple(sizes), name=forecast.name)
    return cases.assign_coords(xr.Coordinates(variables, indexes))  # the constructor would copy
