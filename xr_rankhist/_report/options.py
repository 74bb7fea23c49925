"""The options of a report, and the library calls that they go to."""

import argparse
from collections.abc import Sequence
from typing import Any

# The keywords that go, as they are, to match(), to every method that ranks, and to verify().
TIMING = (
    "init_dim", "lead_dim", "time_dim", "lead_unit", "first_lead", "period", "stamp", "obs_stamp",
    "aggregate", "tolerance",
)  # fmt: skip
RANKING = ("member_dim", "skipna", "drop_all_tied", "seed")
TESTING = ("k", "alpha", "lead_steps", "independent")


def flag(keyword: str) -> str:
    """The flag that stands for a keyword."""
    return "--" + keyword.replace("_", "-")


def given(options: argparse.Namespace, keywords: Sequence[str]) -> dict[str, Any]:
    """Those of the keywords that the user set, so that the library keeps its own defaults."""
    return {key: value for key in keywords if (value := getattr(options, key)) is not None}
