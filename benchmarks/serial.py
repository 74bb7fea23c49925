"""The level, the tail and the power of ``serial_test``, by simulation."""

import numpy as np

import xr_rankhist  # noqa: F401
from benchmarks.measure import table
from tests.support import autoregressive

# Starts, lead_steps, the lead that the forecasts truly have, and whether they are rain.
DESIGNS = [
    (30, 1, 1, False),
    (30, 3, 1, False),
    (30, 3, 3, False),
    (54, 5, 5, False),
    (100, 4, 4, False),
    (100, 4, 4, True),
    (200, 4, 4, False),
    (365, 10, 10, False),
]
CALIBRATED, BATCH = 100_000, 2000


def forecasts(n, lead, rain, seed, bias=0.0, spread=1.0):
    """Forecasts of an AR(1) series, with a fault in standard deviations of their error."""
    forecast, obs = autoregressive(n, lead, BATCH, seed=[n, lead, seed])
    if bias or spread != 1:
        signal = 0.95**lead * obs.shift(time=lead)  # the first starts lack it, and are dropped
        forecast = signal + spread * (forecast - signal) + bias * float((obs - signal).std())
    return (forecast.clip(0) ** 2, obs.clip(0) ** 2) if rain else (forecast, obs)


def pvalues(forecast, obs, steps):
    return forecast.rankhist.serial_test(obs, dim="time", lead_steps=steps).pvalue


def row(design):
    n, steps, lead, rain = design
    null = np.ravel(
        [pvalues(*forecasts(n, lead, rain, seed), steps) for seed in range(CALIBRATED // BATCH)]
    )
    forecast, obs = forecasts(n, lead, rain, 0)
    plain = forecast.rankhist.histogram(obs, dim="time").rankhist.test()
    powers = [
        pvalues(*forecasts(n + lead, lead, rain, 0, **fault), steps) <= 0.05
        for fault in ({"bias": 0.8}, {"spread": 0.6})
    ]
    kind = "rain" if rain else "independent" if lead == 1 else "overlapping"
    return (
        *(kind, n, steps, f"{np.isnan(null).mean():.0%}", f"{np.mean(null <= 0.05):.1%}"),
        *(int(np.sum(null <= alpha)) for alpha in (1e-3, 1e-4, 1e-6)),
        *(f"{float(rate.mean()):.0%}" for rate in (*powers, plain.reject)),
    )


def run():
    header = [
        "cases",
        "initializations",
        "`lead_steps`",
        "NaN",
        "p ≤ 0.05",
        "p ≤ 1e-3",
        "1e-4",
        "1e-6",
    ]
    header += ["power: bias 0.8", "spread 0.6", "plain test, calibrated"]
    table(f"serial_test on {CALIBRATED:,} calibrated series", header, map(row, DESIGNS))
