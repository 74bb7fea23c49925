"""Files that count their lead times in different units, as xarray writes 12 hours and 1 day."""

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.time.calendars import as_unit
from xr_rankhist._io.combine.parts import Part, bounds_name


def arrange(parts: list[Part]) -> list[Part]:
    """Bounds inherit their unit (CF 7.1). xarray decodes only the lead times."""
    found = [_bounded(part) for part in parts]
    if len({unit for each in found for unit in each.values()}) < 2:
        return parts
    decoded = []
    for part, units in zip(parts, found, strict=True):
        data = part.data.copy()
        for name, unit in units.items():
            if part[name].dtype.kind in "iuf" and unit is not None:
                seconds = np.round(part[name].values * as_unit(unit, repr(name)).about)
                data[name] = xr.Variable(part[name].dims, seconds.astype("m8[s]"))
        decoded.append(Part(part.source, data))
    return decoded


def _bounded(part: Part) -> dict[str, str | None]:
    """The bounds of each lead time that is a timedelta, with the unit in which that was stored."""
    leads = (part[name] for name in part.named(Role.LEAD) if part[name].dtype.kind == "m")
    units = {str(bounds_name(lead)): lead.encoding.get("units") for lead in leads}
    return {name: unit for name, unit in units.items() if name in part.data.variables}
