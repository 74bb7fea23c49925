"""Open the files, ask for their report, and print and save it."""

import argparse
import atexit
import contextlib
import gc
import signal
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from xr_rankhist import tutorial
from xr_rankhist._cli import printing, scheduling, variables
from xr_rankhist._cli.arguments import as_flag, in_flags, keywords, parse
from xr_rankhist._cli.targets import Targets
from xr_rankhist._grouping.regions import box_name, check_box
from xr_rankhist._io.opening import expand, open_dataset
from xr_rankhist._io.write.files import on_ending
from xr_rankhist._messages import each_warning_once
from xr_rankhist._report import text
from xr_rankhist._report.report import open_report


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    with (
        printing.outlets() as output,
        warnings.catch_warnings(),
        each_warning_once(),
        on_ending(_end),
        _rare_collections(),
    ):
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.showwarning = _show_warning
        try:
            with contextlib.ExitStack() as files:
                _run(parse(arguments), files)
            printing.require_delivered(output)
        except (ImportError, MemoryError, OSError, RuntimeError, TypeError, ValueError) as error:
            printing.complain("error", in_flags(error))
            return 1
        except KeyboardInterrupt as ending:
            return 128 + (ending.args[0] if isinstance(ending, _Ended) else signal.SIGINT)
    return 0


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports and figures make many objects that live on, and to search those again is slow."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    atexit.register(gc.freeze)  # all files are closed by then
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _Ended(KeyboardInterrupt):
    """A signal, by its number. As a KeyboardInterrupt it passes wherever Ctrl-C does."""


def _end(number: int, _: Any) -> None:
    raise _Ended(number)


def _run(options: argparse.Namespace, files: contextlib.ExitStack) -> None:
    scheduling.check(options.scheduler)
    regions: list[Any] = [{box_name(*check_box(box)): box} for box in options.box]
    both = options.pit or len(options.files) < 2
    observations = expand(options.files if both else options.files[-1]) if options.files else []
    forecasts = observations if both else expand(options.files[:-1])
    rival = None if options.compare is None else open_report(options.compare)
    masks = [] if options.mask is None else expand(options.mask)
    inputs = (*forecasts, *observations, *masks, *filter(None, [options.compare]))
    targets = Targets.of(options, [Path(path) for path in inputs])

    if options.files:
        forecast = obs = files.enter_context(open_dataset(forecasts))
        if observations != forecasts:
            obs = files.enter_context(open_dataset(observations))
    else:
        forecast, obs = tutorial.hindcast(chunks={"init": 10})
        options.var = options.var or "temperature"
    regions += [files.enter_context(open_dataset(masks))] if masks else []
    choice = variables.choose(forecast, obs, options)
    printing.say(choice.in_words(forecasts, observations))

    ours, theirs = choice.sides(forecast, obs)
    report = ours.rankhist.report(theirs, regions=regions or None, **keywords(options))
    for verdict in report._verdicts:
        printing.say(f"\n{text.understood(verdict, as_flag)}")
    if rival is not None:
        report.compare(rival)  # lazily, so that a misfit is refused before the work
    targets.rehearse(report)
    with scheduling.scheduler(options.scheduler), targets.preparing():
        scheduling.load(report)

    for verdict in report.compute()._verdicts:
        printing.say(f"\n{text.tables(verdict)}{text.causes(verdict, as_flag)}")
    if rival is not None:
        printing.say(f"\n{text.comparison(report.compute().compare(rival), options.compare.name)}")
    printing.say()
    targets.save_result(report)
    targets.save_figure(report)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    printing.complain("warning", in_flags(message))
