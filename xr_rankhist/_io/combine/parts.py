"""One file's share of a Dataset: the roles of its coordinates, and its run on lead times."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import OF_TIME, Role, is_dated, role_of, shows
from xr_rankhist._cf.time.calendars import DAY, Dates

_CMIP_MONTHS = {"mon": 1, "yr": 12}
# The scalar by which a source tells the files of single stations apart.
STATION_NUMBER = "rankhist_station"


@dataclass(frozen=True, eq=False)
class Part:
    """Lazy data, with the file that they came from."""

    source: str
    data: xr.Dataset

    def __getitem__(self, name: Hashable) -> xr.Variable:
        return self.data.variables[name]

    @cached_property
    def _roles(self) -> dict[Hashable, Role | None]:
        return {name: role(name, labels) for name, labels in self.data.coords.variables.items()}

    def named(self, wanted: Role, ndim: int | None = None) -> list[Hashable]:
        """The coordinates that play a role."""
        playing = (name for name, played in self._roles.items() if played == wanted)
        return [name for name in playing if ndim in (None, self[name].ndim)]

    @property
    def has_lead_dim(self) -> bool:
        """Whether the lead times are a dim already."""
        return any(name in self.data.dims for name in self.named(Role.LEAD, 1))

    @property
    def is_one_run(self) -> bool:
        """Whether the part holds members of a single initialization."""
        inits = [self[name] for name in self.named(Role.INIT)]
        is_single = len(inits) == 1 == inits[0].size and is_dated(inits[0])
        return is_single and bool(self.named(Role.MEMBER))

    @cached_property
    def time(self) -> Hashable | None:
        """The one coordinate that gives the valid times."""
        found = [name for name in self.named(Role.TIME, 1) if is_dated(self[name])]
        taken = {*self.named(Role.MEMBER, 1), *self.named(Role.INIT, 1)}
        return found[0] if len(found) == 1 and self[found[0]].dims[0] not in taken else None

    @cached_property
    def dates(self) -> Dates:
        """The valid times."""
        return Dates.of(self[self.time].values)

    @cached_property
    def edges(self) -> Dates | None:
        """Where each value's interval begins and ends, if the file says (CF 7.1)."""
        bounds = self.data.variables.get(bounds_name(self[self.time]))
        if bounds is None or bounds.ndim != 2 or not is_dated(bounds.load()):
            return None
        return Dates.of(bounds.transpose(*self[self.time].dims, ...).values)

    def first_months(self, covered: int | None) -> np.ndarray:
        """The month in which each value's period begins, counted from the year 0."""
        if (ends := self.edges) is not None:
            return (_nearest_month(ends) if covered else ends.month)[:, 0].astype(np.int64)
        months = self.dates.month.astype(np.int64)
        return months - months % 12 if covered == 12 else months

    def on_lead_times(self, init: Any, covered: int | None, name: Hashable = "init") -> "Part":
        """The run on a dim ``lead``, with its initialization as the scalar ``name``."""
        labels, units, bounds = self._lead_times(Dates.of(np.array([init])), covered)
        stale = {self.time, *self.named(Role.INIT), *self.named(Role.LEAD)}
        stale |= {bounds_name(self[old]) for old in stale}
        data = self.data.drop_vars(stale, errors="ignore")
        if (dim := self[self.time].dims[0]) != "lead" and dim in data.dims:
            data = data.rename_dims({dim: "lead"})
        attrs = {"standard_name": "forecast_period", **({"units": units} if units else {})}
        if bounds is not None:
            data = data.assign(lead_bnds=(("lead", "bnds"), bounds))
            attrs["bounds"] = "lead_bnds"
        label = ((), init, {"standard_name": "forecast_reference_time"})
        data = data.assign_coords({"lead": ("lead", labels, attrs), name: label})
        for variable in data.data_vars.variables.values():
            if methods := variable.attrs.get("cell_methods"):  # they name their dim (CF 7.3)
                variable.attrs["cell_methods"] = re.sub(rf"\b{self.time}:", "lead:", methods)
        return Part(self.source, data)

    def _lead_times(self, init: Dates, covered: int | None) -> tuple[np.ndarray, str | None, Any]:
        """The labels, their unit unless they are timedeltas, and bounds that no unit can say."""
        if covered:
            months, origin = self.first_months(covered), init.month.astype(np.int64)
            if covered == 12 and not (months % 12).any():
                return months // 12 - origin // 12, "years", None
            bounds = None if covered == 1 else np.add.outer(months - origin, [0, covered])
            return months - origin, "months", bounds
        labels = (self.dates.seconds - init.seconds).astype(np.int64).astype("m8[s]")
        if self.edges is None:
            return labels, None, None
        spans = (self.edges.seconds - init.seconds).astype(np.int64)
        if (np.diff(spans) == DAY).all() and not (spans % DAY).any():
            return spans[:, 0] / DAY + 0.5, "days", None  # the usual labels of whole days
        return labels, None, spans.astype("m8[s]")


def role(name: Hashable, labels: xr.Variable) -> Role | None:
    """What a coordinate tells apart among files. Grids, and anything unknown, have no role."""
    if name == STATION_NUMBER:
        return Role.PLACE
    found = role_of(name, labels)
    if found in (Role.MEMBER, *OF_TIME):
        return Role.TIME if found is Role.VALID else found
    return Role.VERTICAL if shows(name, labels, Role.VERTICAL) else None


def bounds_name(labels: xr.Variable) -> Hashable | None:
    """The variable that a coordinate names as its bounds (CF 7.1)."""
    return labels.attrs.get("bounds", labels.encoding.get("bounds"))


def months_covered(parts: list[Part]) -> int | None:
    """The whole months that every value covers: by its bounds, CMIP's word, or the spacing."""
    lengths: set[float] = set()
    for part in parts:
        if (ends := part.edges) is not None:
            is_whole = ((ends.day == 1) | (ends.plus(seconds=DAY).day == 1)).all()
            lengths |= {*np.diff(_nearest_month(ends)).ravel()} if is_whole else {0}
        elif (word := part.data.attrs.get("frequency")) in _CMIP_MONTHS:
            lengths.add(_CMIP_MONTHS[word])
        else:
            steps = np.diff(part.dates.month)
            is_usual = (np.diff(part.dates.seconds) >= 28 * DAY).all() and {*steps} <= {1, 12}
            lengths |= {*steps} if is_usual else {0}
    return int(lengths.pop()) or None if len(lengths) == 1 else None


def _nearest_month(ends: Dates) -> np.ndarray:
    """Some files close a month with its last day."""
    return ends.month + (ends.day > 15)
