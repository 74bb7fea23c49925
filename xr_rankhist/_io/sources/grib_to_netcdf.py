"""ECMWF's older NetCDF ensembles, which keep only their valid times."""

from collections.abc import Iterator

import numpy as np

from xr_rankhist._cf.criteria import Role
from xr_rankhist._io.combine.parts import Part

_DAY = np.timedelta64(1, "D")


def arrange(parts: list[Part]) -> list[Part]:
    """grib_to_netcdf keeps only valid times, so each unbroken series of them is taken as a run."""
    if not parts or not all(map(_is_legacy_ensemble, parts)):
        return parts
    stamps = np.unique(np.concatenate([part["time"].values for part in parts]))
    monthly = (stamps.astype("M8[M]") == stamps).all()
    by_file = [list(_unbroken(part, monthly)) for part in parts]
    runs = [run for each in by_file for run in each]
    # The first and the last times of the distinct runs, in order.
    first, last = np.unique([run["time"].values[[0, -1]] for run in runs], axis=0).T
    if len(first) == 1 or (first == last).any():
        return parts
    overlap = (first[1:] <= last[:-1]).any()
    apart = (first[1:] - last[:-1] > 31 * _DAY).all() or all(len(each) > 1 for each in by_file)
    if not overlap and not (apart and len({run.data.sizes["time"] for run in runs}) == 1):
        return parts
    covered = 1 if monthly else None
    return [run.on_lead_times(run["time"].values[0], covered, "time") for run in runs]


def _is_legacy_ensemble(part: Part) -> bool:
    if not {"time", "number"} <= set(part.data.indexes) or part["time"].dtype.kind != "M":
        return False
    if part.named(Role.INIT) or part.named(Role.LEAD):
        return False
    by_history = "grib_to_netcdf" in str(part.data.attrs.get("history"))
    return by_history or part["number"].attrs.get("long_name") == "ensemble_member"


def _unbroken(part: Part, monthly: bool) -> Iterator[Part]:
    steps = np.diff(part["time"].values)
    breaks = np.flatnonzero((steps > (31 if monthly else 27) * _DAY) | (steps <= 0 * _DAY)) + 1
    for begin, end in zip([0, *breaks], [*breaks, None], strict=True):
        yield Part(part.source, part.data.isel(time=slice(begin, end)))
