"""What a report holds for each variable."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr

from xr_rankhist._align.variables import join
from xr_rankhist._labelled.dims import Data, LeadSteps
from xr_rankhist._messages import InputError, Message
from xr_rankhist._operations import comparison
from xr_rankhist._operations.dependence import Dependence

if TYPE_CHECKING:
    from xr_rankhist._report.checks.sampling import Plan


@dataclass(frozen=True)
class Verdict:
    """The results of one variable, and the words that go with them."""

    name: Hashable
    cells: xr.Dataset
    regions: xr.Dataset
    # Files of earlier releases have none.
    counts: xr.DataArray | None = None
    init: Hashable | None = None
    # What was understood: a heading, and lines that each have a label.
    heading: str = ""
    lines: Sequence[tuple[str, Message]] = ()
    # For the sheet, what was done to the values.
    note: str = ""
    # What ``regions`` pools, and how; empty if it pools no places.
    area: str = ""
    # As the user gave it. A saved report has lost that.
    lead_steps: LeadSteps = "auto"
    # The numbers for the checks, until those have run.
    evidence: xr.Dataset | None = None
    sample: xr.Dataset | None = None
    plan: "Plan | None" = None
    # What they found, each with the name of its check.
    causes: Sequence[tuple[str, Message]] = ()

    @property
    def label(self) -> str:
        """The name, in a table or a title."""
        return "forecast" if self.name is None else str(self.name)

    def compare(self, other: "Verdict") -> xr.Dataset:
        """The regions' effect sizes against those of another system."""
        if self.counts is None or other.counts is None or None in (self.init, other.init):
            raise InputError(
                "A comparison needs the counts of each initialization, which a report of a single "
                "run or from before version 0.3.0 lacks. Make it again."
            )
        theirs = (
            other.counts
            if other.init == self.init
            else other.counts.rename({other.init: self.init})
        )
        said = Dependence(self.init, self.lead_steps)
        return comparison.compare(self.counts, said, theirs, float(self.cells.attrs["alpha"]))

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields that may be lazy."""
        return {name: data for name, data in vars(self).items() if isinstance(data, Data)}


def together(verdicts: Sequence[Verdict], field: str, of_dataset: bool) -> Any:
    """One field of all, as the accessor gives it for a Dataset."""
    results = {each.name: getattr(each, field) for each in verdicts}
    first, *others = results.values()
    if first is None or not of_dataset:
        return first if first is None else first.copy(deep=False)
    joined = join(results)
    # Where the variables were treated differently, only their own attrs can say how.
    attrs = joined.attrs.items()
    joined.attrs = {k: v for k, v in attrs if all(each.attrs.get(k) == v for each in others)}
    return joined
