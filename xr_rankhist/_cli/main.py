"""Open the files, plan the work, say what was understood, compute, and report."""

import argparse
import contextlib
import signal
import sys
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xr_rankhist import tutorial
from xr_rankhist._cf.bounds import variable
from xr_rankhist._cli import scheduling
from xr_rankhist._cli.arguments import parse
from xr_rankhist._cli.targets import Targets
from xr_rankhist._grouping import regions
from xr_rankhist._io.opening import expand, open_dataset
from xr_rankhist._io.write.files import on_ending
from xr_rankhist._messages import each_warning_once
from xr_rankhist._report import plan, text, variables
from xr_rankhist._report.options import in_flags
from xr_rankhist._report.plan import is_wet, treat


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = parse(arguments)
    with warnings.catch_warnings(), each_warning_once(), on_ending(_end):
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.showwarning = _show_warning
        try:
            with contextlib.ExitStack() as files:
                _run(options, files)
        except (ImportError, MemoryError, OSError, RuntimeError, TypeError, ValueError) as error:
            print(f"error: {in_flags(error)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt as ending:
            return 128 + (ending.args[0] if isinstance(ending, _Ended) else signal.SIGINT)
    return 0


class _Ended(KeyboardInterrupt):
    """A signal, by its number. As a KeyboardInterrupt it passes wherever Ctrl-C does."""


def _end(number: int, _: Any) -> None:
    raise _Ended(number)


def _run(options: argparse.Namespace, files: contextlib.ExitStack) -> None:
    scheduling.check(options.scheduler)
    regions.check_boxes(options.box)
    observations = expand(options.files[-1]) if options.files else []
    forecasts = expand(options.files[:-1]) if len(options.files) > 1 else observations
    masks = [] if options.mask is None else expand(options.mask)
    targets = Targets.of(options, [Path(path) for path in (*forecasts, *observations, *masks)])

    if options.files:
        forecast = obs = files.enter_context(open_dataset(forecasts))
        if observations != forecasts:
            obs = files.enter_context(open_dataset(observations))
    else:
        forecast, obs = tutorial.hindcast(chunks={"init": 10})
        options.var = options.var or "temperature"
    mask = files.enter_context(open_dataset(masks)) if masks else None
    choice = variables.choose(forecast, obs, options.var, options.obs_var, options.member_dim)
    print(text.of_files(forecasts, observations, choice), flush=True)

    planned = _plan(forecast, obs, choice, mask, options)
    targets.rehearse(planned)
    with scheduling.scheduler(options.scheduler) as client:
        scheduling.load([part for job in planned.values() for part in job.results.values()], client)

    for name, job in planned.items():
        print(f"\n{text.tables(name, job)}", flush=True)
        plan.check_evidence(job.treatment, job.results["evidence"])
    print()
    targets.save_result(planned)
    targets.save_figure(planned)


def _plan(
    forecast: xr.Dataset,
    obs: xr.Dataset,
    choice: variables.Choice,
    mask: xr.Dataset | None,
    options: argparse.Namespace,
) -> dict[Hashable, plan.Job]:
    sides = {
        name: (variable(forecast, name), variable(obs, truth))
        for name, truth in choice.pairs.items()
    }
    wet = [name for name, both in sides.items() if is_wet(*both)] or list(sides)
    planned = {}
    for name, both in sides.items():
        planned[name] = job = plan.plan(treat(*both, options, name in wet), mask, options)
        print(f"\n{text.of_job(job, options.lead_steps, options.independent)}", flush=True)
    return planned


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {in_flags(message)}", file=sys.stderr)
