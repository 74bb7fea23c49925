"""Errors and warnings, as one line each."""

import sys


def say(kind: str, message: object) -> None:
    """Print on standard error."""
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)
