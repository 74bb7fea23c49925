"""Where the result and the figure go, and what they may replace there."""

import argparse
import contextlib
import importlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from xr_rankhist._cli import printing
from xr_rankhist._io.write import recognition
from xr_rankhist._io.write.files import free_name
from xr_rankhist._io.write.results import require_place
from xr_rankhist._report import saving
from xr_rankhist._report.report import Report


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
            _require_no_input(output, inputs)
            saving.require_place(output)
        if not options.no_figure:
            figure = options.figure or (output or Path("rankhist")).with_suffix(".png")
            if output is not None and _overlap(output, figure):
                raise ValueError(
                    "The result and the figure would share a path. Change --output or --figure."
                )
            _require_no_input(figure, inputs)
            require_place(figure, may_be_store=False)
            if figure.suffix != ".png":  # which matplotlib can always write
                from xr_rankhist._plot.saving import require_format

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

    def rehearse(self, report: Report) -> None:
        """Refuse a result that could not be saved."""
        if self.output is not None:
            saving.rehearse(report, self.output)

    @contextlib.contextmanager
    def preparing(self) -> Iterator[None]:
        """Load matplotlib meanwhile, since reading files leaves a core idle."""
        with ThreadPoolExecutor(1) as pool:
            if self.figure is not None:
                pool.submit(importlib.import_module, "xr_rankhist._plot.report.sheet")
            yield

    def save_result(self, report: Report) -> None:
        """Write the result, if it is wanted."""
        if self.output is not None:
            path = self._still_free(self.output, recognition.is_result)
            saving.write(report, path)
            printing.say(f"Saved the result in {path}")

    def save_figure(self, report: Report) -> None:
        """Draw the figure, if it is wanted."""
        if self.figure is not None:
            from xr_rankhist._plot.saving import save_figure

            path = self._still_free(self.figure, recognition.is_figure)
            save_figure(report.plot(), path)
            printing.say(f"Saved the figure in {path}")

    def _may_replace(self, path: Path, is_ours: Callable[[Path], bool]) -> bool:
        path = path.expanduser()
        return self.overwrite or recognition.is_empty(path) or is_ours(path)

    def _still_free(self, path: Path, is_ours: Callable[[Path], bool]) -> Path:
        """Another name if something took this one during the work, so that neither is lost."""
        if self._may_replace(path, is_ours):
            return path
        note = f"{str(path)!r} changed during the work, so it is left as it is."
        printing.complain("warning", note)  # no filter of warnings may cost the result
        return free_name(path.expanduser())


def _require_no_input(path: Path, inputs: Sequence[Path]) -> None:
    if any(_overlap(path, source) for source in inputs):
        raise ValueError(f"{str(path)!r} would overwrite an input. Choose another path.")


def _overlap(*paths: Path) -> bool:
    """Whether two paths are one, also by a link, or one lies in the other."""
    first, second = (path.expanduser().resolve() for path in paths)
    if first.is_relative_to(second) or second.is_relative_to(first):
        return True
    return first.exists() and second.exists() and first.samefile(second)
