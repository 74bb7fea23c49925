"""The flags of the command. One that stands for a keyword of the library has its name."""

import argparse
import inspect
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xr_rankhist import __version__
from xr_rankhist._accessor.verdicts import VerdictMethods
from xr_rankhist._labelled.dims import as_dims
from xr_rankhist._messages import Message

# Each keyword of a report has a flag, but for those that take arrays.
_KEYWORDS = {*inspect.signature(VerdictMethods.report).parameters}
_KEYWORDS -= {"self", "obs", "regions", "weights", "groups"}
_SINCE = "from_init|daily|yes|no"
_EXAMPLE = """example:
  xr-rankhist "seas5_*.grib" era5.nc --anomalies --window 3 --output result.nc"""


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The options. Files and flags may come in any order."""
    options = parser().parse_intermixed_args(arguments)
    options.dim = [dim for group in options.dim or () for dim in group.split(",")]
    return options


def parser() -> argparse.ArgumentParser:
    """Every flag, in groups that follow the steps of the job."""
    parser = argparse.ArgumentParser(
        prog="xr-rankhist",
        usage="%(prog)s [FORECAST ... [OBSERVATIONS]] [options]",
        description="Show where and how an ensemble forecast is miscalibrated.\n"
        "Without files, verify a built-in synthetic hindcast.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="NetCDF, Zarr or GRIB: the forecast's files, then the observations. Each may be a "
        "quoted pattern. One alone holds both sides",
    )
    parser.add_argument("--version", action="version", version=__version__)
    for title, fill in (
        ("variables", _variables),
        ("which observation verifies a forecast", _pairing),
        ("bias, rain and seasons", _adjustments),
        ("pooling and testing", _pooling),
        ("output", _output),
    ):
        fill(parser.add_argument_group(title).add_argument)
    return parser


def _variables(add: Any) -> None:
    add("--var", metavar="NAME", help="the forecast variable (default: each with observations)")
    add("--obs-var", metavar="NAME", help="the observed variable (default: the one that fits)")
    add("--member-dim", nargs="+", metavar="DIM", help="the member dims, if their name is unusual")
    add("--quantile-dim", metavar="DIM", help="in place of members, the dim of quantiles")
    add("--category-dim", metavar="DIM", help="in place of members, the dim of probabilities")
    add("--pit", action="store_true", help="all the files hold PIT values, and no observations")
    add("--init-dim", metavar="DIM", help="the dim of initializations, if its name is unusual")
    add("--lead-dim", metavar="DIM", help="the dim of lead times, likewise")
    add("--valid-dim", metavar="DIM", help="the forecast's dim of valid times, likewise")
    add("--space-dims", nargs="+", metavar="DIM", help="the dims of places, likewise")
    add("--time-dim", metavar="DIM", help="the observations' dim of time, likewise")


def _pairing(add: Any) -> None:
    add("--lead-unit", metavar="UNIT", help="the unit of the lead times, such as months")
    add("--first-lead", type=number, metavar="LEAD", help="the label of lead time 0")
    add("--period", help="what one observation stands for, such as instant, day or month")
    add("--forecast-interval", metavar="TIME", help="the same for a forecast, such as '6 hours'")
    add("--stamp", metavar="start|end", help="the end of its period that a valid time marks")
    add("--obs-stamp", metavar="start|end", help="the same for the time of an observation")
    add("--aggregate", metavar="mean|sum|max|min", help="how to gather finer observations")
    add("--tolerance", metavar="TIME", help="take the nearest observation within, say, 30min")
    add("--obs-shift", type=count_or_text, metavar="N", help="take the observation N periods later")
    for flag, side in (("--accumulated", "the forecast's"), ("--obs-accumulated", "observed")):
        add(flag, type=accumulation, metavar=_SINCE, help=f"whether {side} totals run on")
    add("--regrid", metavar="nearest|linear|conservative", help="move the observations' grid")
    add(
        "--convert-units",
        action=argparse.BooleanOptionalAction,
        help="insist on the forecast's units, or leave them (default: convert where certain)",
    )


def _adjustments(add: Any) -> None:
    add(
        "--anomalies",
        action="store_true",
        help="remove bias and drift: by month of initialization, and as ratios for precipitation",
    )
    add("--anomaly-kind", choices=("difference", "ratio"), help="--anomalies, of this kind")
    add("--climatology", metavar="NAME", help="the dates that share one, such as init.season")
    add("--detrend", action="store_true", help="with --anomalies, remove the linear trend too")
    add(
        "--bounds",
        nargs=2,
        type=number_or_none,
        metavar=("LOW", "HIGH"),
        help="with --anomalies, leave values on these bounds there; either may be none",
    )
    add("--resolution", type=float, metavar="STEP", help="round members to the observed steps")
    add("--wet-threshold", type=float, metavar="AMOUNT", help="count less rain than this as 0")
    add("--window", type=int, metavar="LEADS", help="verify running means of so many lead times")
    add("--drop-all-tied", action="store_true", help="drop cases in which all values are equal")
    add("--no-skipna", dest="skipna", action="store_false", help="drop cases that lack a member")


def _pooling(add: Any) -> None:
    add("--dim", nargs="+", action="extend", help="the dims to pool (default: initializations)")
    add(
        "--box",
        nargs=4,
        type=float,
        action="append",
        default=[],
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        help="a region, in degrees; may be repeated (default: the whole area)",
    )
    add("--mask", type=Path, metavar="FILE", help="a file of regions")
    add(
        "--by", metavar="NAME", help="strata, such as init.season, ensemble_mean or ensemble_spread"
    )
    add("--alpha", type=float, default=0.05, help="the false discovery rate (default: 0.05)")
    add("--k", type=count_or_auto, metavar="BINS", help="the bins of the saved counts")
    add("--lead-steps", type=count_or_auto, metavar="N", help="closer initializations overlap")
    add("--independent", action="store_true", help="assume that the pooled cases are independent")
    add("--seed", type=int, help="of the draws that break ties (default: 0)")


def _output(add: Any) -> None:
    add("--output", type=Path, metavar="FILE", help="save the result, as NetCDF, .zarr or .html")
    add("--compare", type=Path, metavar="FILE", help="compare with another system's saved result")
    add("--figure", type=Path, metavar="FILE", help="default: rankhist.png, or --output with .png")
    add("--no-figure", action="store_true", help="draw no figure")
    add("--overwrite", action="store_true", help="replace a file that is no earlier result")
    add(
        "--scheduler",
        default="threads",
        help="threads (default), processes, synchronous, distributed, or a cluster's address",
    )


def number(text: str) -> float:
    """Whole where it can be, as most labels are."""
    return int(value) if (value := float(text)).is_integer() else value


def number_or_none(text: str) -> float | None:
    """A bound, or the word for none."""
    return None if text.lower() == "none" else float(text)


def count_or_auto(text: str) -> int | str:
    """A whole number, or the word that leaves it to the library."""
    return text if text == "auto" else int(text)


def count_or_text(text: str) -> int | str:
    """A whole number, or else a time such as 6h."""
    return int(text) if text.lstrip("+-").isdigit() else text


def accumulation(text: str) -> bool | str:
    """Since when totals run, or whether they do."""
    return {"yes": True, "no": False}.get(text, text)


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """Those of ``report`` that the flags give."""
    found = {key: value for key, value in vars(options).items() if key in _KEYWORDS}
    found |= {"anomalies": options.anomaly_kind or options.anomalies, "dim": options.dim or None}
    return {key: value for key, value in found.items() if value is not None}


def as_flag(keyword: str, value: Any = ...) -> str:
    """A keyword with its value as the command takes them; ``...`` is a value to choose."""
    if keyword not in _KEYWORDS:
        return keyword
    if isinstance(value, dict):  # by variable, with the one in question last
        name, own = [*value.items()][-1]
        return f"{shlex.join(['--var', str(name)])} {as_flag(keyword, own)}"
    if keyword == "anomalies" and isinstance(value, str):
        keyword = "anomaly_kind"
    if isinstance(value, bool) and keyword.endswith("accumulated"):
        value = "yes" if value else "no"
    flag = keyword.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag}"
    values = [str(each) for each in as_dims(None if value is ... else value)]
    if len(values) == 1 and values[0].startswith("-") and isinstance(value, str):
        return shlex.quote(f"--{flag}={value}")
    return shlex.join([f"--{flag}", *values])


def in_flags(message: BaseException) -> str:
    """A warning or an error on one line, for a user who has flags and files but no Python."""
    text = message.worded(as_flag) if isinstance(message, Message) else str(message)
    return " ".join(text.split())
