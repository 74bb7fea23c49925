"""The test of flatness for forecasts that are issued more often than their lead time."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.pair import Pair
from xr_rankhist._checks import whole_number
from xr_rankhist._grouping.overlap import Initializations
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.blocks import Grid
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.labels import collect, hollow, label
from xr_rankhist._limits import MAX_SERIAL_TABLE, MAX_SERIAL_WIDTH
from xr_rankhist._messages import DependenceWarning, warn
from xr_rankhist._operations.dependence import given_steps
from xr_rankhist._operations.ranks import Ranking, ranks
from xr_rankhist._stats import serial

_LONG_NAMES = {
    "statistic": "chi-square statistic allowing for serial dependence",
    "pvalue": "p-value of uniformity",
    "dof": "degrees of freedom",
    "n": "number of cases",
}
_OVERLAPS_IN_A_SERIES = 4


def serial_test(
    ranking: Ranking,
    *,
    dim: Dims,
    lead_steps: int | xr.DataArray,
    degree: int,
    strata: Strata | None,
) -> xr.Dataset:
    """The test for the series of ranks in each cell."""
    pair, members = ranking.pair, ranking.rules.ranks - 1
    dims = pair.case_dims(dim)
    if len(dims) != 1:
        raise ValueError(f"dim must name the one dim along which time runs; got {dim!r}.")
    (time,) = dims
    degree = whole_number(degree, f"degree, with {members + 1} ranks,", high=members)
    if strata is not None and strata.overlap is not None:
        raise ValueError("The strata in by= overlap, but one test of all needs them to lie apart.")
    design = _design(members + 1, degree, 1 if strata is None else len(strata.labels))
    attrs = {**ranking.attrs, "degree": degree}
    cells = hollow(pair.cases, dims)
    if not isinstance(lead_steps, xr.DataArray):
        lead_steps = attrs["lead_steps"] = whole_number(lead_steps, "lead_steps", high=2**31 - 1)
    steps = given_steps(cells, lead_steps)

    if Initializations(pair.schema, time).rows is not None:
        cause = f"Several cases along {time!r} share an initialization, but are tested as a series."
        warn(DependenceWarning, cause, "Test each series on its own, or use verify().")
    order, places = _places(pair, time)
    if steps.chunks is None:
        _require_length(steps.values, places, design, time)
    codes = xr.Variable((), 0) if strata is None else strata.codes
    transformed = ranks(ranking, transformed=True).variable
    series = [_in_order(array, time, order) for array in (transformed, codes)]
    grid = Grid.of(cells.sizes, *series, steps)
    arrays = [grid.lay(array, after=dims) for array in series]
    arrays += [grid.lay(steps), grid.lay(xr.Variable(dims, places), after=dims)]
    table = grid.map(
        serial.serial_block, arrays, np.float64, new_axes=(len(serial.FIELDS),), design=design
    )
    if strata is not None:
        table = strata.confirmed(table)
    results = {}
    for column, name in enumerate(serial.FIELDS):
        data = table[..., column].astype(np.int64 if name in ("dof", "n") else np.float64)
        results[name] = label(data, cells, {"long_name": _LONG_NAMES[name]})
    return collect(results, attrs)


def _design(ranks: int, degree: int, strata: int) -> serial.Design:
    if degree * strata > MAX_SERIAL_WIDTH:
        raise ValueError(
            f"degree times the number of strata may be at most {MAX_SERIAL_WIDTH:,}; got "
            f"{degree:,} x {strata:,}. Lower the degree, or give by= a few classes as labels."
        )
    name = f"degree, whose product with the {ranks:,} ranks may be {MAX_SERIAL_TABLE:,},"
    whole_number(degree, name, high=MAX_SERIAL_TABLE // ranks)
    return serial.Design(ranks, degree, max(strata, 1))


def _require_length(
    steps: np.ndarray, places: np.ndarray, design: serial.Design, time: Hashable
) -> None:
    """Refuse an overlap that spans much of the series, and so leaves no cell with a result."""
    long = steps.size and places.size and steps.min() * _OVERLAPS_IN_A_SERIES > np.ptp(places) + 1
    if long and steps.min() > (longest := serial.longest_lead(places, design)):
        raise ValueError(
            f"lead_steps={steps.min():g} is too long: at degree {design.degree}, {places.size:,} "
            f"initializations along {time!r} allow lead_steps up to {longest:,}; beyond that no "
            "forecast could be rejected. It is the lead time over the time between "
            "initializations. If it is right, use a longer series."
        )


def _in_order(array: xr.Variable, time: Hashable, order: np.ndarray) -> xr.Variable:
    """Whole series in each chunk, in the order of time."""
    if time not in array.dims:
        return array
    if array.chunks is not None:
        array = array.chunk({time: -1})
    return array if (np.diff(order) > 0).all() else array.isel({time: order})


def _places(pair: Pair, time: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """The order of the cases in time, and then the step at which each was issued.

    A gap in dates or numbers counts as the usual spacings that it spans.
    """
    paired = pair.cases.get_index(time)
    issued = pair.issued.indexes.get(time, paired)
    places = np.arange(len(issued))
    if isinstance(issued, xr.CFTimeIndex) or issued.dtype.kind in "iufmM":
        if pd.isna(issued.values).any():
            raise ValueError(
                f"{time!r} has missing labels, so their place in time is unknown. Drop them."
            )
        moments = np.asarray(getattr(issued, "asi8", issued))
        order = np.argsort(moments, kind="stable")
        gaps = np.diff(moments[order])
        if gaps.any():
            usual = np.quantile(gaps[gaps > 0], 0.5, method="lower")
            steps = np.maximum(np.floor(gaps / usual + 0.25), 1)
            places[order] = np.append(0, steps.cumsum())
    if len(paired) < len(issued):
        places = places[issued.isin(paired)]
    order = np.argsort(places)
    return order, places[order]
