"""CMIP6 decadal predictions (DCPP), which name their member and initialization in attrs."""

import re
from typing import Any

import numpy as np

from xr_rankhist._cf.criteria import Role
from xr_rankhist._io.combine.parts import (
    Part,
    clock,
    first_months,
    lead_dims,
    months_covered,
    unfolded,
)


def arrange(parts: list[Part]) -> list[Part]:
    """DCPP's "s1960" begins late in 1960 or on 1 January 1961, as the earliest values show."""
    parts = _with_variants(parts)
    years = [year for part in parts if (year := _decadal_year(part)) is not None]
    if not parts or len(years) < len(parts) or (len(parts) == 1 and parts[0].named(Role.MEMBER, 1)):
        return parts
    covered = months_covered(parts)
    runs = list(zip(parts, years, strict=True))
    first = min(12, *(first_months(part, covered).min() - 12 * year for part, year in runs))
    return [
        unfolded(part, _first_of_month(12 * year + first, part), covered) for part, year in runs
    ]


def _with_variants(parts: list[Part]) -> list[Part]:
    """CMIP names a file's member only in a global attribute."""
    labels = [part.data.attrs.get("variant_label") for part in parts]
    if None in labels or any(part.named(Role.MEMBER, 1) for part in parts):
        return parts
    if len(set(labels)) == 1 and None in map(_decadal_year, parts):
        return parts
    models = {part.data.attrs.get("source_id"): part.source for part in parts}
    if len(models) > 1:
        (one, here), (other, there), *_ = models.items()
        raise ValueError(
            f"{here!r} is from the model {one} and {there!r} from {other}. Open one at a time."
        )
    attrs = {"standard_name": "realization"}
    return [
        Part(
            p.source,
            p.data.drop_vars(p.named(Role.MEMBER)).assign_coords(member=((), label, attrs)),
        )
        for p, label in zip(parts, labels, strict=True)
    ]


def _decadal_year(part: Part) -> int | None:
    found = re.fullmatch(r"s(\d{4})", str(part.data.attrs.get("sub_experiment_id")))
    is_run = found and clock(part) == "time" and not part.named(Role.INIT, 1)
    return int(found[1]) if found and is_run and not lead_dims(part) else None


def _first_of_month(month: int, part: Part) -> Any:
    """A month since the year 0, in the calendar of the part."""
    like = part.data.variables["time"].values
    if like.dtype.kind == "M":
        return np.datetime64(int(month) - 1970 * 12, "M").astype(like.dtype)
    midnight = dict.fromkeys(("hour", "minute", "second", "microsecond"), 0)
    return like[0].replace(year=month // 12, month=month % 12 + 1, day=1, **midnight)
