"""Reindex observations to the initializations and lead times that they verify."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.time import checks
from xr_rankhist._align.time.rules import Matching
from xr_rankhist._arrays.ranking import float_dtype
from xr_rankhist._cf import declarations
from xr_rankhist._cf.bounds import kept_encoding
from xr_rankhist._cf.describe import aggregate_in_words, lead_time, valid
from xr_rankhist._cf.time.valid_times import WINDOW_OF
from xr_rankhist._cf.units.conversion import is_rate
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._checks import fits_in_memory
from xr_rankhist._labelled.labels import coords_without, in_memory
from xr_rankhist._messages import Advice, AlignmentWarning, InputError, InPython, warn, which

_TIME = "__time__"

_COMBINE = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


def aggregation_of(matching: Matching, converting: bool = False) -> str | None:
    """How finer observations make one value; None where each forecast has one at most."""
    if matching.runs[1].max(initial=0) <= 1:
        return None
    method = matching.declared.get("aggregate") or _by_metadata(matching, converting)
    if matching.window == 1:
        return method
    if matching.runs[1].max() == matching.window:  # one for each value in the mean
        return "mean"
    if method in ("max", "min") or matching.forecast.stamps.data.attrs[WINDOW_OF] == "instant":
        raise InputError(
            "The forecast is a mean of instants or extremes, which finer observations cannot fill.",
            InPython("Call match() first, and then lead_mean() on both sides.", ""),
            Advice("Or give the report its own lead times, with {}.", window=matching.window),
        )
    return method


def _by_metadata(matching: Matching, converting: bool) -> str:
    forecast, obs = matching.forecast.stamps.data, matching.obs.stamps.data
    ours, theirs = matching.forecast.interval.method, matching.obs.interval.method
    if ours is not None:
        rates = ours == "sum" and (is_rate(forecast) or (converting and is_rate(obs)))
        return "mean" if rates else ours
    if is_rate(forecast):
        return "mean"
    if theirs == "sum" and not is_rate(obs):
        return "sum"
    amounts = "units" in forecast.attrs and is_precipitation(forecast)
    single = matching.runs[1].max() == matching.window
    if not single and (theirs in ("max", "min") or (amounts and theirs != "mean")):
        other = "sum" if amounts else theirs
        cause = "The forecast is verified against the mean of finer observations, but could be"
        warn(AlignmentWarning, f"{cause} their {other}.", *which("aggregate", "mean", other))
    return "mean"


def reindex(matching: Matching, method: str | None) -> xr.DataArray:
    """The observations along the forecast's dims of time, in place of their own."""
    checks.check(matching)
    forecast, obs = matching.forecast.stamps.data, matching.obs.stamps.data
    old, new = list(matching.obs.stamps.sizes), list(matching.forecast.stamps.sizes)
    series, along = obs.variable.to_base_variable(), old[0] if len(old) == 1 else _TIME
    series = (series if len(old) == 1 else series.stack({along: old})).transpose(along, ...)
    if matching.previous is None:
        values = _values(series, matching, method, forecast)
    else:  # in float64, where the steps add up to their total again
        totals = series.astype(np.float64)
        continued = xr.Variable(series.dims[0], matching.previous >= 0)
        steps = totals - totals[matching.previous.clip(0)].where(continued, 0)
        values = _values(steps, matching, method, forecast).astype(float_dtype(obs.dtype))
    if method == "sum" and matching.window > 1:  # a mean of totals
        values = values / values.dtype.type(matching.window)
    result = xr.DataArray(values, _coords(matching), (*new, *series.dims[1:]))
    stale = declarations.as_attrs(declarations.read(obs.attrs))
    attrs = {"long_name": "observation"} | {k: v for k, v in obs.attrs.items() if k not in stale}
    attrs |= {"matched_period": matching.period, "matched": _example(matching, method)}
    result.name, result.attrs = obs.name, attrs | ({"matched_aggregate": method} if method else {})
    result.encoding = kept_encoding(obs)
    order = [each for dim in obs.dims for each in (new if dim in old else [dim])]
    return result.transpose(*dict.fromkeys([*(order if old else new), *order]))


def _example(matching: Matching, method: str | None) -> str:
    """One pairing: the first initialization that has an observation, at its last such lead time."""
    stamps, (first, count) = matching.forecast.stamps, matching.runs
    if not count.any():
        return "no forecast has an observation"
    inits = 0 if stamps.inits is None else np.nan_to_num(stamps.inits.seconds)
    later = stamps.times.seconds * (1 if stamps.inits is None else -1)
    keys = [key.ravel() for key in np.broadcast_arrays(later, inits, count == 0)]
    case = np.unravel_index(np.lexsort(keys)[0], count.shape)
    said = ["the forecast" if stamps.inits is None else f"initialization {stamps.inits[case]}"]
    if (leads := stamps.schema.coords.get(stamps.axes.lead)) is not None:
        said.append(f"lead time {lead_time(stamps.schema, stamps.spread(in_memory(leads))[case])}")
    ours = f"{', '.join(said)}, valid {valid(matching.forecast, case)}, is verified against the"
    run = [first[case], first[case] + count[case] - 1]
    times = matching.obs.times.seconds.ravel()[matching.order[run]]
    stamped = " to ".join(dict.fromkeys(matching.obs.times.at(each).in_full() for each in times))
    if matching.by_instant:
        return f"{ours} observation at {stamped}"
    begin, end = (matching.obs_edges[i][run[i]].plus(*matching.shift).in_full() for i in (0, 1))
    return f"{ours} {aggregate_in_words(method)} from {begin} to {end}, stamped {stamped}"


def _values(
    obs: xr.Variable, matching: Matching, method: str | None, forecast: xr.DataArray
) -> Any:
    """Lazy observations come out in the forecast's chunks, so ranking moves no data."""
    (first, count), order, like = matching.runs, matching.order, forecast.variable.chunksizes
    verified = count > 0
    if obs.chunks is None:
        size = verified.size * int(np.prod(obs.shape[1:])) * max(obs.dtype.itemsize, 4)
        cure = InPython("Give them chunks, with .chunk().", "")
        fits_in_memory(size, "The matched observations", cure)
    positions = np.full(verified.shape, -1)
    if method is not None:
        runs = np.stack([(first + count)[verified], first[verified]], axis=-1)
        runs, found = np.unique(runs, axis=0, return_inverse=True)
        positions[verified] = found.ravel()
        in_order = obs if (order == np.arange(order.size)).all() else obs[order]
        obs = xr.Variable(obs.dims, aggregate(in_order, runs, method))
    elif obs.chunks is None:  # a file that is open without dask reads only what is needed
        needed, positions[verified] = np.unique(order[first[verified]], return_inverse=True)
        obs = obs[needed]
    else:
        positions[verified] = order[first[verified]]
    if obs.chunks is not None:
        same = [d for d in obs.dims[1:] if d in like and forecast.sizes[d] == obs.sizes[d]]
        obs = obs.chunk({dim: like[dim] for dim in same})
    chunks = tuple(like.get(dim, "auto") for dim in matching.forecast.stamps.sizes)
    return gather(obs.data, positions, chunks)


def _coords(matching: Matching) -> xr.Coordinates:
    """The observations' coordinates, the forecast's along its times, and ``valid_time``."""
    stamps, observed = matching.forecast.stamps, matching.obs.stamps
    forecast, obs = stamps.data, observed.data
    theirs = coords_without(obs, observed.sizes)
    ours = coords_without(forecast, [dim for dim in forecast.dims if dim not in stamps.sizes])
    variables = {
        name: coord
        for name, coord in theirs.variables.items()
        if coord.ndim or name not in (*forecast.coords, *forecast.dims, *observed.axes[:3])
    }
    valid = {"valid_time": xr.Variable([*stamps.sizes], stamps.times.like(stamps.labels.values))}
    own = {n: c for n, c in ours.variables.items() if n not in obs.dims or n in observed.sizes}
    overruled = stamps.added and "valid_time" not in forecast.dims
    variables |= own | valid if overruled else valid | own
    indexes = {**theirs.xindexes, **ours.xindexes}
    return xr.Coordinates(variables, {name: indexes[name] for name in indexes if name in variables})


def gather(values: Any, positions: np.ndarray, chunks: tuple[Any, ...]) -> Any:
    """An array with the axes of ``positions``, in ``chunks`` if lazy, and then the others."""
    dtype = values.dtype if values.dtype.kind == "f" else np.dtype(np.float64)
    if not hasattr(values, "dask"):
        return _take(positions, np.asarray(values), dtype)
    meta = np.empty((0,) * (positions.ndim + values.ndim - 1), dtype)
    return _gather_chunks(values, positions, chunks, meta)


def _gather_chunks(values: Any, positions: np.ndarray, chunks: tuple, meta: np.ndarray) -> Any:
    """One task for each output chunk, which reads only the chunks of time that it needs.

    Fancy indexing and a reshape would cut the result into chunks unlike the forecast's.
    """
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    shape = (*positions.shape, *values.shape[1:])
    chunks = da.core.normalize_chunks((*chunks, *values.chunks[1:]), shape, dtype=meta.dtype)
    name = f"match-{tokenize(values, positions, chunks)}"
    starts = np.cumsum((0, *values.chunks[0]))
    others = list(itertools.product(*map(range, values.numblocks[1:])))
    front = chunks[: positions.ndim]
    indices = itertools.product(*(range(len(cuts)) for cuts in front))
    tasks = {}
    for index, cut in zip(indices, da.core.slices_from_chunks(front), strict=True):
        wanted = np.asarray(positions[cut])
        block = np.searchsorted(starts, wanted, side="right") - 1
        needed = np.unique(block[wanted >= 0]).tolist()
        source = np.where(wanted >= 0, np.searchsorted(needed, block), -1)
        plan = np.stack([source, wanted - starts[block]])
        for other in others:
            tail = np.array([cuts[i] for cuts, i in zip(values.chunks[1:], other, strict=True)])
            keys = [(values.name, number, *other) for number in needed]
            tasks[name, *index, *other] = (_take_from_blocks, plan, tail, meta, *keys)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[values])
    return da.Array(graph, name, chunks, meta=meta)


def _take(positions: np.ndarray, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    out = np.full((*positions.shape, *values.shape[1:]), np.nan, dtype)
    out[positions >= 0] = values[positions[positions >= 0]]
    return out


def _take_from_blocks(
    plan: np.ndarray, tail: np.ndarray, meta: np.ndarray, *blocks: np.ndarray
) -> np.ndarray:
    source, positions = plan[0, ...], plan[1, ...]
    out = np.full((*source.shape, *tail.tolist()), np.nan, meta.dtype)
    for number, block in enumerate(blocks):
        out[source == number] = np.asarray(block)[positions[source == number]]
    return out


def aggregate(obs: xr.Variable, runs: np.ndarray, method: str) -> Any:
    """One row for each (stop, start) of the sorted ``runs``; NaN where a value is missing.

    Each chunk is reduced where it lies, so the series is never gathered.
    """
    dtype = obs.dtype if obs.dtype.kind == "f" else np.dtype(np.float64)
    sizes = runs[:, 0] - runs[:, 1]
    divisors = sizes if method == "mean" else np.ones_like(sizes)
    if obs.chunks is not None and len(runs):
        return _aggregate_chunks(obs.data, runs, method, divisors, dtype)
    out = np.empty((len(runs), *obs.shape[1:]), dtype)
    for row, (stop, start) in enumerate(runs.tolist()):  # a file is read run by run
        out[row] = _reduce(obs[start:stop].values, method) / divisors[row]
    return out


def _aggregate_chunks(
    values: Any, runs: np.ndarray, method: str, divisors: np.ndarray, dtype: np.dtype
) -> Any:
    """Two layers of tasks: the piece of each run in each chunk, and the pieces combined."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    token = tokenize(values, runs, method, divisors)
    part, name = f"pieces-{token}", f"aggregate-{token}"
    edges = np.cumsum((0, *values.chunks[0]))
    spans: Any = np.searchsorted(edges, np.c_[runs[:, 1], runs[:, 0] - 1], side="right") - 1
    # For each chunk, its pieces; for each chunk in which runs end, where their pieces are.
    pieces: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
    groups: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    edge = edges.tolist()
    for row, (stop, start, first, last) in enumerate(np.hstack([runs, spans]).tolist()):
        for block in range(first, last + 1):
            cut = max(start, edge[block]) - edge[block], min(stop, edge[block + 1]) - edge[block]
            if cut[0] < cut[1]:
                groups[last].append((row, block, pieces[block].setdefault(cut, len(pieces[block]))))

    others = list(itertools.product(*map(range, values.numblocks[1:])))
    reducing, combining, rows = {}, {}, []
    for block, cuts in pieces.items():
        slices = np.array(list(cuts))
        for other in others:
            reducing[part, block, *other] = (_pieces, (values.name, block, *other), slices, method)
    meta = np.empty((0,) * values.ndim, dtype)
    for number, group in enumerate(groups.values()):
        plan = np.array(group)
        own, plan[:, 0] = np.unique(plan[:, 0], return_inverse=True)
        blocks, plan[:, 1] = np.unique(plan[:, 1], return_inverse=True)
        rows.append(own.size)
        for other in others:
            keys = [(part, block, *other) for block in blocks.tolist()]
            combining[name, number, *other] = (_combine, plan, divisors[own], method, meta, *keys)
    graph = HighLevelGraph.from_collections(name, reducing | combining, dependencies=[values])
    return da.Array(graph, name, (tuple(rows), *values.chunks[1:]), meta=meta)


def _reduce(values: np.ndarray, method: str) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return _COMBINE[method].reduce(values, axis=0, dtype=np.float64)


def _pieces(block: np.ndarray, slices: np.ndarray, method: str) -> np.ndarray:
    return np.stack([_reduce(np.asarray(block[start:stop]), method) for start, stop in slices])


def _combine(
    plan: np.ndarray, divisors: np.ndarray, method: str, meta: np.ndarray, *blocks: np.ndarray
) -> np.ndarray:
    out = np.empty((divisors.size, *blocks[0].shape[1:]), meta.dtype)
    for row, pieces in itertools.groupby(plan.tolist(), key=lambda piece: piece[0]):
        values = np.stack([blocks[block][piece] for _, block, piece in pieces])
        out[row] = _reduce(values, method) / divisors[row]
    return out
