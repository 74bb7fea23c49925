"""Write what CF bounds say into attrs, which a DataArray keeps where it loses the bounds."""

import contextlib
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._labelled import datasets
from xr_rankhist._time import axes
from xr_rankhist._time.evidence import cell_of
from xr_rankhist._time.stamps import Stamps, stamps_of


def note_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with ``cell_length`` and ``cell_stamp`` on times or leads that have bounds."""
    dataset = dataset.copy()
    for name in datasets.data_names(dataset):
        array = datasets.variable(dataset, name)
        if not datasets.bounds_of(array):
            continue
        with contextlib.suppress(TypeError, ValueError):  # what cannot be read gets no note
            stamps = stamps_of(array, axes.of_forecast(array))
            for coord in {stamps.axes.lead, stamps.axes.valid} & {*datasets.bounds_of(array)}:
                if "cell_length" not in dataset[coord].attrs:
                    dataset[coord].attrs.update(notes_of(stamps))
    return dataset


def notes_of(stamps: Stamps) -> dict[str, Any]:
    """The attrs that give the same intervals as the bounds; none if those are uneven."""
    cell = cell_of(stamps)
    if cell.edges is None:
        return {}
    noted = cell._replace(edges=None).around(stamps.times)
    pairs = zip(noted, cell.edges, strict=True)
    if not all(np.array_equal(a.seconds, b.seconds, equal_nan=True) for a, b in pairs):
        return {}
    return {"cell_length": str(cell.length), "cell_stamp": cell.stamp}
