"""Results of ``verify``, variable by variable and as tables."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._labelled.dims import BIN
from xr_rankhist._messages import listing
from xr_rankhist._stats.flags import Diagnosis

VARIABLE = "variable"
# The first columns. The others follow by name, since Zarr keeps no order.
_FIRST = ("diagnosis", "diagnosis_pvalue", "bias", "spread_ratio")


def by_variable(result: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.Dataset]:
    """The result of each variable under its plain names; None names that of a DataArray."""
    names = [str(name) for name in getattr(result, "data_vars", ())]
    prefixes = [n.removesuffix("diagnosis") for n in names if n.rpartition("_")[2] == "diagnosis"]
    if not isinstance(result, xr.Dataset) or not prefixes:
        raise ValueError(
            f"Found no result of verify(), with its 'diagnosis', among {listing(names)}. "
            "Call forecast.rankhist.verify(obs, dim=...) first."
        )
    found: dict[Hashable, xr.Dataset] = {}
    for prefix in prefixes:
        # Of `t` and `t_850`, the longer name owns `t_850_bias`.
        rivals = tuple(p for p in prefixes if p != prefix and p.startswith(prefix))
        own = [name for name in names if name.startswith(prefix) and not name.startswith(rivals)]
        part = result[own].rename_vars({name: name.removeprefix(prefix) for name in own})
        stated = {k: v for k, v in part["diagnosis"].attrs.items() if not k.startswith("flag_")}
        stated.pop("long_name", None)
        found[prefix.removesuffix("_") or None] = part.assign_attrs(stated)
    return found


def table(results: Mapping[Hashable, xr.Dataset]) -> pd.DataFrame:
    """A row for each variable, unless it has no name, and for each label of each dim."""
    frames = []
    levels: dict[Hashable, None] = {}
    for name, result in results.items():
        result = result.drop_dims(BIN, errors="ignore")
        lead, own = Schema.of(result["diagnosis"]).lead_dim, result["diagnosis"].dims
        dims = [*[VARIABLE] * (name is not None), *sorted(own, key=lambda dim: dim == lead)]
        rows = result if VARIABLE not in dims else result.expand_dims({VARIABLE: [str(name)]})
        frame = (rows if dims else rows.expand_dims("row")).to_dataframe(dims or None)
        flags = frame["diagnosis"].fillna(Diagnosis.no_data).astype(int)
        frame["diagnosis"] = np.array([flag.name for flag in Diagnosis], object)[flags]
        rest = sorted(map(str, result.data_vars))
        columns = dict.fromkeys([*(c for c in _FIRST if c in frame), *rest, *frame])
        frames.append(frame[list(columns)].reset_index(drop=not dims))
        levels |= dict.fromkeys(frame.index.names if dims else ())
    whole = pd.concat(frames, ignore_index=True)
    return whole.set_index(list(levels)) if levels else whole
