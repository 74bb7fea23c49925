"""The report on a forecast: what was understood, what was found, the table and the sheet."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.variables import BY_VARIABLE, join, pairs
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Data
from xr_rankhist._messages import (
    InputError,
    InputTypeError,
    InPython,
    Message,
    collecting,
    each_warning_once,
    listing,
)
from xr_rankhist._operations import tables
from xr_rankhist._report import checks, computing, page, plan, saving, text
from xr_rankhist._report.checks import metadata, sampling
from xr_rankhist._report.finding import Finding
from xr_rankhist._report.verdict import Verdict, together

if TYPE_CHECKING:
    from xr_rankhist._plot.report import sheet


class Report:
    """What ``report`` and ``open_report`` give. In a notebook it shows itself whole.

    On dask it holds a plan. ``findings``, ``table``, ``plot`` and ``save`` compute that plan once
    between them, in one graph. Its repr computes nothing.
    """

    def __init__(
        self, verdicts: Sequence[Verdict], findings: Iterable[Finding], of_dataset: bool
    ) -> None:
        self._verdicts, self._findings, self._of_dataset = verdicts, tuple(findings), of_dataset
        self._computed = None if any(each.evidence is not None for each in verdicts) else self

    @property
    def cells(self) -> xr.Dataset:
        """``verify``, cell by cell. Of a Dataset, the variables are named as ``t2m_diagnosis``."""
        return together(self._verdicts, "cells", self._of_dataset)

    @property
    def regions(self) -> xr.Dataset:
        """``verify`` of each region or of the whole area, with the intervals of ``effect_size``."""
        return together(self._verdicts, "regions", self._of_dataset)

    @property
    def counts(self) -> Any:
        """The regions' counts of all ranks for each initialization; None in an older file."""
        return together(self._verdicts, "counts", self._of_dataset)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What puts a verdict in doubt, each as ``Finding(check, variable, message, advice)``."""
        return self.compute()._findings

    def compute(self, *, progress: bool = False, **options: Any) -> "Report":
        """The report in memory.

        Parameters
        ----------
        progress : bool
            Whether to show a progress bar, on this machine or on a cluster.
        **options
            For ``dask.compute``, such as ``scheduler``.
        """
        if self._computed is None:
            verdicts = computing.in_memory(self._verdicts, progress, options)
            findings, checked = list(self._findings), []
            for each in verdicts:
                with collecting() as found:
                    metadata.check(each.name, each.evidence or xr.Dataset(), each.cells)
                findings += [Finding.of(warning, each.name) for warning in found]
                causes = [] if found else _causes(each, verdicts)  # misread values explain nothing
                findings += [Finding.of(message, each.name, check) for check, message in causes]
                checked.append(replace(each, evidence=None, sample=None, plan=None, causes=causes))
            self._computed = Report(checked, findings, self._of_dataset)
        return self._computed

    def table(self) -> pd.DataFrame:
        """A row for each variable, region and lead time, with the diagnosis as text.

        The column ``findings`` names the checks that put it in doubt. A bias or a spread ratio
        whose size the ranks cannot tell is NaN.
        """
        verdicts = self.compute()._verdicts
        results: dict[Hashable, xr.Dataset] = {each.label: each.regions for each in verdicts}
        table = tables.table(results).replace([np.inf, -np.inf], np.nan)
        names = {each.label: text.checks_of(each, self.findings) for each in verdicts}
        table.insert(1, "findings", table.index.get_level_values(tables.VARIABLE).map(names))
        return table

    def compare(self, other: "Report") -> xr.Dataset:
        """``compare`` of the ``counts`` of two reports, for each region and lead time.

        Parameters
        ----------
        other : Report
            That of another system on the same regions. Several variables pair by name.

        Returns
        -------
        Dataset
            As from ``compare``, and lazy if either report is.
        """
        if not isinstance(other, Report):
            cure = InPython("Open a saved one with xr_rankhist.open_report().")
            raise InputTypeError(f"other must be a Report, not {type(other).__name__}.", cure)
        ours, theirs = ({v.name: v for v in each._verdicts} for each in (self, other))
        theirs = (
            dict(zip(ours, theirs.values(), strict=True))
            if len(ours) == len(theirs) == 1
            else theirs
        )
        if not (names := [name for name in ours if name in theirs]):
            raise InputError(
                f"The reports share no variable: {listing(ours)} and {listing(theirs)}."
            )
        results = {name: ours[name].compare(theirs[name]) for name in names}
        return join(results) if self._of_dataset else results[names[0]]

    def plot(self) -> "sheet.Figure":
        """The sheet: histograms with their bands, effect sizes, and maps or scorecards."""
        from xr_rankhist._plot.report.results import Results
        from xr_rankhist._plot.report.sheet import draw_overview

        results = {}
        for each in self.compute()._verdicts:
            found = [(own.check, own.message) for own in self.findings if own.concerns(each.name)]
            shown = each.cells, each.regions, each.counts, each.init, each.note, found
            results[each.label] = Results(*shown)
        return draw_overview(results)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the report whole, or not at all.

        Parameters
        ----------
        path : path
            A name in ".html" gives one page that needs no other file, and one in ".zarr" a Zarr
            store. Any other gives NetCDF. :func:`xr_rankhist.open_report` opens the last two.
        overwrite : bool
            Whether to replace a file that is there. Without it, that is an error.
        """
        saving.save(self, path, overwrite)

    def __repr__(self) -> str:
        shown = self._computed or self
        return text.whole(shown._verdicts, shown._findings, self._computed is not None)

    def _repr_html_(self) -> str:
        shown = self._computed or self
        results = None if self._computed is None else (self.table(), self.plot())
        return page.body(shown._verdicts, shown._findings, results)


def report(forecast: Data, obs: Data | None, options: dict[str, Any]) -> Report:
    """Plan the work, and do it at once if the data are in memory."""
    options["seed"] = resolve_seed(options["seed"])
    regions, verdicts = options.pop("regions"), []
    with each_warning_once():
        with collecting() as found:
            sides = pairs(forecast, obs, options, converting=options["convert_units"] is not False)
        findings = [Finding.of(warning, None) for warning in found]
        wet = [isinstance(o, xr.DataArray) and plan.is_wet(f, o) for f, o, _ in sides]
        for (ours, theirs, own), is_wet in zip(sides, wet, strict=True):
            dried = is_wet or not any(wet) or isinstance(options["wet_threshold"], Mapping)
            with collecting() as found:
                treatment = plan.treat(ours, theirs, own, dried)
                job = plan.plan(treatment, own | {"regions": regions})
            chosen, sample = sampling.choose(
                job, own, partial(plan.treat, ours, theirs, may_be_dried=dried)
            )
            verdict, evidence = text.verdict(job, own), metadata.evidence(job)
            verdicts.append(replace(verdict, evidence=evidence, sample=sample, plan=chosen))
            distinct = {str(warning): warning for warning in found}.values()
            findings += [Finding.of(warning, ours.name) for warning in distinct]
        planned = Report(verdicts, findings, isinstance(forecast, xr.Dataset))
        return planned if computing.lazy_variables(verdicts) else planned.compute()


def _causes(verdict: Verdict, verdicts: Sequence[Verdict]) -> list[tuple[str, Message]]:
    """Among several variables, advice in the units of one is for that one alone."""
    if verdict.plan is None or verdict.sample is None:
        return []
    others = {v.name: v.plan.setting.asked for v in verdicts if v.plan and v is not verdict}

    def for_this(key: str, value: Any) -> Any:
        if key not in BY_VARIABLE or len(verdicts) == 1:
            return value
        kept = {name: getattr(asked, key) for name, asked in others.items()}
        return {name: own for name, own in kept.items() if own} | {verdict.name: value}

    causes = checks.causes(verdict.plan.filled(verdict.sample))
    return [(check, message.with_values(for_this)) for check, message in causes]


def open_report(path: str | os.PathLike[str]) -> Report:
    """Read a saved report into memory."""
    return Report(*saving.read(path))
