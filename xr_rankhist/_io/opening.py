"""From paths and patterns to one lazy Dataset."""

import contextlib
import glob
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def open_dataset(
    paths: Paths,
    *,
    chunks: Any = None,
    preprocess: Callable[[xr.Dataset], xr.Dataset] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Open forecasts or observations, as they were downloaded, as one lazy Dataset.

    Files are joined by their labels, in any order, along initializations, members, lead times,
    valid times, levels and single stations. What no file holds is NaN, so the ensemble may change
    its size. Only headers and coordinates are read, and nothing is written. :doc:`/sources` gives
    the layout of each source, and recipes for tables.

    Parameters
    ----------
    paths : path, pattern, or a list of them
        NetCDF files, GRIB files or Zarr stores. In a pattern, ``**`` matches any folders.
    chunks : dict, int or "auto", optional
        Dask's chunks, by the dims of the result. By default a chunk holds the initializations of
        one file with all their members, and is split to fit dask's ``array.chunk-size``. A single
        Zarr store keeps its own.
    preprocess : callable, optional
        Changes each file's Dataset before the join. ``ds.encoding["source"]`` is its path. A GRIB
        file gives one for each variable.
    **options
        For :func:`xarray.open_dataset`, such as ``drop_variables``, or for cfgrib, such as
        ``filter_by_keys``.

    Returns
    -------
    Dataset
        With dask arrays for its variables, and its coordinates in memory.

    Raises
    ------
    OSError
        If a file is missing, cut short or unreadable. Damage within a chunk shows when that
        chunk is computed. The message names the file.
    ValueError
        If two files differ in grid or units, or hold the same forecast, or if a file is a table.
        The message names them.

    Examples
    --------
    >>> for year, size in [(2017, 51), (2016, 25)]:
    ...     members = xr.DataArray(np.zeros(size), {"member": range(size)}, name="t2m")
    ...     members.assign_coords(init=np.datetime64(f"{year}-11-01")).to_netcdf(f"t2m_{year}.nc")
    >>> with xr_rankhist.open_dataset("t2m_*.nc") as forecast:
    ...     forecast.t2m.count("member").values
    array([25, 51])
    """
    from xr_rankhist._cf.time.valid_times import note_bounds
    from xr_rankhist._io import formats, sources
    from xr_rankhist._io.combine.join import join
    from xr_rankhist._io.combine.parts import Part

    parts: list[Part] = []
    with contextlib.ExitStack() as opened:
        for path in expand(paths):
            for data in formats.read(path, options):
                opened.callback(data.close)
                data.encoding["source"] = path
                changed = data if preprocess is None else _preprocessed(data, preprocess)
                parts.append(Part(path, sources.apply("mend", changed)))
        whole = join(sources.apply("arrange", parts), chunks)
        whole = note_bounds(sources.apply("complete", whole))
        whole.set_close(opened.pop_all().close)
    return whole


def _preprocessed(data: xr.Dataset, preprocess: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """Without dask, arithmetic would read the values at once."""
    numbers = {n: v for n, v in data.data_vars.variables.items() if v.dtype.kind in "biuf"}
    lazy = data.assign({name: each.chunk("auto") for name, each in numbers.items() if each.size})
    if not isinstance(changed := preprocess(lazy), xr.Dataset):
        raise TypeError(f"preprocess must give a Dataset, not {type(changed).__name__}.")
    return changed


def expand(paths: Paths) -> list[str]:
    """The files that paths and patterns stand for. A name that exists is no pattern."""
    if isinstance(paths, pd.DataFrame):
        from xr_rankhist._io import tables

        raise tables.refusal("A DataFrame")
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not isinstance(listed, Iterable) or isinstance(listed, xr.Dataset | xr.DataArray):
        raise TypeError(f"paths must be a path, a pattern or a list, not {type(paths).__name__}.")
    found = [match for path in listed for match in _matches(os.fspath(path))]
    if not found:
        raise ValueError("The list of files is empty. Give a path, a pattern or a list of them.")
    return found


def _matches(given: str) -> list[str]:
    from xr_rankhist._io.formats import is_address

    if is_address(given):
        return [given]
    path = os.path.expanduser(given)
    if os.path.exists(path):
        return [path]
    if not any(mark in path for mark in "*?["):
        raise FileNotFoundError(f"There is no file {given!r}. Check the path.")
    for pattern in _readings(path):
        # cfgrib, used alone, leaves index files whose names begin like those of the data.
        if found := [m for m in glob.glob(pattern, recursive=True) if not m.endswith(".idx")]:
            return sorted(found)
    raise FileNotFoundError(f"No file matches {given!r}. Check the pattern.")


def _readings(path: str) -> list[str]:
    """A pattern within the folder that exists, then as it stands, then with plain brackets."""
    folder = next((each for each in Path(path).parents if os.path.isdir(each)), None)
    readings = [path, path.replace("[", "[[]")]
    if folder is not None and (escaped := glob.escape(str(folder))) != str(folder):
        readings.insert(0, os.path.join(escaped, Path(path).relative_to(folder)))
    return list(dict.fromkeys(readings))
