"""How well the approximations hold: the chi-square limit, and the level of the serial test."""

import numpy as np

import xr_rankhist
from benchmarks.measure import table
from tests.support import autoregressive
from xr_rankhist._stats.distances import named
from xr_rankhist._stats.laws import limit_from

SERIES = 10_000


def limit_row(distance):
    """The true size of the asymptotic 5% test, at the least n where "auto" takes it."""
    sizes = []
    for k in (2, 5, 26, 52):
        n = int(np.ceil(limit_from(k, named(distance))))
        critical = xr_rankhist.critical_value(n, k, distance=distance, method="asymptotic")
        size = xr_rankhist.false_reject_probability(
            n, k, distance=distance, threshold=critical, method="monte-carlo", n_samples=4 * 10**6
        )
        sizes.append(f"{size:.4f} (n = {n:,})")
    return distance, *sizes


def rejections(n, lead):
    plain, serial = [], []
    for seed in range(SERIES // 500):
        forecast, obs = autoregressive(n, lead, 500, seed=[n, lead, seed])
        plain.append(forecast.rankhist.histogram(obs, dim="time").rankhist.test().reject)
        serial.append(forecast.rankhist.serial_test(obs, dim="time", lead_steps=lead).pvalue)
    serial = np.ravel(serial)
    undefined = np.isnan(serial).mean()
    note = f", {undefined:.0%} NaN" if undefined >= 0.005 else ""
    return f"{np.mean(serial <= 0.05):.1%}{note}", f"{np.mean(plain):.0%}"


def serial_row(lead):
    rates = [rejections(times * lead, lead) for times in (10, 25, 50, 100)]
    return lead, *(serial for serial, _ in rates), rates[-1][1]


def run():
    header = ["distance", "k = 2", "k = 5", "k = 26", "k = 52"]
    table("Size of the asymptotic test at 5%", header, map(limit_row, ("l2", "kl")))
    header = ["lead L", "n = 10 L", "25 L", "50 L", "100 L", "plain test, 100 L"]
    table("Rejections of a calibrated AR(1) forecast at 5%", header, map(serial_row, (2, 4, 10)))
