"""The dims that a call works on, and the forms in which users give options."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from xr_rankhist._labelled.bins import check_bin_labels, check_when_computed, sort_bins
from xr_rankhist._messages import InputError, InputTypeError, InPython, Keyword, listing

Dims = Hashable | Iterable[Hashable] | None

BIN = "bin"
BIN_DIMS = (BIN, "rank")
# The variables of a result that hold the band of its counts.
BAND = ("band_low", "band_high")

Data = xr.DataArray | xr.Dataset
BinNumber = int | str | None
By = Hashable | xr.DataArray | Mapping[Hashable, Any] | None
Weights = xr.DataArray | str | None
Groups = Iterable[Any] | None
LeadSteps = int | str | xr.DataArray
Sharing = Hashable | xr.DataArray | None


def as_dims(dims: Dims) -> tuple[Hashable, ...]:
    """One name or several as a tuple, without repeats."""
    if dims is None:
        return ()
    if isinstance(dims, str) or not isinstance(dims, Iterable):
        return (dims,)
    return tuple(dict.fromkeys(dims))


def known_dims(dims: Dims, among: Sequence[Hashable], name: str = "dim") -> tuple[Hashable, ...]:
    """The dims asked for, which must be ``among`` those there are; None means all."""
    if dims is None or dims is ...:
        return tuple(among)
    wanted = as_dims(dims)
    if unknown := [dim for dim in wanted if dim not in among]:
        cause = f"names {listing(unknown)}, which the data lack."
        raise InputError(Keyword(name), cause, f"Choose from: {listing(among)}.")
    return wanted


def in_bin_order(counts: xr.DataArray) -> xr.DataArray:
    """Counts as a user passed them, with their bins sorted by label."""
    dim = _find_bin_dim(counts)
    return check_when_computed(sort_bins(counts, dim), dim)


def bin_dim(counts: xr.DataArray) -> Hashable:
    """The dim along which ``counts`` is a histogram, with all its bins and in order."""
    check_bin_labels(counts, dim := _find_bin_dim(counts))
    return dim


def _find_bin_dim(counts: xr.DataArray) -> Hashable:
    require_numbers(counts, "counts")
    for dim in BIN_DIMS:
        if dim in counts.dims:
            if counts.sizes[dim] == 0:
                raise ValueError(f"The counts have no bins: dim {dim!r} has length 0.")
            return dim
    raise ValueError(
        f"This method works on counts, with a dim 'bin' or 'rank'; found {listing(counts.dims)}. "
        "Call forecast.rankhist.histogram(obs) first, or .rankhist.bin(k) on values in [0, 1]."
    )


def holds_counts(data: xr.DataArray) -> bool:
    """Whether a variable of a Dataset is a histogram, and not the band of one."""
    return any(dim in data.dims for dim in BIN_DIMS) and not str(data.name).endswith(BAND)


def refuse_counts(data: xr.DataArray, cure: str) -> None:
    """Refuse a histogram where values for each case or cell belong."""
    if BIN in data.dims:
        raise ValueError(f"These look like counts, with a dim 'bin', but {cure}.")


def holds_numbers(data: xr.DataArray) -> bool:
    """Whether the values are real numbers or booleans."""
    return data.dtype.kind in "biuf"


def require_numbers(data: Any, name: str) -> None:
    """Refuse anything but a DataArray of real numbers."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"{name} must be an xarray DataArray, not {type(data).__name__}, because cases pair "
            "by dim and label. Wrap it: xr.DataArray(values, dims=..., coords=...)."
        )
    if not holds_numbers(data):
        held = "text" if data.dtype.kind in "SUT" else "other values"
        cause = f"{name} must hold real numbers, not {held} (dtype {data.dtype})."
        raise InputTypeError(cause, InPython("Convert it with .astype(float)."))
