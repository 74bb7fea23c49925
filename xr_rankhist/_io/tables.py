"""Recognise a table, so that its refusal can point to the recipes for tables."""

import bz2
import csv
import gzip
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from xr_rankhist._messages import InputError, InPython

_NAMES = re.compile(
    r".*\.(csv|tsv|parquet|pq|feather|xls[xmb]?|ods)(\.(gz|bz2|xz|zst|zip))?/?", re.IGNORECASE
)
# Parquet, Arrow, and the container of Excel's older format.
_SIGNATURES = (b"PAR1", b"ARROW1", b"\xd0\xcf\x11\xe0")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SAMPLE = 2**16


def refusal(what: str) -> InputError:
    """The error for a table. Only its author knows what each column means."""
    return InputError(
        f"{what} is a table, and only NetCDF, Zarr and GRIB are read. Convert it with pandas, as "
        'the section "Tables" of the manual (docs/sources.md) shows for long and wide tables.',
        InPython("", "Then save the result as NetCDF."),
    )


def is_named_as_table(path: str) -> bool:
    """Whether a path or an address ends as that of a table does."""
    return _NAMES.fullmatch(path) is not None


def is_table(path: str) -> bool:
    """Whether a file or a folder of no known format is a table, by its name or its content."""
    if is_named_as_table(path):
        return True
    if Path(path).is_dir():
        return any(Path(path).glob("*.parquet"))
    with open(path, "rb") as file:
        head = file.read(_SAMPLE)
    try:
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
            is_workbook = any(name.startswith("xl/") for name in names)
            return is_workbook or (len(names) == 1 and is_named_as_table(names[0]))
        for signature, unpacked in _COMPRESSED.items():
            if head.startswith(signature):
                with unpacked(path) as file:
                    return _has_columns(file.read(_SAMPLE))
    except (OSError, EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error):
        return False
    return head.startswith(_SIGNATURES) or _has_columns(head)


def _has_columns(head: bytes) -> bool:
    """Whether the first lines are text with equally many fields, unlike a server's error page."""
    if b"\0" in head or head.lstrip().startswith((b"<", b"{", b"[")):
        return False
    lines = [line.decode("latin-1") for line in head.splitlines() if line and line[:1] != b"#"][:3]
    widths = ({len(row) for row in csv.reader(lines, delimiter=mark)} for mark in ",;\t")
    return len(lines) > 1 and any(len(each) == 1 and each != {1} for each in widths)
