"""Pair a forecast with its observations, checking both once."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_rankhist._align.space.identifiers import is_counter
from xr_rankhist._align.space.labels import align_observations, on_forecast_axes, select_scalars
from xr_rankhist._align.space.lookup import read
from xr_rankhist._align.space.scalars import is_date, warn_of_other_scalars
from xr_rankhist._align.time.automatic import at_valid_times
from xr_rankhist._arrays.tallies import MAX_MEMBERS
from xr_rankhist._cf.bounds import with_bounds_of
from xr_rankhist._cf.decode import comparable, plain
from xr_rankhist._cf.members import member_candidates, member_dims
from xr_rankhist._cf.units.conversion import warn_of_amount_against_rate
from xr_rankhist._cf.units.quantity import with_noted_period
from xr_rankhist._checks import listing, warn
from xr_rankhist._labelled.dims import Dims, as_dims, known_dims, require_numbers
from xr_rankhist._labelled.labels import coords_without

Members = tuple[Hashable, ...]

_LEVELS = re.compile(r"quantile|percentile|^(q|tau|pctl?)$", re.IGNORECASE)
# Names under which plain numbers are dates, the likeliest to have been a dim first.
_DATES = ("time", "valid_time", "date", "year", "init", "start", "sdate")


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
    forecast, obs, members = prepare(forecast, obs, member_dim, anomalies)
    forecast, obs = map(with_bounds_of, (forecast, obs), given)
    obs = at_valid_times(forecast, obs, members)
    issued = forecast.coords
    forecast, obs, cases = line_up(forecast, obs, members)
    return Pair(forecast, obs, members, cases, issued)


def prepare(
    forecast: xr.DataArray, obs: xr.DataArray, member_dim: Dims, anomalies: str | None = None
) -> tuple[xr.DataArray, xr.DataArray, Members]:
    """Both sides as plain numbers under the forecast's names, and the member dims."""
    require_numbers(obs, "obs")
    require_numbers(forecast, "The forecast")
    members = member_dims(forecast, member_dim, obs)
    obs = on_forecast_axes(forecast, obs, members)
    if shared := [dim for dim in members if dim in obs.dims]:
        raise ValueError(
            f"The observations carry the member dim {listing(shared)}, but a case has one "
            f"observation. Select it with obs.isel({shared[0]}=0)."
        )
    size = math.prod(forecast.sizes[dim] for dim in members)
    if not 1 <= size <= MAX_MEMBERS:
        raise ValueError(
            f"The forecast must have 1 to {MAX_MEMBERS:,} members; "
            f"{listing(members)} holds {size:,}."
        )
    _warn_of_quantiles(forecast, members)
    warn_of_other_scalars(forecast, obs, members)
    return *comparable(forecast, obs, "the observations", anomalies), members


def adapt(forecast: xr.DataArray, obs: xr.DataArray, member_dim: Dims) -> xr.DataArray:
    """The observations as plain numbers for ``match``, which leaves their places as they are."""
    members = member_candidates(forecast, member_dim)
    warn_of_other_scalars(forecast, on_forecast_axes(forecast, obs, members), members)
    return with_noted_period(plain(obs))


def line_up(
    forecast: xr.DataArray, obs: xr.DataArray, members: Members, anomalies: str | None = None
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Both sides on the same labels, and the cases: their dims and coordinates, without values."""
    if anomalies != "ratio":
        warn_of_amount_against_rate(forecast, obs)
    obs = select_scalars(forecast, obs, "the observations")
    only_forecast = [dim for dim in forecast.dims if dim not in (*obs.dims, *members)]
    only_obs = [dim for dim in obs.dims if dim not in forecast.dims]
    if only_forecast and only_obs:
        raise ValueError(
            f"Only the forecast has {listing(only_forecast)} and only the observations have "
            f"{listing(only_obs)}, so every forecast would meet every observation. Rename dims "
            "that mean the same, or use .rankhist.match(obs), which lays times onto starts and "
            "leads and, with regrid=, grids onto stations."
        )
    forecast, obs = align_observations(forecast, obs)
    return forecast, obs, _cases(forecast, obs, members)


def _cases(forecast: xr.DataArray, obs: xr.DataArray, members: Members) -> xr.DataArray:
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
    # Without a date, a loop over obs.sel(time=t) would draw the same for every t.
    scalars = {name: coord for name, coord in obs.coords.variables.items() if not coord.ndim}
    if (dates := _dates(scalars)) and not (_dates(variables) or {*sizes} & {*_DATES}):
        variables.setdefault(dates[0], scalars[dates[0]])
    nothing = np.broadcast_to(False, tuple(sizes.values()))
    cases = xr.DataArray(nothing, dims=tuple(sizes), name=forecast.name)
    return cases.assign_coords(xr.Coordinates(variables, indexes))  # the constructor would copy


def _dates(coords: dict[Hashable, xr.Variable]) -> list[Hashable]:
    named: list[Hashable] = [name for name in _DATES if name in coords]
    return named or [name for name, coord in coords.items() if is_date(coord)]


def _warn_of_quantiles(forecast: xr.DataArray, members: Members) -> None:
    """Warn of quantiles that cut the distribution into unequal parts, as members do not."""
    for name, coord in forecast.coords.variables.items():
        if coord.ndim != 1 or coord.dims[0] not in members or coord.dtype.kind not in "iuf":
            continue
        said = (name, coord.attrs.get("standard_name"), coord.attrs.get("long_name"))
        named = any(_LEVELS.search(str(text)) for text in said)
        if not named and (name not in members or coord.dtype.kind != "f"):
            continue
        levels = read(coord)
        inside = bool(((levels > 0) & (levels < 1)).all())
        if not (inside or (named and not is_counter(levels) and levels.max() <= 100)):
            continue
        levels = np.sort(levels) / (100 if levels.max() > 1 else 1)
        shares = np.diff(levels, prepend=0, append=1) * (levels.size + 1)
        if np.abs(shares - 1).max() > 0.05:
            warn(
                f"{name!r} holds quantile levels, which leave {shares.min() / shares.size:.1%} to "
                f"{shares.max() / shares.size:.1%} of the cases to a rank. They are ranked as "
                "members, so even a calibrated forecast will not look flat. Select m levels at "
                f"i/(m + 1), such as the nine deciles, or drop {name!r} if these are members."
            )
