"""Parse the arguments, verify, and report."""

import argparse
import signal
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xr_rankhist import __version__, tutorial
from xr_rankhist._cases.pairing import pair
from xr_rankhist._checks import each_warning_once, listing
from xr_rankhist._cli import choices, report, scheduling
from xr_rankhist._cli.messages import say
from xr_rankhist._cli.targets import Targets
from xr_rankhist._io import storage
from xr_rankhist._io.files import on_ending
from xr_rankhist._labelled.datasets import join


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings(), each_warning_once(), on_ending(_end):
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.showwarning = _show_warning
        try:
            _run(options)
        except (ImportError, MemoryError, OSError, RuntimeError, TypeError, ValueError) as error:
            say("error", error)
            return 1
        except KeyboardInterrupt as ending:
            return 128 + (ending.args[0] if isinstance(ending, _Ended) else signal.SIGINT)
    return 0


class _Ended(KeyboardInterrupt):
    """A signal, by its number. As a KeyboardInterrupt it passes wherever Ctrl-C does."""


def _end(number: int, _: Any) -> None:
    raise _Ended(number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m xr_rankhist",
        description="Show where and how an ensemble forecast is miscalibrated. "
        "Without files, verify a built-in synthetic hindcast.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("forecast", nargs="?", type=Path, help="NetCDF file, Zarr store or GRIB file")
    add("obs", nargs="?", type=Path, help="the observations (default: in the forecast's file)")
    add("--var", help="the forecast variable (default: each ensemble that has observations)")
    add("--obs-var", help="the observed variable (default: the same name, or the only one)")
    add("--dim", nargs="+", action="extend", help="the dims to pool (default: the starts)")
    add("--member-dim", nargs="+", help="the member dim, if its name is not a usual one")
    add("--lead-unit", help="the unit of leads that state none, such as months")
    add("--anomalies", action="store_true", help="remove bias and drift first")
    add("--alpha", type=float, default=0.05, help="the false discovery rate (default: 0.05)")
    add("--output", type=Path, help="save the result: Zarr if it ends in .zarr, else NetCDF")
    add(
        "--figure",
        type=Path,
        help="save the figure here (default: rankhist.png, or as --output with .png)",
    )
    add("--no-figure", action="store_true", help="draw no figure")
    add("--overwrite", action="store_true", help="replace a file that is no earlier result")
    add(
        "--scheduler",
        default="threads",
        help="threads, processes, synchronous, distributed, or a cluster's address",
    )
    add("--version", action="version", version=__version__)
    return parser


def _run(options: argparse.Namespace) -> None:
    inputs = [path for path in (options.forecast, options.obs) if path is not None]
    targets = Targets.of(options, inputs)

    if inputs:
        forecast, obs = storage.read(inputs[0]), storage.read(inputs[-1])
    else:
        forecast, obs = tutorial.hindcast(chunks={"init": 10})
        options.var = options.var or "temperature"
    names = choices.variable_pairs(forecast, obs, options.var, options.obs_var, options.member_dim)
    lazy = {name: _verify(forecast[name], obs, truth, options) for name, truth in names.items()}
    targets.rehearse(_together(lazy))
    with scheduling.scheduler(options.scheduler) as client:
        results = {name: scheduling.compute(result, client) for name, result in lazy.items()}

    for name, result in results.items():
        print(
            f"{name}: cells by diagnosis, with {result.ensemble_size} members, up to "
            f"{int(result['n'].max())} cases a cell and a false discovery rate of {options.alpha:g}"
        )
        print(report.table(result), end="\n\n")
    targets.save_result(_together(results))
    targets.save_figure(results)


def _verify(
    forecast: xr.DataArray, observed: xr.Dataset, truth: Hashable, options: argparse.Namespace
) -> xr.Dataset:
    obs, members = observed[truth], options.member_dim
    if choices.needs_matching(forecast, obs):
        bounds = [obs[dim].attrs.get("bounds") for dim in obs.dims]
        with_bounds = observed[[truth, *(name for name in bounds if name in observed.variables)]]
        obs = forecast.rankhist.match(with_bounds, lead_unit=options.lead_unit)[truth]
    paired = pair(forecast, obs, members)
    forecast, obs = paired.forecast, paired.obs

    asked = [dim for group in options.dim or () for dim in group.split(",")]
    dims = list(paired.case_dims(asked or None, "--dim"))
    start = choices.start_dim(forecast, dims)
    if not asked and start is None:
        raise ValueError(f"Cannot tell which of {listing(dims)} holds the starts. Use --dim.")
    if options.anomalies:
        # Both climatologies must come from the same cases.
        has_members = forecast.variable.notnull().any(paired.member_dims)
        forecast = forecast.where(xr.DataArray(obs.variable.notnull()))
        obs = obs.where(xr.DataArray(has_members))
        forecast, obs = (side.rankhist.anomalies(start or dims) for side in (forecast, obs))
    return forecast.rankhist.verify(
        obs, dim=asked or start, alpha=options.alpha, member_dim=members
    )


def _together(results: dict[Hashable, xr.Dataset]) -> xr.Dataset:
    """The Dataset that the accessor would give."""
    return join(results) if len(results) > 1 else next(iter(results.values()))


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say("warning", message)
