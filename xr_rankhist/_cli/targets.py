"""Where the result and the figure go, and what they may replace there."""

import argparse
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from xr_rankhist._align.variables import join
from xr_rankhist._io import formats
from xr_rankhist._io.write import recognition
from xr_rankhist._io.write.files import free_name, require_replaceable, scratch_beside
from xr_rankhist._io.write.results import Groups, rehearse, write
from xr_rankhist._messages import RankHistWarning, warn
from xr_rankhist._plot.report.findings import Findings
from xr_rankhist._report import text
from xr_rankhist._report.plan import Job

Jobs = dict[Hashable, Job]


@dataclass(frozen=True)
class Targets:
    """The paths to write, each None if it is not wanted."""

    output: Path | None
    figure: Path | None
    overwrite: bool

    @classmethod
    def of(cls, options: argparse.Namespace, inputs: Sequence[Path]) -> Self:
        """Refuse, before any work, a path that cannot or must not be written."""
        output, figure = options.output, None
        if output is not None:
            _require_place(output, inputs, may_be_store=output.suffix == ".zarr")
            if output.suffix == ".zarr":  # NetCDF can always be written, with SciPy
                formats.require_backend("Zarr", output)
        if not options.no_figure:
            from xr_rankhist._plot.saving import require_format

            figure = options.figure or (output or Path("rankhist")).with_suffix(".png")
            if output is not None and _overlap(output, figure):
                raise ValueError(
                    "The result and the figure would share a path. Change --output or --figure."
                )
            _require_place(figure, inputs, may_be_store=False)
            require_format(figure)
        targets = cls(output, figure, options.overwrite)
        for path, kind, is_ours in (
            (output, "result", recognition.is_result),
            (figure, "figure", recognition.is_figure),
        ):
            if path is not None and not targets._may_replace(path, is_ours):
                flag = "--output" if path is output else "--figure"
                raise FileExistsError(
                    f"{str(path)!r} holds something other than an earlier {kind}. "
                    f"Choose another path with {flag}, or replace it with --overwrite."
                )
        return targets

    def rehearse(self, jobs: Jobs) -> None:
        """Refuse a result that could not be saved."""
        if self.output is not None:
            rehearse(_groups(jobs, self.output), self.output)

    def save_result(self, jobs: Jobs) -> None:
        """Write the result, if it is wanted."""
        if self.output is not None:
            path = self._still_free(self.output, recognition.is_result)
            write(_groups(jobs, path), path)
            print(f"Saved the result in {path}")

    def save_figure(self, jobs: Jobs) -> None:
        """Draw the figure, if it is wanted."""
        if self.figure is not None:
            from xr_rankhist._plot.report.sheet import draw_overview
            from xr_rankhist._plot.saving import save_figure

            findings = {}
            for name, job in jobs.items():
                cells, counts = job.results["cells"], job.results["by_start"]
                regional = job.results.get("regional", cells)
                findings[name] = Findings(cells, regional, counts, job.start, text.note(job))
            path = self._still_free(self.figure, recognition.is_figure)
            save_figure(draw_overview(findings), path)
            print(f"Saved the figure in {path}")

    def _may_replace(self, path: Path, is_ours: Callable[[Path], bool]) -> bool:
        path = path.expanduser()
        return self.overwrite or recognition.is_empty(path) or is_ours(path)

    def _still_free(self, path: Path, is_ours: Callable[[Path], bool]) -> Path:
        """Another name if something took this one during the work, so that neither is lost."""
        if self._may_replace(path, is_ours):
            return path
        note = f"{str(path)!r} changed during the work, so it is left as it is."
        print(f"warning: {note}", file=sys.stderr)  # no filter of warnings may cost the result
        return free_name(path.expanduser())


def _groups(jobs: Jobs, path: Path) -> Groups:
    """The Datasets that the accessor would give: the cells at the root, the regions beside."""
    groups: Groups = {}
    holds_groups = path.suffix == ".zarr" or formats.has_backend("NetCDF-4")  # NetCDF-3 has none
    for group, part in ((None, "cells"), (recognition.REGIONS, "regional")):
        results = {name: job.results[part] for name, job in jobs.items() if part in job.results}
        if results and group and not holds_groups:
            cure = "that needs the package netCDF4, or a .zarr --output."
            warn(RankHistWarning, "The regions are not saved:", cure)
        elif results:
            first, *others = results.values()
            groups[group] = together = join(results) if len(jobs) > 1 else first.copy()
            # Where the variables were treated differently, only their own attrs can say how.
            together.attrs = {
                key: value
                for key, value in first.attrs.items()
                if all(value == each.attrs.get(key) for each in others)
            }
    return groups


def _require_place(path: Path, inputs: Sequence[Path], may_be_store: bool) -> None:
    if any(_overlap(path, source) for source in inputs):
        raise ValueError(f"{str(path)!r} would overwrite an input. Choose another path.")
    place = path.expanduser().resolve()
    if place.is_dir() and not (
        may_be_store and (recognition.is_store(place) or recognition.is_empty(place))
    ):
        raise ValueError(f"{str(path)!r} is a folder. Give the name of a file in it.")
    require_replaceable(path)
    with scratch_beside(place):
        pass  # only a trial shows whether the folder takes a file


def _overlap(*paths: Path) -> bool:
    """Whether two paths are one, also by a link, or one lies in the other."""
    first, second = (path.expanduser().resolve() for path in paths)
    if first.is_relative_to(second) or second.is_relative_to(first):
        return True
    return first.exists() and second.exists() and first.samefile(second)
