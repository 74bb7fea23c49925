"""Choose the values that the checks look at. The choice follows the seed, and not the chunks."""

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.pair import pair
from xr_rankhist._align.time.rules import Timing
from xr_rankhist._arrays.hashing import grid_keys, uniform_draws
from xr_rankhist._arrays.tallies import Rules, float_comparison_dtype
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.calendars import DAY, Length
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._grouping.climatology import Climatology, of_ranking
from xr_rankhist._grouping.overlap import Initializations, reach
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import quietly
from xr_rankhist._operations.dependence import Dependence, Overlap
from xr_rankhist._report.checks.sample import Sample, Setting, Step
from xr_rankhist._report.checks.timing import SHIFTS
from xr_rankhist._report.plan import Job, Options, Treatment, is_wet

_VALUES = 2**17
_FEWEST_PLACES, _FEWEST_LEADS, _FIRST_LEADS = 8, 6, 4
_FEWEST_IN_A_MONTH = 10
# A longer series gives so many runs of initializations, from all over.
_RUNS, _RUN = 8, 512


@dataclass(frozen=True)
class Plan:
    """All of a sample but its values, which may be lazy."""

    setting: Setting
    rules: Rules
    anomalies: str | None
    climatology: Climatology | None
    shape: tuple[int, int, int]

    def filled(self, values: xr.Dataset) -> Sample:
        """The sample, from the computed values that came with this plan."""
        dtype = float_comparison_dtype(values["forecast"].dtype, values["obs"].dtype)
        with np.errstate(over="ignore"):
            arrays = {name: np.ascontiguousarray(array, dtype) for name, array in values.items()}
        forecast = arrays.pop("forecast").reshape(*self.shape, -1)
        cases = {name: array.reshape(self.shape) for name, array in arrays.items()}
        obs, options = cases.pop("obs"), (self.rules, self.anomalies, self.climatology)
        shifted = {int(str(name)): array for name, array in cases.items()}
        return Sample(forecast, obs, shifted, self.setting, *options)


def choose(
    job: Job, options: Options, treated: Callable[[Options], Treatment]
) -> tuple[Plan | None, xr.Dataset | None]:
    """The plan of a sample and its values. ``treated`` pairs the sides under other options."""
    paired, init, ranking = job.paired, job.init, job.ranking
    schema, sizes = paired.schema, dict(paired.cases.sizes)
    groups = ranking.climatology
    if ranking.rules.ensemble_size is None:
        return None, None
    if init is None or not paired.cases.size or (groups and groups.codes.dims != (init,)):
        return None, None
    inits, lead = Initializations(schema, init, options["independent"]), schema.lead_dim
    places = inits.places if inits.rows is None else inits.places[inits.rows]
    picks = {init: _runs(np.argsort(places, kind="stable"))}
    columns = _VALUES // (picks[init].size * paired.members)
    others = [dim for dim in sizes if dim not in (init, lead)]
    seconds = reach(schema) if lead is not None else None
    if lead is not None:
        room = max(columns // math.prod(sizes[dim] for dim in others), _FEWEST_LEADS)
        picks[lead] = _leads(sizes[lead], seconds, room)
        columns //= picks[lead].size
    others.sort(key=lambda dim: dim in job.space)
    picks |= _places({dim: sizes[dim] for dim in others}, columns, ranking.seed)

    def taken(array: xr.Variable, *members: Hashable) -> xr.Variable:
        chosen = {dim: at for dim, at in picks.items() if dim in array.dims}
        shape = {dim: at.size for dim, at in picks.items()} | {d: array.sizes[d] for d in members}
        laid = _selected(array, chosen).set_dims(shape)
        # The user's dims may be named like these arrays, as "obs" is in CF's station files.
        return xr.Variable([f"axis {axis}" for axis in range(laid.ndim)], laid.data)

    values = {"forecast": taken(paired.forecast.variable, *paired.member_dims)}
    values["obs"] = taken(paired.obs.variable)
    lengths = [picks[dim].size for dim in others]
    shape = picks[init].size, picks[lead].size if lead in picks else 1, math.prod(lengths)
    even, gap = _even(seconds, picks.get(lead)) if shape[1] > 1 else (1, inits.spacing)
    period = _period(job.treatment, options)
    if shape[1] == 1 and period is not None and period.about < min(gap, 28 * DAY) / 1.5:
        gap, shifts = period.about, _advice(period.about, period, options["obs_shift"])
        shifted = _matched_again(job, lambda n: treated({**options, "obs_shift": n}), shifts)
        values |= {str(steps): taken(obs) for steps, obs in shifted.items()}

    said = Dependence(init, options["lead_steps"], options["independent"])
    steps = Overlap.of(schema, init, others, said, {}).lead_steps.compute()
    steps = steps.isel({lead: picks[lead]}) if lead in steps.dims else steps
    in_a_map = math.prod(picks[dim].size for dim in job.space if dim in others)
    seasons = _climatology(schema, init, None)
    setting = Setting(
        job.treatment.adjustments,
        ranking.seed,
        str(paired.forecast.attrs.get("units", "")),
        is_wet(job.treatment.forecast, job.treatment.obs),
        _member_labels(job),
        places[picks[init]],
        inits.times[picks[init]],
        inits.years,
        _part(seasons, picks[init]),
        _part(_months(schema, init, seasons), picks[init]),
        np.broadcast_to(steps.values, shape[1]),
        np.arange(shape[2]) // in_a_map,
        even,
        Step(gap, _advice(gap, period, options["obs_shift"])) if gap > 0 else None,
    )
    plan = Plan(setting, ranking.rules, ranking.anomalies, _part(groups, picks[init]), shape)
    return plan, xr.Dataset(values)


def _selected(array: xr.Variable, picks: dict[Hashable, np.ndarray]) -> xr.Variable:
    """Dims that are kept whole stay out of the indexing, which would only slow it."""
    whole = [dim for dim, at in picks.items() if np.array_equal(at, np.arange(array.sizes[dim]))]
    return array.isel({dim: at for dim, at in picks.items() if dim not in whole})


def _runs(order: np.ndarray) -> np.ndarray:
    if order.size <= _RUNS * _RUN:
        return order
    begins = np.linspace(0, order.size - _RUN, _RUNS).astype(int)
    return order[np.add.outer(begins, np.arange(_RUN)).ravel()]


def _leads(size: int, seconds: xr.Variable | None, room: int) -> np.ndarray:
    """The first few, and others from all over."""
    order = np.argsort(seconds.values) if seconds is not None and seconds.ndim else np.arange(size)
    if size <= room:
        return order
    later = np.linspace(_FIRST_LEADS - 1, size - 1, room - _FIRST_LEADS + 1).round().astype(int)
    return order[np.append(np.arange(_FIRST_LEADS - 1), later)]


def _even(seconds: xr.Variable | None, leads: Any) -> tuple[int, float]:
    """How many of the first lead times are evenly spaced, and their spacing if it is known."""
    if seconds is None or not seconds.ndim:
        return min(leads.size, _FIRST_LEADS), np.nan
    gaps = np.diff(seconds.values[leads[:_FIRST_LEADS]])
    return 1 + int(np.cumprod(np.abs(gaps - gaps[0]) <= gaps[0] / 7).sum()), float(gaps[0])


def _places(sizes: dict[Hashable, int], room: int, seed: int) -> dict[Hashable, np.ndarray]:
    """A random choice along each dim. Short dims are kept whole, and leave the others more."""
    found, room = {}, max(room, _FEWEST_PLACES)
    for done, dim in enumerate(sorted(sizes, key=sizes.__getitem__)):
        count = int(np.clip(round(room ** (1 / (len(sizes) - done))), 1, sizes[dim]))
        draws = uniform_draws(grid_keys(seed, f"checks of {dim}", place=np.arange(sizes[dim])))
        found[dim], room = np.sort(np.argsort(draws)[:count]), max(room // count, 1)
    return {dim: found[dim] for dim in sizes}


def _period(treatment: Treatment, options: Options) -> Length | None:
    """What one observation stands for, if ``obs_shift`` can move them."""
    with contextlib.suppress(TypeError, ValueError):
        if treatment.series is not None:
            said = {key: options[key] for key in ("time_dim", "period")}
            length = ValidTimes.observed(Schema.of(treatment.series, True, **said), Length()).length
            return length if length.about else None
    return None


def _advice(gap: float, period: Length | None, given: Any) -> dict[int, int | str]:
    """In periods of the observations where that is a whole number, and else as a time."""
    if period is None or not gap > 0:
        return {}
    before = Timing(obs_shift=given).shift(period).about
    found: dict[int, int | str] = {}
    for steps in SHIFTS:
        periods = (before + steps * gap) / period.about
        whole = abs(periods - round(periods)) <= (0.3 if period.months else 1e-6)
        found[steps] = round(periods) if whole else f"{(before + steps * gap) / 60:.0f}min"
    return found


def _matched_again(
    job: Job, treated: Callable[[Any], Treatment], shifts: dict[int, int | str]
) -> dict[int, xr.Variable]:
    """The observations under each shift, where they are finer than the initializations."""
    found = {}
    with quietly():
        for steps, shift in shifts.items():
            with contextlib.suppress(ValueError):
                obs = pair(job.paired.forecast, treated(shift).obs, None).obs
                if obs.sizes == job.paired.obs.sizes:
                    found[steps] = obs.variable
    return found


def _climatology(schema: Schema, init: Hashable, sharing: str | None) -> Climatology | None:
    with quietly(), contextlib.suppress(ValueError):
        return of_ranking(schema, sharing, init)
    return None


def _months(schema: Schema, init: Hashable, seasons: Climatology | None) -> Climatology | None:
    """The ``seasons`` split by month, where too few years kept the months together."""
    month = f"{schema.dates_along(init)}.month"
    if seasons is None or month in seasons.description or schema.dates_along(init) is None:
        return None
    others = [seasons.description] * (seasons.description != str(init))
    found = _climatology(schema, init, ", ".join([month, *others]))
    return found if found and found.usual_size >= _FEWEST_IN_A_MONTH else None


def _part(groups: Climatology | None, inits: np.ndarray) -> Climatology | None:
    if groups is None:
        return None
    times = None if groups.times is None else groups.times[inits]
    return replace(groups, codes=groups.codes[inits], times=times)


def _member_labels(job: Job) -> list[str]:
    forecast, dims = job.paired.forecast, job.paired.member_dims
    labels = [[f"{dim} {as_text(label)}" for label in forecast[dim].variable] for dim in dims]
    return [", ".join(parts) for parts in itertools.product(*labels)]
