"""Check the options that say how values are adjusted before they are ranked."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xr_rankhist._arrays.climatologies import KINDS
from xr_rankhist._checks import choice
from xr_rankhist._labelled.dims import Sharing
from xr_rankhist._messages import Advice, InputError, InputTypeError, Keyword, invalid

# What an option does that only anomalies give a meaning.
_OF_ANOMALIES = {
    "climatology": "says which initializations share the mean of anomalies,",
    "bounds": "says which values anomalies leave as they are,",
    "detrend": "takes a trend out of anomalies,",
}


@dataclass(frozen=True)
class Adjustments:
    """The options of that name, with None for those that are off."""

    anomalies: str | None
    climatology: Sharing
    detrend: bool
    wet_threshold: float | None
    resolution: float | None
    bounds: tuple[float, float] | None

    @classmethod
    def of(cls, take: Callable[[str], Any]) -> Self:
        """``take`` gives the value of a keyword as the user passed it."""
        found = cls(
            _kind(take("anomalies")),
            take("climatology"),
            _switch(take("detrend"), "detrend"),
            _number(take("wet_threshold"), "wet_threshold"),
            _number(take("resolution"), "resolution"),
            _bounds(take("bounds")),
        )
        if not 0 <= (found.wet_threshold or 0) < math.inf:
            raise invalid("wet_threshold", "finite and not negative", found.wet_threshold)
        if found.resolution is not None and not 1e-30 < found.resolution < 1e30:
            raise invalid("resolution", "finite and above 0", found.resolution)
        for name, meaning in _OF_ANOMALIES.items() if found.anomalies is None else ():
            if (value := getattr(found, name)) is not None and value is not False:
                cure = Advice("so give {} too.", anomalies=True)
                raise InputError(Advice(f"{{}} {meaning}", **{name: ...}), cure)
        if found.detrend and found.anomalies == "ratio":
            cause = "takes a line out of differences, and ratios to the mean have none."
            cure = Advice("Leave it out, or give {}.", anomalies="difference")
            raise InputError(Keyword("detrend"), cause, cure)
        return found

    @property
    def of_members(self) -> str | None:
        """The name of an option that is on and needs members, if there is one."""
        return next((name for name in ("anomalies", "resolution") if getattr(self, name)), None)

    @property
    def forgiven(self) -> str | None:
        """The kind of anomalies, if it makes up for an offset or a scale between the units."""
        on_one_scale = self.wet_threshold or self.resolution or self.bounds
        return None if on_one_scale else self.anomalies


def _kind(anomalies: Any) -> str | None:
    if anomalies is None or isinstance(anomalies, bool | np.bool_):
        return KINDS[0] if anomalies else None
    return choice(anomalies, "anomalies", KINDS)


def _scalar(given: Any) -> Any:
    return np.asarray(given).item() if getattr(given, "shape", None) == () else given


def _switch(given: Any, name: str) -> bool:
    if not isinstance(value := _scalar(given), bool | None):
        raise InputTypeError(*invalid(name, "True or False", given).args)
    return bool(value)


def _number(given: Any, name: str) -> float | None:
    if (value := _scalar(given)) is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(Keyword(name), f"must be a single number, not {type(given).__name__}.")
    return float(value)


def _bounds(given: Any) -> tuple[float, float] | None:
    """With infinities for those that are None."""
    if given is None:
        return None
    error = invalid("bounds", "a lower and a higher number, of which one may be None", given)
    if isinstance(given, str) or not np.iterable(given) or len(given := [*given]) != 2:
        raise InputTypeError(*error.args)
    low, high = (_number(end, "bounds") for end in given)
    found = -math.inf if low is None else low, math.inf if high is None else high
    if not found[0] < found[1]:
        raise error
    return None if found == (-math.inf, math.inf) else found
