"""Read the labels of forecasts that have no members: quantile levels and categories."""

import enum
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._labelled.labels import in_memory

_LEVEL = re.compile(r"[a-z_ ]*?(\d*\.?\d+)\s*(%|st|nd|rd|th)?[a-z_ ]*")
_PIT = re.compile(r"(.*[_ ])?(pit|probability integral transform)([_ ].*)?", re.IGNORECASE)
# The words of a seasonal outlook, from the lowest category up.
_OUTLOOK = (
    r"(below|lower|low|colder|cold|drier|dry)([ _-]?(normal|average|tercile))?|bn?",
    r"(near[ _-]?)?(normal|average)|(near|middle|mid|medium)([ _-]?tercile)?|nn?",
    r"(above|upper|high|warmer|warm|wetter|wet)([ _-]?(normal|average|tercile))?|an?",
)


class Kind(enum.StrEnum):
    """How a forecast states its distribution."""

    MEMBERS = "members"
    QUANTILES = "quantiles"
    CATEGORIES = "probabilities of categories"
    PIT = "PIT values"


def quantile_levels(coord: xr.Variable) -> np.ndarray | None:
    """As fractions, from fractions, percent or text. None if they are no levels, as 0, 1, 2 are."""
    labels = [as_label(label) for label in in_memory(coord).values.ravel()]
    percent = str(coord.attrs.get("units", "")).strip() in ("%", "percent")
    if coord.dtype.kind not in "iufOSUT" or not labels:
        return None
    texts = [str(label).strip().lower() for label in labels]
    if coord.dtype.kind in "iuf":
        levels = np.array([*map(float, texts)])  # so that a float32 0.1 is 0.1
    else:
        found = [_LEVEL.fullmatch(text) for text in texts]
        if not all(each or text == "median" for each, text in zip(found, texts, strict=True)):
            return None
        levels = np.array([float(each[1]) if each else np.nan for each in found])
        percent |= any(each and each[2] for each in found)
    in_a_row = np.array_equal(levels, np.arange(levels.size) + (levels[0] == 1))
    if in_a_row and not percent and levels.size not in (99, 101):
        return None
    levels = levels / (100 if percent or (levels > 1).any() else 1)
    levels[[text == "median" for text in texts]] = 0.5
    return levels if ((levels >= 0) & (levels <= 1)).all() else None


def category_order(labels: np.ndarray) -> np.ndarray:
    """The positions from the lowest category up: by number, by an outlook's words, or as given."""
    if labels.dtype.kind in "biuf":
        return np.argsort(labels)
    words = [str(as_label(label)).strip().lower() for label in labels]
    places = [at for word in words for at, own in enumerate(_OUTLOOK) if re.fullmatch(own, word)]
    return np.argsort(places) if len({*places}) == len(words) else np.arange(len(words))


def as_label(label: Any) -> Any:
    """Text in place of the bytes that a NetCDF file may give."""
    return label.decode(errors="replace") if isinstance(label, bytes) else label


def is_called_pit(name: Hashable, attrs: dict[Hashable, Any]) -> bool:
    """Whether a variable says that it holds PIT values."""
    return any(_PIT.fullmatch(str(each)) for each in (name, attrs.get("long_name")))
