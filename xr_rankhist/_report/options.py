"""The options of a report, and the library calls that they go to."""

import argparse
import shlex
from collections.abc import Sequence
from typing import Any

from xr_rankhist._cf.declarations import ROLES
from xr_rankhist._labelled.dims import as_dims
from xr_rankhist._messages import Message

# What the flags say of the forecast, for every step to see.
DECLARED = (*(key for key in ROLES if key != "time_dim"), "lead_unit", "first_lead", "accumulated")
# The keywords that go, as they are, to match(), to every method that ranks, and to verify().
TIMING = (
    "init_dim", "lead_dim", "time_dim", "lead_unit", "first_lead", "period", "stamp", "obs_stamp",
    "aggregate", "tolerance", "obs_shift",
)  # fmt: skip
RANKING = ("skipna", "drop_all_tied", "seed")
TESTING = ("k", "alpha", "lead_steps", "independent")
_FLAGGED = {
    *DECLARED, *TIMING, *RANKING, *TESTING, "obs_accumulated", "regrid", "convert_units",
    "anomalies", "climatology", "wet_threshold", "window", "dim", "forecast_interval", "valid_dim",
}  # fmt: skip


def given(options: argparse.Namespace, keywords: Sequence[str]) -> dict[str, Any]:
    """Those of the keywords that the user set, so that the library keeps its own defaults."""
    return {key: value for key in keywords if (value := getattr(options, key)) is not None}


def as_flag(keyword: str, value: Any = ...) -> str:
    """A keyword with its value as the command takes them; ``...`` is a value to choose."""
    if keyword not in _FLAGGED:
        return keyword
    if keyword == "anomalies" and isinstance(value, str):
        keyword = "anomaly_kind"
    if isinstance(value, bool) and keyword.endswith("accumulated"):
        value = "yes" if value else "no"
    flag = keyword.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag}"
    values = as_dims(None if value is ... else value)
    return shlex.join([f"--{flag}", *map(str, values)])


def in_flags(message: BaseException) -> str:
    """A warning or an error on one line, for a user who has flags and files but no Python."""
    text = message.worded(as_flag) if isinstance(message, Message) else str(message)
    return " ".join(text.split())
