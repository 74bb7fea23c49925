"""What is done to one variable before ranking, and the lazy calls of the library for it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.pair import Pair, pair
from xr_rankhist._align.time.automatic import has_layout_of, needs_matching
from xr_rankhist._cf import declarations
from xr_rankhist._cf.describe import declare
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._checks import choice
from xr_rankhist._grouping import regions
from xr_rankhist._grouping.regions import cell_areas
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._grouping.windows import running_means
from xr_rankhist._io.write.recognition import INTERVALS
from xr_rankhist._labelled.dims import require_numbers
from xr_rankhist._messages import (
    RENAMED,
    Advice,
    AlignmentWarning,
    InputError,
    InputTypeError,
    Message,
    invalid,
    listing,
    quietly,
    warn,
)
from xr_rankhist._operations import records
from xr_rankhist._operations import verify as verification
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.flatness import effect_size
from xr_rankhist._operations.histogram import histogram
from xr_rankhist._operations.options import Adjustments
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._report.options import DECLARED, TESTING, TIMING, given

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Treatment:
    """Both sides as they are ranked, and what adjusts them there."""

    forecast: xr.DataArray
    obs: xr.DataArray
    adjustments: Adjustments
    # The observations as they came, if they have times of their own.
    series: xr.DataArray | None
    # The observations before and after a conversion that nobody insisted on, and whether they
    # are ranked after it.
    conversion: tuple[xr.DataArray, xr.DataArray, bool] | None
    # In words: what became of the units, and an example of a window of lead times.
    units: Message
    window: str | None


def treat(
    forecast: xr.DataArray, obs: xr.DataArray, options: Options, may_be_dried: bool
) -> Treatment:
    """``may_be_dried`` says whether the wet threshold is meant for this variable."""
    if not isinstance(convert := options["convert_units"], bool | None):
        raise InputTypeError(*invalid("convert_units", "True, False or None", convert).args)
    require_numbers(forecast, "The forecast")
    require_numbers(obs, "obs")
    forecast = declarations.received(forecast, obs)
    adjustments = _adjustments(is_wet(forecast, obs), may_be_dried, options)
    renamed = {key: options[name] for key, name in RENAMED.items()}
    forecast = declare(forecast, given(options, DECLARED) | renamed)
    obs = declare(obs, {"accumulated": options["obs_accumulated"]})
    matching = _matching(forecast, obs, options)
    series = None if has_layout_of(Schema.of(forecast), Schema.of(obs, observed=True)) else obs
    plain = obs if matching is None else forecast.rankhist.match(obs, **matching)
    converted, units = _converted(forecast, obs, matching or {}, options)
    obs, conversion, window = plain if converted is None else converted, None, None
    if "converted" in obs.attrs and not options["convert_units"]:
        conversion = plain, obs, options["convert_units"] is None
        if not conversion[2]:  # the values will show whether that was right
            obs = plain.assign_attrs(units=obs.attrs["units"])
    if options["window"] is not None:
        paired = pair(forecast, obs, None, adjustments.forgiven)
        forecast, obs, window = running_means(paired.forecast, paired.obs, options["window"])
    return Treatment(forecast, obs, adjustments, series, conversion, units, window)


def is_wet(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether either side says that it is precipitation."""
    return is_precipitation(forecast) or is_precipitation(obs)


def _adjustments(wet: bool, may_be_dried: bool, options: Options) -> Adjustments:
    own = {**options} if may_be_dried else {**options, "wet_threshold": None}
    if isinstance(own["anomalies"], bool | np.bool_) and own["anomalies"] and wet:
        own["anomalies"] = "ratio"
    if wet and own["anomalies"] == "ratio" and own["wet_threshold"] is None:
        own["wet_threshold"] = 0  # packing leaves tiny negative amounts
    return Adjustments.of(own.__getitem__)


def _matching(forecast: xr.DataArray, obs: xr.DataArray, options: Options) -> dict[str, Any] | None:
    """The keywords for ``match``; none if the two sides need no matching."""
    timing, places = given(options, TIMING), given(options, ["regrid"])
    # These only describe the forecast, which the overlap of initializations needs too.
    demands = [key for key in timing if key not in ("init_dim", "lead_dim", "lead_unit")]
    sides = Schema.of(forecast), Schema.of(obs, observed=True)
    if needs_matching(*sides) or (demands and not has_layout_of(*sides)):
        return timing | places
    if idle := {key: ... for key in demands if key != "first_lead"}:
        cause = "The observations lie on the forecast's lead times, so {} has no effect."
        warn(AlignmentWarning, Advice(cause, **idle))
    return places or None


def _converted(
    forecast: xr.DataArray, obs: xr.DataArray, matching: dict[str, Any], options: Options
) -> tuple[xr.DataArray | None, Message]:
    """The matched observations in the forecast's units, if they need and allow that, and words."""
    ours, theirs = (side.attrs.get("units") for side in (forecast, obs))
    stated = " against ".join(repr(units) if units else "none stated" for units in (ours, theirs))
    unasked = not options["convert_units"]
    if ours == theirs:
        return None, Message(f"{ours!r} on both sides" if ours else "none stated")
    if unasked and not (ours and theirs):
        return None, Message(f"{stated}, not converted")
    try:
        converted = forecast.rankhist.match(obs, **matching, convert_units=True)
    except ValueError as error:
        if not unasked:
            raise
        return None, Message("not converted.", *error.args)  # the ranking warns if it matters
    if options["convert_units"] is False and "converted" in converted.attrs:
        return converted, Message(f"{stated}, not converted")
    if "converted" not in converted.attrs:
        return converted, Message(f"{stated}, which need no conversion")
    return converted, Message(f"observations converted {converted.attrs['converted']}")


@dataclass(frozen=True)
class Job:
    """What is to be computed, and what was understood on the way."""

    cells: xr.Dataset
    regions: xr.Dataset
    counts: xr.DataArray
    treatment: Treatment
    ranking: Ranking
    init: Hashable | None
    pooled: list[Hashable]
    space: list[Hashable]
    # Whether ``regions`` pools the places, by which weights, and in which regions.
    pools_space: bool
    weighting: str
    masks: Strata | None

    @property
    def paired(self) -> Pair:
        """The two sides, with all the members."""
        return self.ranking.pair


def plan(treatment: Treatment, options: Options) -> Job:
    """Cell by cell, and weighted for each region."""
    paired = pair(treatment.forecast, treatment.obs, None, treatment.adjustments.forgiven)
    init, pooled = _pooled(paired, options)
    # One run of a field has effect sizes, though no test.
    timed = init is not None or not options["dim"]
    space = [dim for dim in paired.schema.space_dims if dim != init]
    masks = regions.find(paired.cases, space, options["regions"])
    pools_space = bool(space and (timed or masks or options["independent"]))
    weights, weighting = options["weights"], "weighted as given"
    if isinstance(weights, str):
        choice(weights, "weights", ["area"])
        weights = cell_areas(paired.schema) if space and timed else None
        weighting = "weighted by area"

    along = pooled[0] if init is None and len(pooled) == 1 else init
    whole = Ranking.of(paired, treatment.adjustments, along, options.__getitem__)
    whole = whole.in_a_report()
    ranking, strata = whole.stratified(options["by"], options["groups"], along)
    testing = {key: options[key] for key in TESTING}
    verify = partial(verification.verify, ranking, init_dim=init, **testing)
    varies = {*getattr(options["weights"], "dims", ())} & {*pooled}
    cells = verify(dim=pooled, strata=strata, weights=weights if varies else None)

    within = [dim for dim in dict.fromkeys([*pooled, *space * pools_space]) if dim != init]
    dims = within if init is None else [init, *within]
    regional = cells
    if {*dims} != {*pooled} or masks or weights is not None:
        regional = _in_strata(verify, masks, strata, dim=dims, weights=weights)
    count = partial(histogram, ranking, None, randomize=True)
    counts = _in_strata(count, masks, strata, dim=within, weights=weights)
    regional = regional.assign(_intervals(counts, init, options))
    weighting = "" if weights is None else weighting
    layout = init, pooled, space, pools_space, weighting, masks
    return Job(cells, regional, counts, treatment, whole, *layout)


def _intervals(counts: xr.DataArray, init: Hashable | None, options: Options) -> dict[str, Any]:
    """What ``effect_size`` has beyond ``verify``. That has warned already of what leaves NaN."""
    steps = "auto" if init is None else options["lead_steps"]
    said = Dependence(init, steps, options["independent"])
    with quietly():
        sizes = effect_size(counts, said, options["alpha"])
    return {name: sizes.variables[name] for name in INTERVALS}


def _pooled(paired: Pair, options: Options) -> tuple[Hashable | None, list[Hashable]]:
    """The dim of the initializations, and the dims to pool in each cell."""
    schema, asked = paired.schema, list(paired.case_dims(options["dim"] or (), "dim"))
    init, rest = schema.init_dim, [dim for dim in asked if not schema.shares_weather(dim)]
    if init is None and len(rest) == 1:
        (init,) = rest
        if schema.is_assumed(init) and not options["independent"]:
            records.warn_of_unknown_dims(rest)
    if init is not None or asked or schema.is_one_run:
        return init, asked or [init][: init is not None]
    raise InputError(
        f"Cannot tell which of {listing(paired.cases.dims)} holds the initializations.",
        Advice("Name it with {},", init_dim=...),
        Advice("or the dims to pool with {}.", dim=...),
    )


def _in_strata(method: Any, masks: Strata | None, strata: Strata | None, **given: Any) -> Any:
    """The method's result, with a dim for the regions and one for the user's strata."""
    if masks is None or strata is None:
        return method(strata=masks or strata, **given)
    both = masks.times(strata)
    numbers = np.arange(len(both.labels)).reshape(len(masks.labels), -1)
    table = xr.DataArray(numbers, [(each.name, each.labels.to_numpy()) for each in (masks, strata)])
    return method(strata=both, **given).isel({both.name: table}).drop_vars([both.name])
