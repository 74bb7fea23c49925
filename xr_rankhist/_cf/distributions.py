"""Read the labels of forecasts that have no members: quantile levels and categories."""

import contextlib
import enum
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._labelled.labels import in_memory

_LEVEL = re.compile(r"[a-z_ =-]*?(?<!^-)(\d*\.?\d+(?:e-\d+)?)\s*(%|st|nd|rd|th)?[a-z_ ]*")
_NAMED_LEVELS = {"min": 0, "minimum": 0, "median": 0.5, "max": 1, "maximum": 1}
_PIT = re.compile(r"(.*[_ ])?(pit|probability integral transform)([_ ].*)?", re.IGNORECASE)
# The words of a seasonal outlook, from the lowest category up.
_LOW = r"(below|lower|low|colder|cold|cooler|cool|drier|dry)([ _-]?(normal|average|tercile))?"
_HIGH = r"(above|upper|high|warmer|warm|wetter|wet)([ _-]?(normal|average|tercile))?"
_FAR = r"(much|well|far|very)[ _-]?"
_OUTLOOK = (
    _FAR + _LOW,
    _LOW + "|bn?",
    r"(near[ _-]?)?(normal|average)|(near|middle|mid|medium|moderate)([ _-]?tercile)?|nn?",
    _HIGH + "|an?",
    _FAR + _HIGH,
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
    named = np.array([_NAMED_LEVELS.get(text, np.nan) for text in texts])
    if coord.dtype.kind in "iuf":
        levels = np.array([*map(float, texts)]).round(12)  # so that a float32 0.1 is 0.1
    else:
        # The name of a column or a file may spell the decimal point otherwise, as in "q2_5".
        spelled = (re.sub(r"(?<=\d)[_,p](?=\d)", ".", t) for t in texts if t not in _NAMED_LEVELS)
        found = [each for text in spelled if (each := _LEVEL.fullmatch(text))]
        if len(found) < np.isnan(named).sum():
            return None
        levels = np.full(len(texts), np.nan)
        levels[np.isnan(named)] = _numbers([each[1] for each in found])
        percent |= any(each[2] for each in found)
    in_a_row = np.array_equal(levels, np.arange(levels.size) + (levels[0] == 1))
    if in_a_row and not percent and levels.size not in (99, 101):
        return None
    levels = levels / (100 if percent or (levels > 1).any() else 1)
    levels = np.where(np.isnan(named), levels, named)
    return levels if ((levels >= 0) & (levels <= 1)).all() else None


def _numbers(texts: list[str]) -> list[float]:
    """Beside "975" or "05", the label "025" is no padded 25: they all follow a decimal point."""
    numbers = [float(text) for text in texts]
    if all(map(str.isdigit, texts)) and any(len(text) > 2 and text[0] == "0" for text in texts):
        is_padded = len({*map(len, texts)}) == 1
        if not is_padded:
            return [float(f"0.{text}") for text in texts]
        if max(numbers) > 100:
            return [number / 10 ** len(texts[0]) for number in numbers]
    return numbers


def category_order(labels: np.ndarray) -> np.ndarray:
    """The positions from the lowest category up: by number, by an outlook's words, or as given."""
    if labels.dtype.kind in "biuf" or all(isinstance(label, pd.Interval) for label in labels):
        return np.argsort(labels)
    words = [str(as_label(label)).strip().lower() for label in labels]
    with contextlib.suppress(ValueError):
        return np.argsort([float(word) for word in words])
    places = [at for word in words for at, own in enumerate(_OUTLOOK) if re.fullmatch(own, word)]
    is_outlook = len({*places}) == len(words) and {*words} != {"a", "b"}
    return np.argsort(places) if is_outlook else np.arange(len(words))


def flag_meanings(attrs: dict[Hashable, Any]) -> dict[Any, str]:
    """The word for each code, as CF's ``flag_values`` and ``flag_meanings`` give them."""
    codes, words = (
        np.ravel(attrs.get("flag_values", [])),
        str(attrs.get("flag_meanings", "")).split(),
    )
    return dict(zip(codes.tolist(), words, strict=True)) if len(codes) == len(words) else {}


def as_label(label: Any) -> Any:
    """Text in place of the bytes that a NetCDF file may give."""
    return label.decode(errors="replace") if isinstance(label, bytes) else label


def is_called_pit(name: Hashable, attrs: dict[Hashable, Any]) -> bool:
    """Whether a variable says that it holds PIT values."""
    return any(_PIT.fullmatch(str(each)) for each in (name, attrs.get("long_name")))
