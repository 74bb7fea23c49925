"""``python -m benchmarks [part ...]`` prints the tables of the manual, in Markdown."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

SPEED = ("histogram", "bias", "dependence", "matching", "opening", "startup", "statistics")
PARTS = (
    *SPEED,
    "adjustments",
    "causes",
    "kinds",
    "command",
    "preranks",
    "cluster",
    "accuracy",
    "persistence",
    "serial",
)
PACKAGES = ("numpy", "numba", "xarray", "dask", "scores", "xskillscore")


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"{os.cpu_count()} cores of {processor}; Python {platform.python_version()}, {packages}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; valid: {', '.join(PARTS)}")
    print(machine())
    for part in parts:
        importlib.import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()
