"""CMIP6 decadal predictions (DCPP), which name their member and initialization in attrs."""

import re
from typing import Any

from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.time.calendars import MONTH
from xr_rankhist._io.combine.parts import Part, months_covered


def arrange(parts: list[Part]) -> list[Part]:
    """DCPP's "s1960" begins late in 1960 or on 1 January 1961, as the earliest values show."""
    parts = _with_variants(parts)
    years = [year for part in parts if (year := _decadal_year(part)) is not None]
    if not parts or len(years) < len(parts) or (len(parts) == 1 and parts[0].named(Role.MEMBER, 1)):
        return parts
    covered = months_covered(parts)
    runs = list(zip(parts, years, strict=True))
    first = min(12, *(part.first_months(covered).min() - 12 * year for part, year in runs))
    return [run.on_lead_times(_first_of_month(12 * y + first, run), covered) for run, y in runs]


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
    labelled = []
    for part, label in zip(parts, labels, strict=True):
        data = part.data.drop_vars(part.named(Role.MEMBER))
        member = ((), label, {"standard_name": "realization"})
        labelled.append(Part(part.source, data.assign_coords(member=member)))
    return labelled


def _decadal_year(part: Part) -> int | None:
    found = re.fullmatch(r"s(\d{4})", str(part.data.attrs.get("sub_experiment_id")))
    is_run = found and part.time == "time" and not part.named(Role.INIT, 1)
    return int(found[1]) if found and is_run and not part.has_lead_dim else None


def _first_of_month(month: int, part: Part) -> Any:
    """A month since the year 0, in the calendar of the part."""
    like, date = part["time"].values, part.dates[:1].floor(MONTH)
    return date.plus(month - date.month).like(like).astype(like.dtype)[0]
