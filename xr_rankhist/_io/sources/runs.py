"""Files that each hold one run along its valid times, as those of Delft-FEWS and iris do."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._cf.criteria import Role, is_dated
from xr_rankhist._io.combine.parts import (
    Part,
    clock,
    edges,
    lead_dims,
    months_covered,
    role,
    unfolded,
)


def mend(data: xr.Dataset) -> xr.Dataset:
    """A file's own initialization or member as a scalar coordinate, however it is stored."""
    used = {dim for variable in data.data_vars.variables.values() for dim in variable.dims}
    idle = [
        d
        for d in data.xindexes
        if data.sizes.get(d) == 1 and d not in used and role(d, data.variables[d]) is Role.INIT
    ]
    lone = [
        name
        for name, variable in data.data_vars.variables.items()
        if not variable.ndim and role(name, variable) in (Role.INIT, Role.MEMBER)
    ]
    data = data.squeeze(idle) if idle else data
    return data.set_coords(lone) if 0 < len(lone) < len(data.data_vars) else data


def arrange(parts: list[Part]) -> list[Part]:
    """Ensembles of different initializations, on a dim of lead times."""
    names = [part.named(Role.INIT) for part in parts]
    if len(parts) == 1 or not all(map(_is_one_run, parts, names)):
        return parts
    runs = [
        (Part(part.source, part.data.squeeze(part.data.variables[name].dims)), name)
        for part, (name,) in zip(parts, names, strict=True)
    ]
    dates = [run.data.variables[name] for run, name in runs]
    if not all(clock(run) for run, _ in runs) or all(date.equals(dates[0]) for date in dates):
        return parts
    # A lead dim is kept, unless it measures months in days, which differ from run to run.
    covered = months_covered([run for run, _ in runs])
    if any(map(lead_dims, parts)) and not (
        covered and all(edges(run) is not None for run, _ in runs)
    ):
        return parts
    return [unfolded(run, run.data.variables[name].values[()], covered, name) for run, name in runs]


def _is_one_run(part: Part, names: list[Hashable]) -> bool:
    dates = [part.data.variables[name] for name in names]
    return bool(part.named(Role.MEMBER)) and len(dates) == 1 == dates[0].size and is_dated(dates[0])
