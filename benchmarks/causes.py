"""What the checks of a report find in sound forecasts, and in those with one known fault."""

import sys
from pathlib import Path

from benchmarks.measure import table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import causes as designs
from causes import Hindcast

TRIALS = 200
DESIGNS = {
    "24 years": {"inits": 24},
    "36 years, one place": {"cells": 1},
    "36 years, correlation 0.8": {"correlation": 0.8},
    "36 years, overlap 3": {"overlap": 3},
    "365 days": {"inits": 365, "cells": 10},
    "365 days, overlap 5": {"inits": 365, "cells": 10, "overlap": 5},
}
HARMLESS = [("sound", shape) for shape in designs.SHAPES]
HARMLESS += [("sound, as anomalies", "half dry"), ("too narrow", "normal")]


def share(events):
    return f"{100 * sum(events) / len(events):g}"


def false_alarms():
    for name, sizes in DESIGNS.items():
        found = (designs.names(Hindcast(**sizes, shape=s), cause, TRIALS) for cause, s in HARMLESS)
        yield name, *(share([bool(names) for names in trials]) for trials in found)


def causes_against_findings():
    for cause in designs.CAUSES:
        trials = designs.names(Hindcast(), cause, TRIALS // 2)
        yield cause, *(share([check in names for names in trials]) for check in designs.CHECKS)


def run():
    header = ["design", *(f"{cause}, {shape}" for cause, shape in HARMLESS)]
    table("Per cent of reports with a finding", header, false_alarms())
    header = ["forecast", *(f"`{check}`" for check in designs.CHECKS)]
    table("Causes against findings, in per cent", header, causes_against_findings())
