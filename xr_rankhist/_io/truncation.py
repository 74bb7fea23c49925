"""Find files that were cut short, where their libraries would read on in silence."""

import math
import os
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pandas as pd

_CURE = "Fetch it again."
# Bytes for each of NetCDF's types, by its code.
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _Header:
    """Steps through the header of a CDF-1, CDF-2 or CDF-5 file."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, os.fstat(file.fileno()).st_size
        version = self.number(4) & 0xFF
        self.count_width, self.offset_width = {1: (4, 4), 2: (4, 8)}.get(version, (8, 8))

    def number(self, width: int) -> int:
        raw = self.file.read(width)
        if len(raw) < width:
            raise EOFError(f"it is cut short within its header. {_CURE}")
        return int.from_bytes(raw, "big")

    def count(self) -> int:
        return self.number(self.count_width)

    def entries(self) -> range:
        self.number(4)  # the tag of the list
        return range(self.count())

    def skip(self, item_size: int = 1) -> None:
        """Pass over a name, or the values of an attribute."""
        self.file.seek(min(_padded(self.count() * item_size), self.size), os.SEEK_CUR)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(self.item_size())

    def item_size(self) -> int:
        if (code := self.number(4)) not in _ITEM_SIZES:
            raise EOFError(f"its header is damaged. {_CURE}")
        return _ITEM_SIZES[code]


def check_classic_netcdf(path: str) -> None:
    """Refuse a file shorter than its header says: the NetCDF library reads zeros past the end."""
    with open(path, "rb") as file:
        header = _Header(file)
        needed = _last_byte(header)
    if header.size < needed:
        raise EOFError(f"it is cut short, at {header.size:,} of {needed:,} bytes. {_CURE}")


def _last_byte(header: _Header) -> int:
    records = header.count()
    lengths = []
    for _ in header.entries():
        header.skip()
        lengths.append(header.count())
    header.skip_attributes()
    ends, in_records = [0], []
    for _ in header.entries():
        header.skip()
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = header.item_size() * math.prod(length for length in shape if length)
        header.count()  # the stated size, which overflows for large variables
        begin = header.number(header.offset_width)
        if shape[:1] == [0]:  # the unlimited dim
            in_records.append((begin, size))
        else:
            ends.append(begin + size)
    is_streamed = records == 256**header.count_width - 1
    if records and not is_streamed:
        sizes = [size for _, size in in_records]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        ends += [begin + (records - 1) * stride + size for begin, size in in_records]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4


def check_grib_end(path: str) -> None:
    """Refuse a file that ends within the word that opens a message, which ecCodes overlooks."""
    with open(path, "rb") as file:
        file.seek(max(os.fstat(file.fileno()).st_size - 3, 0))
        if file.read().endswith((b"G", b"GR", b"GRI")):
            raise EOFError(f"it is cut short. {_CURE}")


def stops_midway(fields: Sequence[tuple[object, object]]) -> bool:
    """Whether (member, step) pairs, in the order written, fill a table up to part of a row.

    A file that was cut between two messages has no other sign of it.
    """
    rows, columns = (pd.Series(labels).factorize()[0] for labels in zip(*fields, strict=True))
    height, width = rows.max() + 1, columns.max() + 1
    places = np.arange(len(fields))
    return bool(len(fields) < height * width) and (
        np.array_equal(rows * width + columns, places)
        or np.array_equal(columns * height + rows, places)
    )
