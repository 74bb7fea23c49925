"""Find the flags in a result of ``verify``, and draw them as a map or as a scorecard."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xr_rankhist._labelled.options import Data
from xr_rankhist._messages import listing
from xr_rankhist._plot import colours, maps, scorecards
from xr_rankhist._plot.maps import find_plane, refuse_half_a_map
from xr_rankhist._plot.panels import Layout, stack_variables
from xr_rankhist._stats.flags import Diagnosis

# The flags that every saved result has. Later ones follow them.
_FIRST_FLAGS = [flag.name for flag in Diagnosis if flag <= Diagnosis.other]


def plot_diagnosis(
    data: Data,
    layout: Layout,
    x: Hashable | None,
    y: Hashable | None,
    add_legend: bool,
    coastlines: bool,
    artist: dict[str, Any],
) -> Any:
    """A map where the flags lie on one, and else a scorecard."""
    flags = _flags(data)
    if plane := find_plane(flags, x, y):
        panels, drawn = maps.plot(flags, layout, plane, coastlines, artist)
    else:
        if x is None and y is None:
            refuse_half_a_map(flags)
        panels, drawn = scorecards.plot(flags, layout, x, y, artist)
    if add_legend:
        panels.legend(*colours.flag_legend(len(_meanings(flags) or Diagnosis)))
    return panels.result(drawn)


def _meanings(array: xr.DataArray) -> list[str]:
    return str(array.attrs.get("flag_meanings", "")).split()


def _is_diagnosis(array: xr.DataArray) -> bool:
    by_attrs = _meanings(array)[: len(_FIRST_FLAGS)] == _FIRST_FLAGS
    return by_attrs or str(array.name).rpartition("_")[2] == "diagnosis"


def _flags(data: Data) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        if _is_diagnosis(data):
            return data
        found = listing([data.name])
    else:
        named = {str(n).removesuffix("_diagnosis"): a for n, a in data.items() if _is_diagnosis(a)}
        if named:
            return stack_variables(named)
        found = listing(data.data_vars)
    raise ValueError(
        f"plot_diagnosis() draws the variable 'diagnosis', but found {found}. "
        "Call forecast.rankhist.verify(obs, dim=...) first."
    )
