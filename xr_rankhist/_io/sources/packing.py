"""Files with packed values, a valid range, or places that were never written.

Each file has its own packing and range, and the join keeps neither, so they are applied as each
file is read.
"""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._cf import storage
from xr_rankhist._cf.bounds import data_names
from xr_rankhist._cf.decode import is_encoded
from xr_rankhist._io.combine.parts import Part


def arrange(parts: list[Part]) -> list[Part]:
    """Each file with NaN for its missing values."""
    return [_decoded(part, joined=len(parts) > 1) for part in parts]


def _decoded(part: Part, joined: bool) -> Part:
    fields = {name: _field(part[name], name, joined) for name in data_names(part.data)}
    changed = {name: field for name, field in fields.items() if field is not part[name]}
    return Part(part.source, part.data.assign(changed)) if changed else part


def _field(data: xr.Variable, name: Hashable, joined: bool) -> xr.Variable:
    """A single file keeps its encoding, so its integers and its zeros can wait for the ranking."""
    if not storage.is_as_stored(data):
        return data
    has_range = data.attrs.keys() & storage.RANGE_ATTRS
    if not is_encoded(data) and (data.dtype.kind == "f" or (joined and has_range)):
        data = storage.masked(data, name)
        return storage.with_exact_bounds(data, name) if joined else data
    # Integers may be ids or flags, and keep their type. A mark would turn wide ones into floats.
    unmarked = joined and data.dtype.itemsize < 8 and "missing_value" not in data.attrs
    if unmarked and (fill := storage.default_fill(data)) is not None:
        data = data.copy(deep=False)
        data.attrs = {**data.attrs, "_FillValue": fill}
    return data
