"""Files that each hold one run along its valid times, as those of Delft-FEWS and iris do."""

import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._io.combine.parts import Part, months_covered, role


def mend(data: xr.Dataset) -> xr.Dataset:
    """A file's own initialization or member as a scalar coordinate, however it is stored."""
    fields = data.data_vars.variables
    used = {dim for variable in fields.values() for dim in variable.dims}
    idle = [dim for dim in data.xindexes if data.sizes.get(dim) == 1 and dim not in used]
    idle = [dim for dim in idle if role(dim, data.variables[dim]) is Role.INIT]
    scalars = [name for name in fields if not fields[name].ndim]
    lone = [name for name in scalars if role(name, fields[name]) in (Role.INIT, Role.MEMBER)]
    data = data.squeeze(idle) if idle else data
    return data.set_coords(lone) if 0 < len(lone) < len(fields) else data


def arrange(parts: list[Part]) -> list[Part]:
    """Ensembles of different initializations, on a dim of lead times."""
    if len(parts) == 1 or not all(part.is_one_run for part in parts):
        return parts
    names = [part.named(Role.INIT)[0] for part in parts]
    runs = {Part(p.source, p.data.squeeze(p[n].dims)): n for p, n in zip(parts, names, strict=True)}
    inits = [run[name] for run, name in runs.items()]
    if not all(run.time for run in runs) or all(init.equals(inits[0]) for init in inits):
        return parts
    # A dim of lead times is kept, unless it measures months in days, which differ between runs.
    covered = months_covered(list(runs))
    is_monthly = covered and all(run.edges is not None for run in runs)
    if any(part.has_lead_dim for part in parts) and not is_monthly:
        return parts
    return [run.on_lead_times(run[name].values[()], covered, name) for run, name in runs.items()]
