"""Print so that neither a text nor its reader can stop the work, or command the terminal."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from xr_rankhist._messages import printable


class Outlet:
    """A stream that takes any character, and that keeps a ``failure`` in place of raising it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if it was closed before the start
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        """Spell out what the encoding lacks, and send it at once."""
        if self._stream is not None and self.failure is None:
            encoding = self._stream.encoding or "utf-8"
            try:
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
                self._stream.flush()
            except OSError as error:
                self.failure = error
                _discard(self._stream)
        return len(text)

    def flush(self) -> None:
        """Nothing is held back."""

    def isatty(self) -> bool:
        """Whether a person is watching."""
        return self._stream is not None and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _discard(stream: TextIO) -> None:
    """Python flushes the stream again at exit, and would fail again."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def outlets() -> Iterator[Outlet]:
    """Put an outlet before standard output and standard error, and give the first."""
    output: Any = Outlet(sys.stdout)
    errors: Any = Outlet(sys.stderr)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        yield output


def require_delivered(output: Outlet) -> None:
    """Raise if text was lost, unless its reader left by choice, as ``head`` does."""
    if output.failure is not None and not isinstance(output.failure, BrokenPipeError):
        raise OSError(
            f"Cannot print to standard output: {output.failure.strerror}. Send it elsewhere. "
            "The result and the figure are not affected."
        )


def say(text: str = "") -> None:
    """Print on standard output."""
    print(printable(text))


def complain(kind: str, text: str) -> None:
    """Print a warning or an error on standard error."""
    print(f"{kind}: {printable(text)}", file=sys.stderr)
