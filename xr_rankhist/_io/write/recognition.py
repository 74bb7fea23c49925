"""Tell the files that this package wrote, which it may replace, from all others."""

import contextlib
import gzip
import hashlib
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

# Stands in the metadata of each figure, as its creator.
FIGURE_MARK = "xr_rankhist overview figure"
# The groups of a result that hold the regions, and the rest of its report.
REGIONS, REPORT = "regions", "report"

_PARTS = (
    "counts", "n", "n_effective", "statistic", "pvalue", "slope", "convexity", "bias",
    "spread_ratio", "false_reject_probability", "diagnosis", "diagnosis_pvalue", "band_low",
    "band_high",
)  # fmt: skip
# What the regions of a report have beyond those.
INTERVALS = (
    "bias_low", "bias_high", "spread_ratio_low", "spread_ratio_high", "outliers", "outliers_low",
    "outliers_high",
)  # fmt: skip
_ZARR_METADATA = r"zarr\.json|\.z(group|attrs|array|metadata)"
_ZARR_CHUNK = r"c(/\d+)*|\d+([./]\d+)*"
_LARGEST_FIGURE = 200 * 2**20
_PDF_START = b"%PDF-1.4\n%\xac\xdc \xab\xba\n"  # matplotlib's own
# Version 0.1.0 marked nothing. Its figures are 14 inches wide, with up to four strips.
_WIDTH_0_1 = 14
_HEIGHTS_0_1 = {
    sum(strips)
    for count in range(1, 5)
    for strips in itertools.combinations_with_replacement((3.2, 6.2), count)
}
_SIZE_IN_POINTS = (
    rb'(?:/MediaBox \[ 0 0 |viewBox="0 0 |%%HiResBoundingBox: \S+ \S+ )([\d.]+) ([\d.]+)'
)


def is_empty(path: Path) -> bool:
    """Whether nothing would be lost with this path."""
    if path.is_dir():
        return not any(path.iterdir())
    return not path.exists() or not path.stat().st_size


def is_store(path: Path) -> bool:
    """Whether this is the folder of a Zarr group."""
    return any((path / mark).is_file() for mark in ("zarr.json", ".zgroup"))


def is_page(path: Path) -> bool:
    """Whether the name is that of an HTML page."""
    return path.suffix.lower() in (".html", ".htm")


def sealed(page: bytes) -> bytes:
    """The page with a last line that shows whether anyone has changed it."""
    return page + f"<!-- xr_rankhist report {hashlib.sha256(page).hexdigest()} -->\n".encode()


@contextlib.contextmanager
def opened_groups(path: Path, decode_times: bool) -> Iterator[dict[str, xr.Dataset]]:
    """The groups of a NetCDF file or a Zarr store."""
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    with warnings.catch_warnings(action="ignore"):
        try:
            groups = xr.open_groups(path, decode_times=decode_times, **options)
        except NotImplementedError:  # NetCDF-3 has none
            groups = {"/": xr.open_dataset(path, decode_times=decode_times)}
    try:
        yield groups
    finally:
        for group in groups.values():
            group.close()


def is_result(path: Path) -> bool:
    """Whether this holds a report, or what ``verify`` gives, and nothing else."""
    if is_page(path) and path.is_file() and path.stat().st_size <= _LARGEST_FIGURE:
        content = path.read_bytes()
        return content == sealed(content[: -len(sealed(b""))])
    try:
        with opened_groups(path, decode_times=False) as groups:
            ours = all(_belongs(name, group) for name, group in groups.items())
    except Exception:  # each backend has errors of its own
        return False
    return ours and (not path.is_dir() or _holds_only(path, groups))


def _belongs(name: str, group: xr.Dataset) -> bool:
    if name in ("/", f"/{REGIONS}"):
        return _is_of_verify(group)
    of_report = re.fullmatch(rf"/{REPORT}(/\d+)?", name) is not None
    return of_report and set(group) <= {"counts", *INTERVALS}


def is_figure(path: Path) -> bool:
    """Whether this is a figure of the command."""
    if path.stat().st_size > _LARGEST_FIGURE:
        return False
    try:
        content = path.read_bytes()
        if path.suffix.lower() == ".svgz":
            content = gzip.decompress(content)
    except (OSError, EOFError):
        return False
    if content.startswith(b"%PDF") and not _is_untouched_pdf(content):
        return False
    ends = content[:4096] + content[-4096:]
    return FIGURE_MARK.encode() in ends or _is_figure_of_0_1(path, content)


def is_sheets(path: Path) -> bool:
    """Whether this is a PDF of the study's sheets, in which nobody has ticked a box."""
    if path.stat().st_size > _LARGEST_FIGURE:
        return False
    content = path.read_bytes()
    on_a4 = re.search(rb"/MediaBox \[ 0 0 595\.44 841\.68 \]", content)
    return _is_untouched_pdf(content) and bool(on_a4) and b"uni2610" in content  # the empty box


def _is_of_verify(result: xr.Dataset) -> bool:
    prefixes = [
        str(name).removesuffix("diagnosis")
        for name, data in result.items()
        if str(data.attrs.get("flag_meanings")).startswith("no_data consistent forecast_too_low")
    ]
    return bool(prefixes) and set(result) <= {each + part for each in prefixes for part in _PARTS}


def _holds_only(store: Path, groups: dict[str, xr.Dataset]) -> bool:
    """Whether each file in the store belongs to one of these groups or of their variables."""
    folders = [
        f"{group.rstrip('/')}/{name}" for group in groups for name in groups[group].variables
    ]
    arrays, roots = ("|".join(re.escape(x.rstrip("/")) for x in xs) for xs in (folders, groups))
    own = re.compile(
        f"({roots})(/({_ZARR_METADATA}))?|({arrays})(/({_ZARR_METADATA}|{_ZARR_CHUNK}))?"
    )
    return all(own.fullmatch(f"/{part.relative_to(store).as_posix()}") for part in store.rglob("*"))


def _is_untouched_pdf(content: bytes) -> bool:
    """A viewer that saves notes either rewrites the file or appends a second ending."""
    return content.startswith(_PDF_START) and content.count(b"%%EOF") == 1


def _is_figure_of_0_1(path: Path, content: bytes) -> bool:
    from PIL import Image  # matplotlib needs it

    by_matplotlib = b"Matplotlib v" in content
    if size := re.search(_SIZE_IN_POINTS, content):
        width, height = (float(points) / 72 for points in size.groups())
    else:
        try:
            with Image.open(path) as image:
                width, height = (pixels / 100 for pixels in image.size)
                # The other rasters name no software.
                by_matplotlib |= image.format != "PNG" and image.info.get("dpi") == (100, 100)
        except (OSError, Image.DecompressionBombError):
            return False
    fits = width == _WIDTH_0_1 and any(abs(height - known) < 0.015 for known in _HEIGHTS_0_1)
    return by_matplotlib and fits
