"""The options of a report, and the library calls that they go to."""

from collections.abc import Iterable, Mapping
from typing import Any

from xr_rankhist._cf.declarations import ROLES

# What the options say of the forecast, for every step to see.
DECLARED = (*(key for key in ROLES if key != "time_dim"), "lead_unit", "first_lead", "accumulated")
# The keywords that go, as they are, to match() and to verify().
TIMING = (
    "init_dim", "lead_dim", "time_dim", "lead_unit", "first_lead", "period", "stamp", "obs_stamp",
    "aggregate", "tolerance", "obs_shift",
)  # fmt: skip
TESTING = ("k", "alpha", "lead_steps", "independent")


def given(options: Mapping[str, Any], keywords: Iterable[str]) -> dict[str, Any]:
    """Those of the keywords that have a value."""
    return {key: options[key] for key in keywords if options[key] is not None}
