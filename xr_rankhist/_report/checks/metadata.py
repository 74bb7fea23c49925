"""Hold what the metadata said against a few of the values."""

import functools
import itertools
import operator
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._arrays.intervals import Quantiles, warn_of_crossings
from xr_rankhist._cf.decode import plain
from xr_rankhist._cf.schema import Schema
from xr_rankhist._messages import (
    Advice,
    AlignmentWarning,
    InPython,
    RankHistWarning,
    UnitsWarning,
    counted,
    warn,
)
from xr_rankhist._report.plan import Job

# Packing and spectral ripples leave negative amounts of less than this share of the largest.
_RIPPLE = 0.05


def evidence(job: Job) -> xr.Dataset:
    """A few lazy numbers, most of them from the observations and from one member."""
    treatment, forecast = job.treatment, job.treatment.forecast
    found: dict[str, xr.Variable] = {}
    if isinstance(rules := job.ranking.rules, Quantiles):
        (dim,), order = job.paired.member_dims, np.argsort(rules.levels)
        levels = [job.paired.forecast.variable[{dim: at}] for at in order]
        crosses = (later < earlier for earlier, later in itertools.pairwise(levels))
        crossed = functools.reduce(operator.or_, crosses, xr.Variable((), False))
        found["crossings"] = (crossed & job.paired.obs.variable.notnull()).sum()
    if treatment.conversion is not None:
        member = plain(forecast).variable.isel(dict.fromkeys(Schema.of(forecast).members, 0))
        raw, converted, used = treatment.conversion
        found |= {"member": member.mean(), "raw": plain(raw).variable.mean()}
        found["converted" if used else "unused"] = converted.variable.mean()
    if treatment.adjustments.wet_threshold == 0:
        obs = plain(treatment.obs).variable.fillna(0)
        found |= {"least": obs.min(), "most": obs.max()}
    return xr.Dataset(found)


def check(name: Hashable, found: xr.Dataset, cells: xr.Dataset) -> None:
    """Warn where the computed ``evidence`` or results speak against the metadata."""
    at = {key: float(value) for key, value in found.items()}
    if (
        "converted" in at
        and abs(at["member"] - at["raw"]) < abs(at["member"] - at["converted"]) / 2
    ):
        warn(
            UnitsWarning,
            f"The observations of {name!r} average {at['raw']:.4g} as they are and "
            f"{at['converted']:.4g} once converted, and the forecast {at['member']:.4g}, so a "
            "units attribute looks out of date and this result wrong.",
            Advice("Use {}.", convert_units=False),
        )
    if "unused" in at and abs(at["member"] - at["unused"]) < abs(at["member"] - at["raw"]) / 2:
        warn(
            UnitsWarning,
            f"The units differ, and the observations of {name!r} average {at['raw']:.4g} against "
            f"the forecast's {at['member']:.4g}. Once converted they would be {at['unused']:.4g}.",
            Advice("Use {}.", convert_units=True),
        )
    if "least" in at and -at["least"] > _RIPPLE * at["most"]:
        warn(
            RankHistWarning,
            f"The observations of {name!r} go down to {at['least']:.4g}, so they look like no "
            "amounts, but all negative values counted as 0.",
            Advice("For anomalies of such values, use {}.", anomalies="difference"),
        )
    warn_of_crossings(int(at.get("crossings", 0)))
    if (blank := _blank_ends(cells["n"])) > 1:
        warn(
            AlignmentWarning,
            f"{counted(blank, 'lead time')} at the ends hold no cases, as a rolling mean leaves "
            "them. If the forecast is one, it is verified against single observations.",
            InPython("Take the means with lead_mean(), or", "Instead,"),
            Advice("give the values as they were, with {}.", window=...),
        )


def _blank_ends(cases: xr.DataArray) -> int:
    """How many lead times are empty, if the first is, and those with cases follow each other."""
    if (lead := Schema.of(cases).lead_dim) is None:
        return 0
    filled = np.flatnonzero(cases.any([dim for dim in cases.dims if dim != lead]))
    in_a_row = filled.size > 1 and np.ptp(filled) == filled.size - 1
    return cases.sizes[lead] - filled.size if in_a_row and filled[0] else 0
