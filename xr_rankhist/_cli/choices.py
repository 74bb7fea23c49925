"""What the command assumes where its options are silent."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._checks import listing
from xr_rankhist._labelled.dims import Dims, holds_numbers, member_candidates
from xr_rankhist._time.axes import candidates, is_dated

_OBS_NAMES = ("observation", "observations", "obs")


def variable_pairs(
    forecast: xr.Dataset, obs: xr.Dataset, var: str | None, obs_var: str | None, member_dim: Dims
) -> dict[Hashable, Hashable]:
    """The name of the observations for each forecast variable to verify."""
    for dataset, name, flag in ((forecast, var, "--var"), (obs, obs_var, "--obs-var")):
        if name is not None and name not in dataset.data_vars:
            raise ValueError(f"{flag} {name!r} is not in the file, which has {listing(dataset)}.")
    ensembles = [name for name, data in forecast.items() if member_candidates(data, member_dim)]
    ensembles = ensembles if var is None else [var]
    observed = [
        name
        for name, data in obs.items()
        if data.ndim and holds_numbers(data) and not member_candidates(data, member_dim)
    ]
    if obs_var is None and (shared := [name for name in ensembles if name in observed]):
        return {name: name for name in shared}
    if ensembles and not observed and obs_var is None:
        raise ValueError(
            f"Found no observations among {listing(obs)}: they must be numbers without a member "
            "dim. Give their file second."
        )
    if len(ensembles) != 1:
        raise ValueError(
            f"Cannot tell which variable is the ensemble among {listing(forecast)}. "
            "Name it with --var, and an unusual member dim with --member-dim."
        )
    usual = [name for name in observed if str(name).lower() in _OBS_NAMES]
    truths = [obs_var] if obs_var is not None else usual or observed
    if len(truths) != 1:
        raise ValueError(
            f"Cannot tell which variable holds the observations among {listing(obs)}; they "
            "have no member dim. Name it with --obs-var, or give their file second."
        )
    return {ensembles[0]: truths[0]}


def needs_matching(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether the forecast has leads, while the observations run along plain time."""
    scalars = [name for name, coord in forecast.coords.items() if not coord.ndim]
    for lead in candidates(forecast, "lead_dim", [*forecast.dims, *scalars]):
        if lead in obs.dims or (
            lead in obs.coords and obs[lead].variable.equals(forecast[lead].variable)
        ):
            return False
        own_dates = [d for d in obs.dims if d not in forecast.dims and is_dated(obs[d].variable)]
        return bool(candidates(obs, "time_dim", obs.dims) or own_dates)
    return False


def start_dim(forecast: xr.DataArray, among: list[Hashable]) -> Hashable | None:
    """The dim along which forecasts are issued."""
    found = candidates(forecast, "init_dim", among) or candidates(forecast, "time_dim", among)
    found = found or [dim for dim in among if is_dated(forecast[dim].variable)]
    return found[0] if len(found) == 1 else None
