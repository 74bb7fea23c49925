"""Warnings and errors whose advice is data: Python shows a keyword, and the command a flag."""

import contextlib
import contextvars
import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from types import FrameType
from typing import Any, NamedTuple

# Writes a keyword and its value as a flag. The value ``...`` is the user's to choose.
AsFlag = Callable[[str, Any], str]

# The names under which a report takes two of the forecast's declarations.
RENAMED = {"period": "forecast_interval", "time_dim": "valid_dim"}

_collected: contextvars.ContextVar[list | None] = contextvars.ContextVar("collected", default=None)
_quiet = contextvars.ContextVar("quiet", default=False)
_PACKAGE = os.path.dirname(__file__) + os.sep
# What a terminal acts on or cannot be sent: control codes but for the line feed, the marks that
# separate lines or turn the direction of writing, and the bytes of a name that is no Unicode.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_issued: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("issued", default=None)


class Advice:
    """A sentence with ``{}`` where its keywords go, such as ``stamp='end'``."""

    def __init__(self, sentence: str, /, **keywords: Any) -> None:
        self.sentence, self.keywords = sentence, keywords

    def worded(self, as_flag: AsFlag | None) -> str:
        """The sentence with the keywords as flags, or else as Python."""
        given = self.keywords.items()
        if as_flag is not None:
            return self.sentence.replace(
                "{}", " ".join(as_flag(*each) for each in self.options.items())
            )
        arguments = (f"{key}={'' if value is ... else repr(value)}" for key, value in given)
        return self.sentence.replace("{}", self._call(", ".join(arguments)))

    @property
    def options(self) -> dict[str, Any]:
        """The keywords as a report and the command take them."""
        return self.keywords

    def _call(self, arguments: str) -> str:
        return arguments


class Declare(Advice):
    """Keywords of ``declare``. One that begins with ``obs_`` is for the observations."""

    @property
    def options(self) -> dict[str, Any]:
        """There, as in ``match``, ``period`` and ``time_dim`` speak of the observations."""
        return {RENAMED.get(key, key): value for key, value in self.keywords.items()}

    def _call(self, arguments: str) -> str:
        side = "obs" if arguments.startswith("obs_") else "forecast"
        return f"{side}.rankhist.declare({arguments.removeprefix('obs_')})"


class Match(Advice):
    """Keywords of ``match``."""

    def _call(self, arguments: str) -> str:
        return f"forecast.rankhist.match(obs, {arguments})"


class Look(Advice):
    """Keywords that show a fault more closely, and so are no cure."""


class Keyword(NamedTuple):
    """The name of an argument that a message is about."""

    name: str

    def worded(self, as_flag: AsFlag | None) -> str:
        """The name or its flag."""
        return self.name if as_flag is None else as_flag(self.name, ...)


class InPython(NamedTuple):
    """Words that only help in Python, and what the command says in their place."""

    text: str
    otherwise: str = "Correct that in the file."

    def worded(self, as_flag: AsFlag | None) -> str:
        """The words for this reader."""
        return self.text if as_flag is None else self.otherwise


Part = str | Advice | Keyword | InPython


class Message(Exception):
    """A cause and its cures, in parts that are put into words only when they are shown."""

    def __init__(self, *parts: Part) -> None:
        super().__init__(*parts)

    @property
    def advice(self) -> tuple[dict[str, Any], ...]:
        """The cures that the message names, as keywords.

        Returns
        -------
        tuple of dict
            The keywords of each cure. A value of ``...`` is for you to choose.

        Examples
        --------
        >>> import warnings
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=1, lats=4, lons=8)
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     counts = forecast.rain.rankhist.histogram(obs, anomalies="difference")
        >>> caught[0].message.advice
        ({'anomalies': 'ratio'},)
        """
        return tuple(dict(part.keywords) for part in self.args if isinstance(part, Advice))

    def with_values(self, change: Callable[[str, Any], Any]) -> "Message":
        """The same, with ``change(keyword, value)`` for each value that it advises."""
        parts = (
            type(part)(part.sentence, **{k: change(k, v) for k, v in part.keywords.items()})
            if isinstance(part, Advice)
            else part
            for part in self.args
        )
        return type(self)(*parts)

    def worded(self, as_flag: AsFlag | None = None) -> str:
        """The text for the command if ``as_flag`` is given, and else for Python."""
        words = (part if isinstance(part, str) else part.worded(as_flag) for part in self.args)
        return printable(" ".join(filter(None, words)))

    def __str__(self) -> str:
        return self.worded()


class InputError(Message, ValueError):
    """A value that cannot be used."""


class InputTypeError(Message, TypeError):
    """An argument of the wrong type."""


class RankHistWarning(Message, UserWarning):
    """The base of this package's warnings. :doc:`/warnings` lists them with their cures.

    The property ``advice`` holds the keywords of each cure as a dict.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=xr_rankhist.RankHistWarning):
    ...     forecast, obs = xr_rankhist.tutorial.ensemble(100)
    ...     counts = forecast.rankhist.histogram(obs)
    """

    __module__ = "xr_rankhist"


class AlignmentWarning(RankHistWarning):
    """A forecast may be verified against the wrong observation, or has none.

    Examples
    --------
    >>> import warnings
    >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=1, lats=4, lons=8)
    >>> with warnings.catch_warnings(action="error", category=xr_rankhist.AlignmentWarning):
    ...     forecast.rankhist.histogram(obs[["rain"]])
    Traceback (most recent call last):
    xr_rankhist.AlignmentWarning: Forecast variables with no observation are left out: ...
    """

    __module__ = "xr_rankhist"


class UnitsWarning(RankHistWarning):
    """The forecast and the observations may not be on one scale.

    Examples
    --------
    >>> import warnings
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(100)
    >>> with warnings.catch_warnings(action="error", category=xr_rankhist.UnitsWarning):
    ...     forecast.rankhist.histogram((obs + 273.15).assign_attrs(units="K"))
    Traceback (most recent call last):
    xr_rankhist.UnitsWarning: ...
    """

    __module__ = "xr_rankhist"


class DependenceWarning(RankHistWarning):
    """Cases may depend on each other in a way that the tests do not allow for.

    Examples
    --------
    >>> import warnings
    >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=1, lats=4, lons=8)
    >>> counts = forecast.rain.rankhist.histogram(obs)  # pools the cells of a map
    >>> with warnings.catch_warnings(action="error", category=xr_rankhist.DependenceWarning):
    ...     counts.rankhist.test()
    Traceback (most recent call last):
    xr_rankhist.DependenceWarning: ...
    """

    __module__ = "xr_rankhist"


def invalid(keyword: str, wanted: str, value: Any) -> InputError:
    """The error for an argument that is not what is ``wanted``."""
    return InputError(Keyword(keyword), f"must be {wanted}; got {value!r}.")


def which(keyword: str, first: Any, second: Any) -> tuple[Advice, Advice]:
    """The advice to choose between two readings."""
    one, other = {keyword: first}, {keyword: second}
    return Advice("Say which holds with {}", **one), Advice("or {}.", **other)


def warn(category: type[RankHistWarning], *parts: Part) -> None:
    """Warn at the first line outside this package."""
    if _quiet.get():
        return
    warning = category(*parts)
    if (collected := _collected.get()) is not None:
        collected.append(warning)
    if (issued := _issued.get()) is not None:
        if str(warning) in issued:
            return
        issued.add(str(warning))
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Keep the variables of a Dataset from repeating one another's warnings."""
    token = _issued.set(set() if (outer := _issued.get()) is None else outer)
    try:
        yield
    finally:
        _issued.reset(token)


@contextlib.contextmanager
def collecting() -> Iterator[list[RankHistWarning]]:
    """A list that gains each warning of the block, which is issued all the same."""
    found: list[RankHistWarning] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Drop the warnings of work that the user did not ask for."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def printable(text: str) -> str:
    """With each code that a terminal would act on spelled out, since a file may hold any."""
    return _UNPRINTABLE.sub(lambda code: ascii(code[0])[1:-1], text)


def listing(names: Collection[Any]) -> str:
    """Names for a message: ``'a', 'b'``."""
    return ", ".join(repr(str(name)) for name in names) or "none"


def counted(count: int, noun: str) -> str:
    """A number with its noun: ``1 year``, ``2 years``."""
    return f"{count} {noun}{'s' * (count != 1)}"


def amount(value: float, units: object) -> str:
    """A number with its units, if it has any: ``0.1 mm``."""
    return f"{value:g}" if units in (None, "", "1") else f"{value:g} {units}"
