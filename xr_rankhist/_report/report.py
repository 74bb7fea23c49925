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
    """The result of ``report`` or of ``open_report``. A notebook shows it with its table and plot.

    On dask, a report starts as a plan, and printing it computes nothing. The first use of
    ``findings``, ``table``, ``plot``, ``save`` or ``compute`` computes the whole plan in one graph,
    and later uses share that result.

    Examples
    --------
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
    >>> print(forecast.rankhist.report(obs))
    temperature against temperature
    ...underdispersed...
    """

    def __init__(
        self, verdicts: Sequence[Verdict], findings: Iterable[Finding], of_dataset: bool
    ) -> None:
        self._verdicts, self._findings, self._of_dataset = verdicts, tuple(findings), of_dataset
        self._computed = None if any(each.evidence is not None for each in verdicts) else self

    @property
    def cells(self) -> xr.Dataset:
        """The verdict on each cell, such as a grid point or a station at one lead time.

        Returns
        -------
        Dataset
            The result of ``verify`` for each cell. If the forecast was a Dataset, the names begin
            with that of the variable, as in ``t2m_diagnosis``.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=6, lons=12)
        >>> dict(forecast.temperature.rankhist.report(obs).cells.diagnosis.sizes)
        {'lead': 2, 'lat': 6, 'lon': 12}
        """
        return together(self._verdicts, "cells", self._of_dataset)

    @property
    def regions(self) -> xr.Dataset:
        """The verdict on each region, or on the whole area if no regions were given.

        Returns
        -------
        Dataset
            The result of ``verify`` for each region and lead time, together with the confidence
            intervals of ``effect_size``.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=6, lons=12)
        >>> boxes = {"north": (0, 90, 0, 360), "south": (-90, 0, 0, 360)}
        >>> forecast.temperature.rankhist.report(obs, regions=boxes).regions.region.values.tolist()
        ['north', 'south']
        """
        return together(self._verdicts, "regions", self._of_dataset)

    @property
    def counts(self) -> Any:
        """The histogram of each region for each initialization, for tests and plots of your own.

        Returns
        -------
        DataArray, Dataset or None
            The counts of all ranks, weighted as the regions are. It is None for a report that was
            saved before version 0.3.0.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
        >>> counts = forecast.rankhist.report(obs).counts
        >>> dict(counts.sizes), bool(counts.rankhist.test(dim="time").reject)
        ({'time': 100, 'bin': 26}, True)
        """
        return together(self._verdicts, "counts", self._of_dataset)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings, and the causes found in the values, that put a verdict in doubt.

        Returns
        -------
        tuple of Finding
            Each is a ``Finding(check, variable, message, advice)``. The tuple is empty if nothing
            was found. A lazy report is computed.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
        >>> (finding,) = forecast.temperature.rankhist.report(obs).findings
        >>> finding.check, finding.advice
        ('local_bias', {'anomalies': True})
        """
        return self.compute()._findings

    def compute(self, *, progress: bool = False, **options: Any) -> "Report":
        """Compute a lazy report, and run its checks on the values.

        Parameters
        ----------
        progress : bool
            Whether to show a progress bar, which works on this machine and on a cluster.
        **options
            Passed on to ``dask.compute``, such as ``scheduler``.

        Returns
        -------
        Report
            The report with all its results in memory. A second call gives the same object, and
            computes nothing.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100)
        >>> lazy = forecast.chunk(time=50).rankhist.report(obs)
        >>> lazy.compute(scheduler="synchronous").cells.n.data
        array(100)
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
        """The verdicts on the regions as a table. A lazy report is computed.

        Returns
        -------
        DataFrame
            One row for each variable, region and lead time, with the diagnosis as text. The column
            ``findings`` names the checks that put the diagnosis in doubt. A bias or a spread ratio
            is NaN if the ranks cannot tell its size.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
        >>> forecast.rankhist.report(obs).table()[["diagnosis", "n"]]
                          diagnosis    n
        variable
        temperature  underdispersed  100
        """
        verdicts = self.compute()._verdicts
        results: dict[Hashable, xr.Dataset] = {each.label: each.regions for each in verdicts}
        table = tables.table(results).replace([np.inf, -np.inf], np.nan)
        names = {each.label: text.checks_of(each, self.findings) for each in verdicts}
        table.insert(1, "findings", table.index.get_level_values(tables.VARIABLE).map(names))
        return table

    def compare(self, other: "Report") -> xr.Dataset:
        """Estimate how each region's bias and spread ratio differ from those of another system.

        Parameters
        ----------
        other : Report
            The report on the other system, for the same regions. If either report has several
            variables, they are paired by name.

        Returns
        -------
        Dataset
            For each region and lead time, ``bias_difference`` is this system's bias minus the
            other's, and ``spread_ratio_quotient`` is its spread ratio divided by the other's. Each
            comes with an interval (``_low``, ``_high``) and a ``_pvalue``, and ``n_inits`` counts
            the initializations that both have. The result is lazy if either report is.

        Examples
        --------
        >>> systems = [xr_rankhist.tutorial.ensemble(300, spread=spread) for spread in (0.9, 0.6)]
        >>> new, old = (forecast.rankhist.report(obs) for forecast, obs in systems)
        >>> bool(new.compare(old).spread_ratio_quotient_low > 1)
        True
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
        """Draw the report on one sheet. A lazy report is computed.

        Returns
        -------
        matplotlib Figure
            The histograms with their bands, the effect sizes, and maps or scorecards of the
            diagnoses.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
        >>> forecast.rankhist.report(obs).plot().savefig("report.png")
        """
        from xr_rankhist._plot.report.results import Results
        from xr_rankhist._plot.report.sheet import draw_overview

        results = {}
        for each in self.compute()._verdicts:
            found = [(own.check, own.message) for own in self.findings if own.concerns(each.name)]
            shown = each.cells, each.regions, each.counts, each.init, each.note, found
            results[each.label] = Results(*shown)
        return draw_overview(results)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the report to a file. A lazy report is computed.

        Parameters
        ----------
        path : str or path
            Where to write. A name that ends in ".html" gives one page that needs no other file, and
            one that ends in ".zarr" gives a Zarr store. Any other name gives NetCDF.
            :func:`xr_rankhist.open_report` opens Zarr and NetCDF again.
        overwrite : bool
            Whether to replace an existing file. If False, a file that is there and is not empty
            raises FileExistsError.

        Returns
        -------
        None
            The file is written completely or not at all.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
        >>> forecast.rankhist.report(obs).save("report.nc")
        >>> int(xr_rankhist.open_report("report.nc").cells.n)
        100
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
