"""Synthetic forecasts whose calibration is known."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._arrays.hashing import grid_keys, normal_draws
from xr_rankhist._checks import fits_in_memory, resolve_seed, whole_number
from xr_rankhist._labelled.dims import known_dims
from xr_rankhist._limits import MAX_TUTORIAL_CELLS, MAX_TUTORIAL_CHUNKS, MAX_TUTORIAL_LABELS
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._stats.flags import Diagnosis, flag_attrs

__all__ = ["ensemble", "hindcast"]

_FIRST_YEAR = 1991
_INIT_MONTH = 10  # November, counted from 0
_VARIABLES = {
    "temperature": {"long_name": "2 m temperature", "units": "degC"},
    "rain": {"long_name": "precipitation", "units": "mm/day"},
}
# The centre (lat, lon) of each planted region, with its bias and spread in units of the
# spread that a calibrated ensemble would have.
_PLANTED = {
    Diagnosis.forecast_too_low: (45, -100, -2.0, 1.0),
    Diagnosis.forecast_too_high: (45, 80, 2.0, 1.0),
    Diagnosis.underdispersed: (-15, -60, 0.0, 0.25),
    Diagnosis.overdispersed: (-5, 25, 0.0, 5.0),
}
# Continents as ellipses: lat, lon, and the half-axes along each.
_LAND = (
    (47, -100, 27, 48), (-17, -60, 37, 30), (50, 75, 28, 75), (0, 22, 38, 32), (-25, 135, 15, 26),
)  # fmt: skip


def ensemble(
    n: int = 100, members: int = 25, *, bias: float = 0.0, spread: float = 1.0, seed: int | None = 0
) -> tuple[xr.DataArray, xr.DataArray]:
    """Make a series of independent daily forecasts at one place, and its observations.

    With the default ``bias`` and ``spread``, the forecast is calibrated.

    Parameters
    ----------
    n : int
        The number of cases, one for each day.
    members : int
        The number of ensemble members.
    bias : float
        How far the members are too high, in standard deviations of a calibrated ensemble.
    spread : float
        The standard deviation of the members, relative to that of a calibrated ensemble. Below 1,
        the ensemble is underdispersed.
    seed : int or None
        The seed of all random draws; None picks a new one.

    Returns
    -------
    forecast : DataArray
        Temperatures on the dims (time, member).
    obs : DataArray
        The observed temperatures along the dim time.

    Examples
    --------
    >>> from xr_rankhist import tutorial
    >>> forecast, obs = tutorial.ensemble(100, 10, spread=0.5)
    >>> dict(forecast.sizes)
    {'time': 100, 'member': 10}
    """
    seed = resolve_seed(seed)
    n, members = whole_number(n, "n"), whole_number(members, "members")
    fits_in_memory(32 * n * (members + 2), "The ensemble", "Lower n or members.")
    days, numbers = np.arange(n), np.arange(members)
    signal = 10 + 2 * _draw(seed, "signal", time=days)
    noise = _draw(seed, "member", time=days[:, None], member=numbers)
    coords = {
        "time": (np.datetime64(f"{_FIRST_YEAR}-01-01") + days.astype("m8[D]")).astype("M8[s]")
    }
    obs = xr.DataArray(signal + _draw(seed, "truth", time=days), coords, name="temperature")
    values = signal[:, None] + bias + spread * noise
    forecast = xr.DataArray(values, {**coords, "member": numbers}, name="temperature")
    attrs = _VARIABLES["temperature"]
    return forecast.assign_attrs(attrs), obs.assign_attrs(attrs)


@inherits_parameters(ensemble)
def hindcast(
    *,
    starts: int = 30,
    leads: int = 4,
    members: int = 25,
    lats: int = 24,
    lons: int = 48,
    chunks: Any = None,
    seed: int | None = 0,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Make a global seasonal hindcast of temperature and rain, initialized every November.

    The skill fades with the lead time, rain is exactly 0 in many months, and only land is observed.
    Four regions are miscalibrated, each in its own way, and the rest is calibrated. Cells and
    initializations are independent of each other.

    Parameters
    ----------
    starts : int
        The number of initializations, one in each year from 1991 on.
    leads : int
        The number of monthly lead times. The first, labelled 0, is November itself.
    lats : int
        The number of latitudes of the regular global grid.
    lons : int
        The number of longitudes of that grid.
    chunks : dict, int or "auto", optional
        Makes the data lazy, in these dask chunks, so that they may be larger than memory. The
        values do not depend on the chunks.

    Returns
    -------
    forecast : Dataset
        ``temperature`` and ``rain`` on (init, lead, member, lat, lon). On (lat, lon) it also has
        the mask ``land``, and ``planted``, the true diagnosis in the flags of ``verify``.
    obs : Dataset
        The observed monthly ``temperature`` and ``rain`` on (time, lat, lon).

    Examples
    --------
    >>> from xr_rankhist import tutorial
    >>> forecast, obs = tutorial.hindcast(lats=720, lons=1440, chunks={"init": 1, "lead": 1})
    >>> forecast.rain.nbytes // 10**9  # gigabytes, none of them computed
    12
    """
    given = {"starts": starts, "leads": leads, "members": members, "lats": lats, "lons": lons}
    starts, leads, members, lats, lons = (
        whole_number(size, name, high=MAX_TUTORIAL_LABELS) for name, size in given.items()
    )
    # The masks are in memory even where the values are lazy.
    whole_number(lats * lons, "lats times lons", high=MAX_TUTORIAL_CELLS)
    seed = resolve_seed(seed)
    grid = {
        "lat": (np.arange(lats) + 0.5) * 180 / lats - 90,
        "lon": (np.arange(lons) + 0.5) * 360 / lons - 180,
    }
    issued = _INIT_MONTH + 12 * np.arange(starts)
    axes = {"init": issued, "lead": np.arange(leads), "member": np.arange(members), **grid}
    months = {"time": np.arange(_INIT_MONTH, issued[-1] + leads), **grid}
    forecast = _dataset(_forecast, axes, chunks, seed)
    lat, lon = grid["lat"][:, None], grid["lon"]
    forecast["land"] = (tuple(grid), _is_land(lat, lon), {"long_name": "observed"})
    attrs = {"long_name": "planted diagnosis", **flag_attrs()}
    forecast["planted"] = (tuple(grid), _planted(lat, lon), attrs)
    if chunks is not None:
        like = forecast.temperature.chunksizes
        chunks = {"time": 12 * like["init"][0], "lat": like["lat"], "lon": like["lon"]}
    return forecast, _dataset(_observed, months, chunks, seed)


def _dataset(function: Any, axes: dict[str, np.ndarray], chunks: Any, seed: int) -> xr.Dataset:
    """Each variable as ``function`` of the labels, which are months for the dims of time."""
    shape = [len(labels) for labels in axes.values()]
    blocks = {name: partial(_block, function, name, seed) for name in _VARIABLES}
    if chunks is None:
        fits_in_memory(16 * math.prod(shape), "The hindcast", "Give chunks=.")
        data = {name: block(*axes.values()) for name, block in blocks.items()}
    else:
        import dask.array as da

        cuts = _cuts(dict(zip(axes, shape, strict=True)), chunks)
        vectors: list[Any] = []
        for dim, labels in axes.items():
            vectors += [da.from_array(labels, (cuts[dim],)), (dim,)]
        meta = np.empty((0,) * len(axes), np.float32)
        data = {
            name: da.blockwise(block, [*axes], *vectors, token=name, align_arrays=False, meta=meta)
            for name, block in blocks.items()
        }
    dataset = xr.Dataset({name: (tuple(axes), data[name], _VARIABLES[name]) for name in data}, axes)
    dated = "init" if "init" in axes else "time"
    months = axes[dated].astype("m8[M]")
    dataset[dated] = (np.datetime64(f"{_FIRST_YEAR}-01") + months).astype("M8[s]")
    dataset["lat"].attrs = {"standard_name": "latitude", "units": "degrees_north"}
    dataset["lon"].attrs = {"standard_name": "longitude", "units": "degrees_east"}
    if "lead" in axes:
        dataset["lead"].attrs = {"units": "months"}
    return dataset


def _cuts(sizes: dict[str, int], chunks: Any) -> dict[str, tuple[int, ...]]:
    """The chunks along each dim, found without the graph that too many of them would take."""
    from dask.array.core import normalize_chunks

    if isinstance(chunks, Mapping):
        known_dims(chunks, list(sizes), "chunks")
        chunks = tuple(chunks.get(dim) for dim in sizes)
    shape = tuple(sizes.values())
    cuts = normalize_chunks(chunks, shape, dtype=np.float32, previous_chunks=shape)
    whole_number(math.prod(map(len, cuts)), "The number of chunks", high=MAX_TUTORIAL_CHUNKS)
    return dict(zip(sizes, cuts, strict=True))


def _block(function: Any, name: str, seed: int, *labels: np.ndarray) -> np.ndarray:
    """One label of the first dim at a time, so that the working arrays stay small."""
    out = np.empty([len(along) for along in labels], np.float32)
    for position, first in enumerate(labels[0]):
        out[position] = function(name, seed, np.array([first]), *np.ix_(*labels[1:]))
    return out


def _observed(
    name: str, seed: int, month: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    anomaly = _draw(seed, f"{name} truth", time=month, lat=lat, lon=lon)
    return np.where(_is_land(lat, lon), _weather(name, anomaly, month, lat), np.nan)


def _forecast(
    name: str,
    seed: int,
    init: np.ndarray,
    lead: np.ndarray,
    member: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
) -> np.ndarray:
    """Members and truth vary alike about a signal, which is drawn given the truth."""
    case = {"init": init, "lead": lead, "lat": lat, "lon": lon}
    truth = _draw(seed, f"{name} truth", time=init + lead, lat=lat, lon=lon)
    skill = 0.3 + 0.5 * 0.6**lead
    sd = np.sqrt(1 - skill**2)
    signal = skill**2 * truth + skill * sd * _draw(seed, f"{name} signal", **case)
    errors = np.array([_PLANTED.get(flag, (0, 0, 0, 1))[2:] for flag in Diagnosis])
    bias, spread = np.moveaxis(errors[_planted(lat, lon)], -1, 0)
    noise = _draw(seed, f"{name} member", member=member, **case)
    return _weather(name, signal + sd * (bias + spread * noise), init + lead, lat)


def _weather(name: str, anomaly: np.ndarray, month: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """A standardised anomaly as a temperature or as rain, by a map that keeps order."""
    north = np.sin(np.radians(lat))
    if name == "temperature":
        season = -14 * north * np.cos(np.pi * month / 6)
        return 27 - 42 * north**2 + season + 0.002 * month + (0.8 + 1.5 * north**2) * anomaly
    wetness = np.maximum(anomaly + 1.0 + 0.5 * np.cos(np.radians(6.5 * lat)), 0)
    return 2 * wetness * np.sqrt(wetness)


def _is_land(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return np.any([np.hypot((lat - y) / b, (lon - x) / a) < 1 for y, x, b, a in _LAND], axis=0)


def _planted(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    inside = [np.hypot(lat - y, (lon - x) / 1.3) < 17 for y, x, *_ in _PLANTED.values()]
    flags = np.select(inside, list(_PLANTED), Diagnosis.consistent)
    return np.where(_is_land(lat, lon), flags, Diagnosis.no_data).astype(np.int8)


def _draw(seed: int, purpose: str, **labels: np.ndarray) -> np.ndarray:
    """Standard normal numbers that depend on the labels alone."""
    return normal_draws(grid_keys(seed, purpose, **labels))
