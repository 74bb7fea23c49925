"""The longer interval that a mean over successive leads stands for."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._time import spacing
from xr_rankhist._time.calendars import ONE_DAY, Length
from xr_rankhist._time.reading import Timing, read_forecast

_OUTDATED = ("cell_length", "cell_stamp", "bounds")


def window_attrs(data: xr.DataArray, lead: Hashable, width: int) -> dict[str, Any]:
    """The attrs of leads that each stand for ``width`` of those in ``data``, which are in order."""
    attrs = without_interval(data[lead].attrs)
    try:
        reading = read_forecast(data, Timing(lead_dim=lead))
    except (TypeError, ValueError):  # leads without a unit, whose observations lie on them too
        return attrs
    stamps, cell = reading.stamps, reading.cell
    if stamps.axes.valid in data.dims:
        raise ValueError(
            f"The leads along {stamps.axes.valid!r} are of different runs, so have no mean."
        )
    part = cell.length or spacing.length_by_gaps(stamps) or ONE_DAY
    axis = list(stamps.sizes).index(lead)
    edges = reading.but(length=part).edges
    first, after = (edge.seconds.swapaxes(0, axis)[:width] for edge in edges)
    if (np.abs(first[1:] - after[:-1]) > 0).any():
        raise ValueError(
            f"The leads in the window, of {part} each, leave gaps or overlap, so their mean "
            "stands for no interval."
        )
    length = part.times(width)
    if cell.edges is not None and not part.months:
        length = Length(seconds=float(np.nanmax(after[-1] - first[0])))
    stamp = "end" if cell.stamp == "end" else "start"
    return attrs | {"cell_length": str(length), "cell_stamp": stamp}


def without_interval(attrs: dict[Any, Any]) -> dict[str, Any]:
    """The attrs less those that give the interval of a single lead."""
    return {key: value for key, value in attrs.items() if key not in _OUTDATED}
