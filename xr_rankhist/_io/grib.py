"""Open all that a GRIB file holds, as one Dataset for each kind of field, after one scan."""

import collections
import os
from collections.abc import Mapping, Sequence
from typing import Any

import cfgrib
import eccodes
import numpy as np
import xarray as xr

from xr_rankhist._cf.time.grib import MONTHLY, is_unmarked_total
from xr_rankhist._io import cfgrib_internals, truncation
from xr_rankhist._io.sources import grib_products
from xr_rankhist._io.sources.grib import Kind

Header = dict[str, Any]

_UNDEFINED = "undef"  # for a key that a message lacks (cfgrib.messages)
_KIND = (*cfgrib_internals.UNIQUE_KEYS, "md5GridSection", "product")
_PLACE = ("number", "level:float", "directionNumber", "frequencyNumber")  # cfgrib's other dims
_BY_STEP, _BY_MONTH = ("time", "step"), ("indexing_time", "forecastMonth")
_BY_VALID_TIME = ("valid_time",)
_HOURS_OF_MONTH = 720  # as ecCodes converts them
_REANALYSES = {"ea", "l5", "ei", "e4"}  # ERA5, ERA5-Land, ERA-Interim, ERA-40 (mars/class.table)
# Kinds of data, in mars/type.table and GRIB2 code table 1.4.
_MEMBERS = {"cf", "pf", "cp"}  # control, perturbed, and either
_STATISTICS = {"em", "es", "ep"}  # of the ensemble: its mean, spread and probabilities


def read(path: str, for_grib: Mapping[str, Any], options: Mapping[str, Any]) -> list[xr.Dataset]:
    """The file's fields, with cfgrib's options and xarray's."""
    for_grib = dict(for_grib)
    errors, chosen = for_grib.pop("errors", "raise"), for_grib.pop("time_dims", None)
    wanted, index_path = for_grib.pop("filter_by_keys", {}), for_grib.pop("indexpath", "")
    keys = {*cfgrib.compute_index_keys(()), *_BY_STEP, *_BY_MONTH, *_BY_VALID_TIME, "marsClass"}
    keys |= {"begin", "in_months", "product"}
    if "encode_cf" not in for_grib:  # each key slows the scan
        keys -= cfgrib_internals.RAW_TIME_KEYS
    keys |= {*(chosen or ()), *for_grib.get("extra_coords", ())}
    computed = cfgrib.COMPUTED_KEYS | {
        key: (get, None) for key, get in _OWN_KEYS.items() if key not in (chosen or ())
    }
    stream = cfgrib.FileStream(os.path.abspath(path), errors=errors)
    try:
        index = cfgrib_internals.scan(stream, index_path, keys, wanted, computed)
    except (eccodes.PrematureEndOfFileError, eccodes.WrongLengthError) as error:
        raise EOFError("it is cut short. Fetch it again.") from error
    headers = [
        dict(zip(index.index_keys, values, strict=True))
        for values, messages in index.iter_index()
        for _ in messages
    ]
    if not headers:
        raise ValueError(f"none of its fields has {wanted}.")
    kinds: dict[tuple[Any, ...], list[Header]] = collections.defaultdict(list)
    for header in headers:
        kinds[tuple(header[key] for key in _KIND)].append(header)
    time_dims = tuple(chosen or _time_dims(list(kinds.values())))
    if errors == "raise":
        truncation.check_grib_end(path)
        for fields in kinds.values():
            _check(fields, time_dims)

    options = {"decode_timedelta": True, **options, "engine": "store"}
    datasets = []
    for kind, headers in kinds.items():
        fields = index.subindex(dict(zip(_KIND, kind, strict=True)))
        store = cfgrib_internals.Store(fields, time_dims=time_dims, **for_grib)
        data = xr.open_dataset(store, **options)
        if time_dims == _BY_MONTH and not chosen:
            data = data.rename(indexing_time="time")
        if store.name in data:  # unless it was dropped
            *shared, product = kind
            if (
                product == grib_products.DETERMINISTIC
                and (*shared, grib_products.MEMBER) not in kinds
            ):
                product = ""  # it needs a word only beside members
            datasets.append(_labelled(data, store.name, headers, product))
    return datasets


def _nominal_init(field: Mapping[str, Any]) -> int:
    """The initialization that the members of a monthly ensemble share, in seconds.

    Lagged members begin in the weeks before it. Without an indexing date
    (grib1/local.98.12.def), it is the next first of a month.
    """
    field["verifyingMonth"]  # only monthly means have one (grib1/local.98.16.def)
    try:
        seconds = cfgrib.COMPUTED_KEYS["indexing_time"][0](field)
    except (KeyError, ValueError):
        seconds = field["time"]
    eve = np.datetime64(seconds, "s").astype("M8[D]") - np.timedelta64(1, "D")
    return int((eve.astype("M8[M]") + np.timedelta64(1, "M")).astype("M8[s]").astype(np.int64))


def _forecast_month(field: Mapping[str, Any]) -> int:
    """The month of a monthly mean, where 1 is that of the nominal initialization."""
    seconds = np.array([field["verifying_time"], field["indexing_time"]])
    verifying, init = seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    return int(verifying - init) + 1


def _begin(field: Mapping[str, Any]) -> float:
    """The hour at which a sum, a mean or an extreme begins."""
    return cfgrib_internals.hours(field, "startStep:int")


def _in_months(field: Mapping[str, Any]) -> int:
    """Whether the steps are calendar months (unit 3 of GRIB2 code table 4.4, GRIB1 table 4)."""
    return int(not field["step"] % _HOURS_OF_MONTH and field["indicatorOfUnitOfTimeRange:int"] == 3)


def _valid_time(field: Mapping[str, Any]) -> int:
    """A reanalysis' valid time in seconds. No other file needs it, and it is slow to get."""
    if field["marsClass"] not in _REANALYSES:
        raise KeyError("valid_time")
    return field["time"] + round(3600 * field["step"])


_OWN_KEYS = {
    "indexing_time": _nominal_init,
    "forecastMonth": _forecast_month,
    "valid_time": _valid_time,
    "begin": _begin,
    "in_months": _in_months,
    "product": grib_products.product,
}


def _time_dims(kinds: Sequence[list[Header]]) -> tuple[str, ...]:
    """Months for monthly forecasts, plain time for reanalyses, and else cfgrib's own."""
    headers = [header for fields in kinds for header in fields]
    if all(header["forecastMonth"] != _UNDEFINED for header in headers):
        better: tuple[str, ...] = _BY_MONTH
    elif all(header["marsClass"] in _REANALYSES for header in headers):
        better = _BY_VALID_TIME
    else:
        return _BY_STEP
    return _BY_STEP if any(_repeated(fields, better) for fields in kinds) else better


def _repeated(fields: list[Header], time_dims: Sequence[str]) -> Header | None:
    """A field that another would hide: cfgrib's OnDiskArray reads the first, in silence."""
    seen = set()
    for field in fields:
        if (place := tuple(field[key] for key in (*_PLACE, *time_dims))) in seen:
            return field
        seen.add(place)
    return None


def _check(fields: list[Header], time_dims: Sequence[str]) -> None:
    if twice := _repeated(fields, time_dims):
        raise ValueError(
            f"it holds {_described(twice)} twice, perhaps from two systems or model versions. "
            "Split it with grib_copy."
        )
    init, step, last = time_dims[0], time_dims[-1], fields[-1]
    by_init = collections.defaultdict(list)
    for field in fields:
        by_init[field[init]].append((field["number"], (field[step], field["level:float"])))
    stopped = [when for when, table in by_init.items() if truncation.stops_midway(table)]
    if stopped == [last[init]] and len({field["number"] for field in fields}) > 1:
        raise EOFError(f"it is cut short after {_described(last)}. Fetch it again.")


def _described(field: Header) -> str:
    member = "" if field["number"] == _UNDEFINED else f", member {field['number']}"
    init = np.datetime64(field["time"], "s").astype("M8[m]")
    return f"parameter {field['paramId']} (initialized {init}, step {field['step']:g} h{member})"


def _labelled(data: xr.Dataset, name: str, headers: list[Header], product: str) -> xr.Dataset:
    """With a number for a control that has none, and none for what is no member."""
    field = data.variables[name]
    field.attrs = grib_products.described(field.attrs, product)
    kind = field.attrs.get("GRIB_dataType")
    if kind == "cf" and "number" not in data.coords and not product:
        data = data.assign_coords(number=((), 0, cfgrib_internals.MEMBER_ATTRS))
    elif (product or kind in _STATISTICS) and "number" not in data.dims:
        data = data.drop_vars("number", errors="ignore")
    for variable in data.variables.values():
        variable.encoding.pop("filter_by_keys", None)
    data.attrs.pop("history", None)  # it lists the keys of this one kind
    total = is_unmarked_total(field.attrs) and kind not in MONTHLY
    spans = {
        (h["time"], 0 if total else h["begin"], h["step"])
        for h in headers
        if h["begin"] != _UNDEFINED
    }
    if "step" in data.coords and all(header["in_months"] == 1 for header in headers):
        data, spans = _by_months(data, {end - begin for _, begin, end in spans}), set()
    is_by_valid_time = "valid_time" in data.coords and "step" not in data.coords
    data.variables[name].encoding["kind"] = Kind(
        field.attrs.get("GRIB_typeOfLevel"),
        field.attrs.get("GRIB_stepType"),
        "" if "number" in data.coords and kind in _MEMBERS else kind,
        product,
        frozenset(span[1:] for span in spans),
        frozenset(map(_on_the_clock, spans)) if is_by_valid_time else None,
    )
    return data


def _on_the_clock(span: tuple[float, float, float]) -> tuple[float, float]:
    """A range in hours of the day on which it ends."""
    init, begin, end = span
    hour = 24 - -(init / 3600 + end) % 24
    return hour - (end - begin), hour


def _by_months(data: xr.Dataset, lengths: set[float]) -> xr.Dataset:
    """With each step as the first calendar month of its range."""
    if len(lengths) > 1:
        raise ValueError("its ranges in months have several lengths. Split it with grib_copy.")
    months, step = max(int(max(lengths)) // _HOURS_OF_MONTH, 1), data.variables["step"]
    hours = step.values / np.timedelta64(1, "h") if step.dtype.kind == "m" else step.values
    attrs = step.attrs | {"units": "months", "cell_length": f"{months} months"}
    first = ((hours - max(lengths)) // _HOURS_OF_MONTH).astype(np.int64)
    labels = (step.dims, first, attrs | {"cell_stamp": "start"})
    return data.drop_vars("valid_time", errors="ignore").assign_coords(step=labels)
