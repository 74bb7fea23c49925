"""The table that the command prints."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._labelled.labels import as_text
from xr_rankhist._stats.diagnosis import Diagnosis
from xr_rankhist._time.axes import candidates

_MOST_ROWS = 12


def table(result: xr.Dataset) -> str:
    """The number of cells with each diagnosis, by lead or by range of leads."""
    flags = result["diagnosis"]
    lead = next(iter(candidates(flags, "lead_dim", flags.dims)), None)
    parts = {"all": flags}
    if lead is not None:
        parts = {}
        for run in np.array_split(np.arange(flags.sizes[lead]), min(flags.sizes[lead], _MOST_ROWS)):
            ends = dict.fromkeys(as_text(flags[lead][end]) for end in (run[0], run[-1]))
            parts[" to ".join(ends)] = flags.isel({lead: run})
    rows = [np.bincount(np.ravel(part), minlength=len(Diagnosis)) for part in parts.values()]
    columns = pd.Index([flag.name for flag in Diagnosis], name=lead)
    return pd.DataFrame(rows, list(parts), columns).to_string()
