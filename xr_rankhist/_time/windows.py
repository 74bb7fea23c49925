"""The mean over a window of leads, labelled as the longer interval that it stands for."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._labelled.labels import as_text
from xr_rankhist._time import axes, spacing
from xr_rankhist._time.calendars import ONE_DAY, Length
from xr_rankhist._time.labels import as_seconds
from xr_rankhist._time.reading import Reading, Timing, read_forecast

_OUTDATED = ("cell_length", "cell_stamp", "bounds")


def mean_over_leads(
    data: xr.DataArray,
    first: Any,
    last: Any,
    *,
    lead_dim: Hashable | None = None,
    lead_unit: str | None = None,
    first_lead: Any = None,
) -> xr.DataArray:
    """The lazy mean from lead ``first`` to ``last``, on a lead dim of length 1.

    It is NaN where any of these leads is. Its label is the first lead, or the last where
    leads close their intervals.
    """
    found = axes.of_forecast(data, lead_dim=lead_dim)
    lead = found.lead
    if lead not in data.dims or lead not in data.coords:
        raise ValueError(axes.refusal(data, "lead_dim"))
    if found.valid in data.dims:
        raise ValueError(f"The leads along {found.valid!r} are of different runs, so have no mean.")
    chosen = _chosen(data[lead], first, last)
    attrs = {key: value for key, value in data[lead].attrs.items() if key not in _OUTDATED}
    attrs |= {} if lead_unit is None else {"units": lead_unit}
    attrs |= {} if first_lead is None else {"first_lead": first_lead}
    try:
        reading = read_forecast(
            data, Timing(lead_dim=lead, lead_unit=lead_unit, first_lead=first_lead)
        )
    except (TypeError, ValueError):  # leads without a unit, whose observations lie on them too
        label = chosen[0]
    else:
        label = chosen[-1] if reading.cell.stamp == "end" else chosen[0]
        attrs |= _interval(reading, chosen)
    result = data.isel({lead: [label]})
    if first_lead is not None:
        result = result.drop_vars([name for name in axes.VALID_NAMES if name in result.coords])
    mean = data.variable.isel({lead: chosen}).mean([lead], skipna=False, keepdims=True)
    result = result.copy(deep=False, data=mean.data).assign_coords(
        {lead: (lead, data[lead].values[[label]], attrs)}
    )
    result.attrs = {key: value for key, value in data.attrs.items() if key not in _OUTDATED}
    result.encoding = {}
    return result


def _chosen(leads: xr.DataArray, first: Any, last: Any) -> np.ndarray:
    """The positions of the leads in the window, in order."""
    values = leads.values
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
        first, last = (as_seconds(end, "Each end of the window") for end in (first, last))
    elif not all(np.asarray(end).dtype.kind in "iuf" for end in (first, last)):
        raise ValueError(f"The ends of the window must be numbers like those in {leads.name!r}.")
    chosen = np.flatnonzero((values >= first) & (values <= last))
    # Whole numbers may name a window of the leads 0.5, 1.5, ...
    slack = 0.5 if leads.dtype.kind == "f" else 0
    if not chosen.size or first < values.min() - slack or last > values.max() + slack:
        ends = " to ".join(as_text(end) for end in (leads.min(), leads.max()))
        raise ValueError(f"The window must run forward within the leads, which are {ends}.")
    return chosen[np.argsort(values[chosen])]


def _interval(reading: Reading, chosen: np.ndarray) -> dict[str, Any]:
    """The attrs of the interval that the chosen leads fill."""
    stamps, cell = reading.stamps, reading.cell
    gap = spacing.length_by_gaps(stamps)
    part = cell.length or gap or ONE_DAY
    axis = list(stamps.sizes).index(stamps.axes.lead)
    edges = reading.but(length=part).edges
    first, after = (np.take(edge.seconds, chosen, axis).swapaxes(0, axis) for edge in edges)
    if (np.abs(first[1:] - after[:-1]) > 0).any():
        raise ValueError(
            f"The leads in the window, of {part} each, leave gaps or overlap, so their mean "
            "stands for no interval."
        )
    length = part.times(chosen.size)
    if cell.edges is not None and not part.months:
        length = Length(seconds=float(np.nanmax(after[-1] - first[0])))
    stamp = cell.stamp or "start"
    return {"cell_length": str(length), "cell_parts": str(part), "cell_stamp": stamp}
