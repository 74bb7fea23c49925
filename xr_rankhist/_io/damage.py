"""Name the file in whatever error its library raises, at opening or when values are read."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def opening(path: str) -> Iterator[None]:
    """For the header. A TypeError is the fault of a keyword, and not of the file."""
    try:
        yield
    except (MemoryError, TypeError, Warning):
        raise
    except Exception as error:  # each backend has errors of its own
        reason = str(error)
        if "HDF error" in reason or "truncated file" in reason:
            reason = "it is cut short or damaged, or open for writing elsewhere. Fetch it again."
        raise OSError(f"Cannot read {path!r}: {reason}") from error


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    """For values, whose damage shows only when their chunk is decompressed."""
    try:
        yield
    except (MemoryError, Warning):
        raise
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise OSError(
            f"Cannot read the values of {path!r}: {reason}. If the file is damaged, fetch it "
            "again; if it has changed, open it again."
        ) from error
