"""Counter-based randomness: 64-bit keys from labels, and draws from keys.

Everything here is frozen, because a seed keeps its draws in every release.
"""

import datetime
import hashlib
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from xr_rankhist._arrays.rows import batches
from xr_rankhist._kernels.splitmix import GOLDEN_STEP, mix

_WORD = 2**64
_BATCH = 2**14
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_MISSING = 2**63 + 1
_FIELD = "labels of "


def text_key(text: str) -> int:
    """A key for a name or a text label."""
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def seed_key(seed: int, purpose: str) -> int:
    """The key that begins the stream of draws for one purpose."""
    return text_key(f"{purpose}:{seed}")


def label_keys(labels: np.ndarray, name: str) -> np.ndarray:
    """One key for each label of the coordinate ``name``, whatever dtype holds it."""
    flat = np.ravel(labels)
    keys = np.empty(flat.size, np.uint64)
    salt = np.uint64(text_key(name))
    for batch in batches(flat.size, 1, _BATCH):
        keys[batch] = mix(_words(flat[batch]) * GOLDEN_STEP + salt)
    return keys.reshape(np.shape(labels))


def deferred_keys(labels: np.ndarray, name: str) -> np.ndarray:
    """A view of numeric labels that ``add_keys`` hashes when it needs them.

    The coordinate's name travels as that of the one field of a structured dtype.
    """
    return labels.view([(_FIELD + name, labels.dtype)])


def add_keys(terms: Sequence[np.ndarray], out: np.ndarray | None = None) -> np.ndarray:
    """The broadcast sum of key terms, from the last axis out so that few sums are large."""
    *inner, last = sorted(map(_as_keys, terms), key=lambda term: [size > 1 for size in term.shape])
    return np.add(sum(inner, np.uint64(0)), last, out=out, order="C")


def uniform_draws(keys: np.ndarray) -> np.ndarray:
    """One number in (0, 1) for each key."""
    whole = (mix(np.atleast_1d(keys)) >> np.uint64(12)).view(np.int64)
    return ((whole + 0.5) * 2.0**-52).reshape(keys.shape)


def normal_draws(keys: np.ndarray) -> np.ndarray:
    """One standard normal number for each key."""
    from scipy.special import ndtri

    return ndtri(uniform_draws(keys))


def grid_keys(seed: int, purpose: str, **labels: np.ndarray) -> np.ndarray:
    """The key of each combination of labels, which broadcast against one another."""
    keys = np.array([seed_key(seed, purpose)], np.uint64)
    for name, values in reversed(labels.items()):
        keys = keys + label_keys(values, name)
    return keys


def _as_keys(term: np.ndarray) -> np.ndarray:
    if term.dtype.names is None:
        return term
    (field,) = term.dtype.names
    return label_keys(term[field], field.removeprefix(_FIELD))


def _words(labels: np.ndarray) -> np.ndarray:
    """Labels as 64-bit words, equal for equal labels: 1 and 1.0, a date in any unit."""
    kind = labels.dtype.kind
    if kind in "biu":
        return labels.astype(np.uint64)
    if kind == "f":
        values = labels.astype(np.float64)
        whole = (values == np.floor(values)) & (np.abs(values) < 2.0**63)
        as_integer = np.where(whole, values, 0).astype(np.int64).view(np.uint64)
        words = np.where(whole, as_integer, values.view(np.uint64))
        return np.where(np.isnan(values), np.uint64(_MISSING), words)
    if kind in "mM":
        unit, multiple = np.datetime_data(labels.dtype)
        if unit not in _NANOSECONDS or multiple != 1:
            return _words(labels.astype(f"{kind}8[s]"))
        # Nanoseconds modulo 2**64: wrapping is harmless, and reaches any year.
        words = labels.astype(np.int64).view(np.uint64) * np.uint64(_NANOSECONDS[unit])
        words[np.isnat(labels)] = _MISSING
        return words
    return np.array([_object_word(label) for label in labels], np.uint64)


def _object_word(label: Any) -> int:
    if isinstance(label, bytes):
        return text_key(label.decode("utf-8", "replace"))
    if isinstance(label, str):
        return text_key(label)
    if label is None or str(label) in ("NaT", "<NA>"):
        return _MISSING
    if isinstance(label, datetime.timedelta):
        label = np.timedelta64(label)
    if isinstance(label, numbers.Real | np.generic) and np.array(label).dtype.kind in "biufmM":
        return int(_words(np.array([label]))[0])
    if hasattr(label, "timetuple"):
        return _date_word(label)
    return text_key(str(label))


def _date_word(date: Any) -> int:
    """The word of a datetime or cftime date, equal to that of the same datetime64."""
    month = np.datetime64(12 * (date.year - 1970) + date.month - 1, "M")
    day = month.astype("M8[D]") + np.timedelta64(date.day - 1, "D")
    seconds = int(day.astype(np.int64))
    for field, size in (("hour", 24), ("minute", 60), ("second", 60)):
        seconds = seconds * size + getattr(date, field, 0)
    fraction = getattr(date, "microsecond", 0) * 1000 + getattr(date, "nanosecond", 0)
    overflows = day.astype("M8[M]") != month  # 30 February must differ from 2 March
    return (seconds * 10**9 + fraction + int(overflows)) % _WORD
