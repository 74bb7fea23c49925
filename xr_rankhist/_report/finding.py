"""What puts a verdict in doubt."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from xr_rankhist._messages import (
    Advice,
    AlignmentWarning,
    DependenceWarning,
    Look,
    Message,
    UnitsWarning,
)

_KINDS: dict[type, str] = {
    AlignmentWarning: "alignment",
    UnitsWarning: "units",
    DependenceWarning: "dependence",
}


class Finding(NamedTuple):
    """Something that puts a verdict in doubt, with advice on how to settle it.

    Parameters
    ----------
    check : str
        The cause that the values show, such as "timing", or the kind of a warning, which is
        "alignment", "units", "dependence" or "input".
    variable : str or None
        The name of the forecast variable that it concerns. None stands for all variables.
    message : str
        What was found and what you can do about it, in words.
    advice : dict
        The keywords for ``report`` that settle it. It is empty if the message leaves the choice to
        you.

    Examples
    --------
    >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
    >>> (finding,) = forecast.temperature.rankhist.report(obs).findings
    >>> finding.check, finding.variable, finding.advice
    ('local_bias', 'temperature', {'anomalies': True})
    """

    check: str
    variable: Hashable
    message: str
    advice: dict[str, Any]

    @classmethod
    def of(cls, message: Message, variable: Hashable, check: str | None = None) -> "Finding":
        """Make a finding from one of this package's warnings.

        Parameters
        ----------
        message : RankHistWarning
            The warning, or the message of a check.
        variable : str or None
            The name of the variable that it concerns, or None for all variables.
        check : str, optional
            The name of the check. By default it is the kind of the warning.

        Returns
        -------
        Finding
            Its advice is the first cure in the message that leaves no value for you to choose. A
            cure that merely assumes independent cases is skipped.

        Examples
        --------
        >>> from xr_rankhist._report.finding import Finding
        >>> Finding.of(xr_rankhist.UnitsWarning("The units differ."), "t2m")
        Finding(check='units', variable='t2m', message='The units differ.', advice={})
        """
        parts = (part for part in message.args if not isinstance(part, Look))
        cures = (part.options for part in parts if isinstance(part, Advice))
        whole = (c for c in cures if all(v is not ... and k != "independent" for k, v in c.items()))
        kind = check or _KINDS.get(type(message), "input")
        return cls(kind, variable, str(message), next(whole, {}))

    def concerns(self, variable: Hashable) -> bool:
        """Whether the finding applies to a given variable.

        Parameters
        ----------
        variable : str
            The name of a forecast variable.

        Returns
        -------
        bool
            True if the finding is about that variable, or about all variables.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
        >>> (finding,) = forecast.temperature.rankhist.report(obs).findings
        >>> finding.concerns("temperature"), finding.concerns("rain")
        (True, False)
        """
        return self.variable in (None, variable)
