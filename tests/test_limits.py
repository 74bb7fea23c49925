"""Each row of the manual's table of sizes is that of the code, and one more is refused."""

import contextlib
import functools
import math
import re
import resource
import signal
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, as_counts, calibrated, no_compute

from xr_rankhist import _limits, critical_value, optimal_k, rejection_probability, study, tutorial
from xr_rankhist._cf.units.parse import parse

MEMORY, SECONDS = 2**30, 60


@contextlib.contextmanager
def capped():
    """The time is that of the processor, and leaves room to compile a kernel."""

    def too_slow(*_):
        pytest.fail("The work began.")

    used = 1024 * int(re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    memory, handler = resource.getrlimit(resource.RLIMIT_DATA), signal.getsignal(signal.SIGPROF)
    try:
        resource.setrlimit(resource.RLIMIT_DATA, (used + MEMORY, memory[1]))
        signal.signal(signal.SIGPROF, too_slow)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_DATA, memory)


def call(name, members=5, times=12, **options):
    forecast, obs = calibrated(members=members, time=times, cell=2)
    return getattr(forecast.rankhist, name)(obs, **options)


def flat(k=3, each=1, **sizes):
    return as_counts(np.full(k, each)).expand_dims(sizes)


def exact(n, k, distance):
    return critical_value(n, k, distance=distance, method="exact")


def past_partitions(size):
    """There are round((n + 3)**2 / 12) partitions of n into at most three parts."""
    return exact(next(n for n in range(size) if round((n + 3) ** 2 / 12) >= size), 3, "kl")


def past_multiplications(size, k=26):
    """The convexity has 79 values at 26 bins, and its convolution costs n n 78 k / 4."""
    n = math.ceil(math.sqrt(size * 4 / (78 * k)))
    return as_counts(np.bincount(np.arange(n) % k)).rankhist.components(method="exact")


def regions(count):
    forecast, obs = calibrated(init=3, station=count)
    return forecast.rankhist.report(obs, regions=obs.station.rename("basin") + 1)


def match(years=1, **options):
    dates = pd.date_range("2000", periods=3, freq="YS")
    forecast, _ = calibrated(init=3, lead=1)
    forecast = forecast.assign_coords(init=dates, lead=("lead", [years], {"units": "years"}))
    return forecast.rankhist.match(xr.DataArray(np.zeros(3), {"time": dates}), **options)


def in_factors(size):
    """The two that are closest to each other."""
    low = next(low for low in range(math.isqrt(size), 0, -1) if size % low == 0)
    return low, size // low


def hindcast(size, *names, **options):
    return tutorial.hindcast(**dict(zip(names, in_factors(size), strict=True)), **options)


# For each row of the manual: the name of its limit, and the calls that are given a size.
ROWS = {
    "members": ("MEMBERS", lambda n: call("histogram", members=n, times=1)),
    "bins": ("BINS", lambda n: call("histogram", k=n), lambda n: critical_value(5, n)),
    "strata": ("STRATA", lambda n: call("histogram", by="cell", groups=range(n))),
    "cases in a bin, and n": (
        "CASES", lambda n: flat(each=n).rankhist.test(), lambda n: critical_value(n, 5)
    ),
    'bins of a simulated distribution or of `components`, unless `method="asymptotic"`': (
        "TESTED_BINS", lambda n: flat(n).rankhist.test(), lambda n: flat(n).rankhist.components()
    ),
    "`k` in `verify`, unless the forecast has as many ranks": (
        "VERIFIED_BINS",
        lambda n: call("verify", dim="time", k=n),
        lambda n: call("report", dim="time", k=n),
    ),
    "strata in `verify`, unless the forecast has as many cases": (
        "VERIFIED_STRATA",
        lambda n: call("verify", dim="time", by="time", groups=range(n)),
        lambda n: call("report", dim="time", by="time", groups=range(n)),
    ),
    "`n_samples`": ("SAMPLES", lambda n: critical_value(300, 2, n_samples=n)),
    "draws of a simulation (k times `n_samples`), or of all that `optimal_k` needs for one n": (
        "DRAWS",
        lambda n: critical_value(300, 201, n_samples=-(-n // 201)),
        lambda n: optimal_k(1000, k_min=200, k_max=201, distance="l1", n_samples=-(-n // 401),
                            rule="closest"),
    ),
    "distinct pairs of n and k in one call of `critical_value` or a similar function": (
        "COMBINATIONS", lambda n: critical_value(np.arange(n) + 1, 5)
    ),
    "`k_max` of `optimal_k`": ("K", lambda n: optimal_k(10**9, k_max=n)),
    "`lead_steps`": ("LEAD_STEPS", lambda n: call("verify", dim="time", lead_steps=n)),
    "`degree` times the strata in `serial_test`": (
        "SERIAL_WIDTH", lambda n: call("serial_test", n, dim="time", lead_steps=1, degree=n)
    ),
    "`degree` times the ranks in `serial_test`": (
        "SERIAL_TABLE",
        lambda n: call("serial_test", -(-n // 500) - 1, dim="time", lead_steps=1, degree=500),
    ),
    "n, for L2 and L1": ("EXACT_CASES", lambda n: exact(n, 9, "l2"), lambda n: exact(n, 9, "l1")),
    "k, for L2": ("EXACT_L2_BINS", lambda n: exact(100, n, "l2")),
    "k, for L1": ("EXACT_L1_BINS", lambda n: exact(100, n, "l1")),
    "n times k, for L1": ("EXACT_L1_PRODUCT", lambda n: exact(-(-n // 100), 100, "l1")),
    "partitions of n into k parts, for KL, and for L2 and L1 beyond the rows above": (
        "PARTITIONS", past_partitions
    ),
    "n under an alternative, for L2 and L1": (
        "ALTERNATIVE_CASES", lambda n: rejection_probability(n, 5, "sloped", method="exact")
    ),
    "multiplications in `components`": ("MULTIPLICATIONS", past_multiplications),
    "`k_max` of `optimal_k` with this method": (
        "EXACT_K", lambda n: optimal_k(50, k_max=n, method="exact")
    ),
    "members of a pre-rank": (
        "PRERANK_MEMBERS", lambda n: call("preranks", n, over="cell", method="average")
    ),
    'members of the pre-rank `"mst"`': (
        "TREE_MEMBERS", lambda n: call("preranks", n, over="cell", method="mst")
    ),
    "panels of a figure": (
        "PANELS",
        lambda n: flat(p=n).rankhist.plot(col="p"),
        lambda n: flat(p=-(-n // 20), q=20).rankhist.plot_ecdf(row="p", col="q"),
    ),
    "systems along `hue`": ("HUES", lambda n: flat(p=n).rankhist.plot(hue="p")),
    "bins in a plot of bars": (
        "BARS",
        lambda n: flat(n).rankhist.plot(),
        lambda n: flat(init=9).rankhist.plot_comparison(flat(init=9), dim="init", k=n),
    ),
    "regions of a report": ("REGIONS", regions),
    "years of lead time": ("LEAD_YEARS", match),
    "periods in `obs_shift`": (
        "SHIFT", lambda n: match(obs_shift=n), lambda n: match(obs_shift=-n)
    ),
    "characters of a `units` attr; a longer one counts as unknown": ("UNIT_LENGTH",),
    "bins of a study": ("STUDY_BINS", lambda n: study.histogram(n, 0.1)),
    "steps of a study": ("STUDY_STEPS", lambda n: study.histogram(5, 0.1, steps=n)),
    "histograms of a study": (
        "STUDY_HISTOGRAMS", lambda n: study.design(ks=[5], distances=[0.1], repeats=n)
    ),
    "length of each dim of `tutorial.hindcast`": (
        "TUTORIAL_LABELS", lambda n: tutorial.hindcast(starts=n, chunks="auto")
    ),
    "cells of `tutorial.hindcast`": (
        "TUTORIAL_CELLS", lambda n: tutorial.hindcast(lats=1000, lons=-(-n // 1000), chunks="auto")
    ),
    "chunks of `tutorial.hindcast`": (
        "TUTORIAL_CHUNKS", lambda n: hindcast(n, "lats", "lons", chunks={"lat": 1, "lon": 1})
    ),
}  # fmt: skip


@functools.cache
def stated():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    section = page.partition("## Sizes")[2].partition("\n## ")[0]
    return dict(re.findall(r"^\| (?!what \|)(.+) \| (.+) \|$", section, re.MULTILINE))


def test_the_manual_states_the_table_of_the_code():
    table = {name: value for name, value in vars(_limits).items() if name.startswith("MAX_")}
    assert sorted(table) == sorted(f"MAX_{name}" for name, *_ in ROWS.values())
    assert stated() == {row: f"{table[f'MAX_{name}']:,}" for row, (name, *_) in ROWS.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "run"),
    [pytest.param(row, run, id=name) for row, (name, *runs) in ROWS.items() for run in runs],
)
def test_just_past_the_limit_is_refused_with_the_limit(row, run):
    limit = int(stated()[row].replace(",", ""))
    named = rf"(?<![\d,])({limit:,}|{re.escape(f'{limit:.0e}')})(?!,?\d)"
    with capped(), pytest.raises(ValueError, match=named):
        run(limit + 1)
    assert not plt.get_fignums()


def test_a_longer_unit_is_unknown():
    longest = "m" + " " * (_limits.MAX_UNIT_LENGTH - 4) + "s-1"
    assert parse(longest) == parse("m s-1") is not None
    assert parse(longest.replace("m", "m ")) is None


def test_a_plot_is_refused_before_its_data_are_computed():
    with no_compute(), pytest.raises(ValueError, match="panels"):
        flat(p=_limits.MAX_PANELS + 1).chunk().rankhist.plot(col="p")


@pytest.mark.slow
def test_what_the_data_can_fill_is_not_refused():
    many = _limits.MAX_VERIFIED_STRATA + 1
    forecast, obs = calibrated(init=3, gauge=many)
    options = {"dim": ["init", "gauge"], "independent": True}
    result = forecast.rankhist.verify(obs, by=obs.gauge.rename("basin"), **options)
    assert result["n"].values.tolist() == [3] * many
    assert len(flat(_limits.MAX_BARS + 1).rankhist.plot_ecdf()[0].get_xdata()) > _limits.MAX_BARS


def test_regions_do_not_count_against_the_strata_of_a_report(monkeypatch):
    monkeypatch.setattr("xr_rankhist._operations.verify.MAX_VERIFIED_STRATA", 30)
    forecast, obs = calibrated(init=6, station=2)
    basins = obs.station.rename("basin") + 1
    with no_compute():
        strata = {"by": (obs.init % 2).rename("half"), "groups": range(30)}
        report = forecast.chunk().rankhist.report(obs, regions=basins, **strata)
    assert report.regions["n"].size == 60
