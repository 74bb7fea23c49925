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
    """Something that puts a verdict in doubt.

    ``check`` names the cause that the values show, such as "timing", or the kind of a warning:
    "alignment", "units", "dependence" or "input". ``advice`` holds keywords for ``report`` that
    settle it, and is empty where the ``message`` leaves the choice to you.
    """

    check: str
    variable: Hashable
    message: str
    advice: dict[str, Any]

    @classmethod
    def of(cls, message: Message, variable: Hashable, check: str | None = None) -> "Finding":
        """With the first cure that is complete, unless that assumes the trouble away."""
        parts = (part for part in message.args if not isinstance(part, Look))
        cures = (part.options for part in parts if isinstance(part, Advice))
        whole = (c for c in cures if all(v is not ... and k != "independent" for k, v in c.items()))
        kind = check or _KINDS.get(type(message), "input")
        return cls(kind, variable, str(message), next(whole, {}))

    def concerns(self, variable: Hashable) -> bool:
        """Whether it is about this variable, or about all."""
        return self.variable in (None, variable)
