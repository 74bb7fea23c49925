"""Forecasts that are sound, or wrong in one known way, and what a report finds in them."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import xr_rankhist

SHAPES = {
    "normal": (lambda z: z, {}),
    "skewed": (np.exp, {}),
    "half dry": (lambda z: 4 * z.clip(0) ** 1.5, {"standard_name": "precipitation_amount"}),
}


@dataclass(frozen=True)
class Hindcast:
    """A signal of correlation 0.6 plus noise, as a rising function of standard normal values.

    Up to 100 initializations are yearly, and more are daily. Errors last for ``overlap`` of them.
    """

    inits: int = 36
    cells: int = 40
    shape: str = "normal"
    correlation: float = 0.3
    overlap: int = 1
    members: int = 24

    def parts(self, seed):
        """The signal on (init, cell), and the noise of the observation and each member."""
        rng = np.random.default_rng([seed, self.inits, self.cells])

        def field(*members):
            steps = self.inits + self.overlap
            common = rng.standard_normal((steps, 1, *members))
            own = rng.standard_normal((steps, self.cells, *members))
            sums = (self.correlation**0.5 * common + (1 - self.correlation) ** 0.5 * own).cumsum(0)
            return (sums[self.overlap :] - sums[: self.inits]) / self.overlap**0.5

        return 0.6 * field(1), 0.8 * field(self.members + 1), rng

    def labelled(self, members, obs, function=None):
        daily = self.inits > 100
        dates = pd.date_range("1961", periods=self.inits, freq="D" if daily else "YS")
        shape, attrs = SHAPES[self.shape]
        sides = ((function or shape)(side).astype("f4") for side in (members, obs[..., 0]))
        dims = ("time", "cell", "member")
        return tuple(xr.DataArray(s, {"time": dates}, dims[: s.ndim], attrs=attrs) for s in sides)

    def draw(self, cause, seed):
        """The forecast, the observations and the options of the report."""
        signal, noise, rng = self.parts(seed)
        forecast, obs, options = CAUSES[cause](self, signal, noise[..., 1:], noise[..., :1], rng)
        return forecast, obs, options | ({"lead_steps": self.overlap} if self.overlap > 1 else {})


def _plain(members, obs=lambda s, e, rng: s + e, **options):
    def draw(design, signal, noise, error, rng):
        return *design.labelled(members(signal, noise, rng), obs(signal, error, rng)), options

    return draw


def _sound(signal, noise, rng):
    return signal + noise


def _late(design, signal, noise, error, rng):
    forecast, obs = design.labelled(1.5 * signal + 0.5 * noise, 1.5 * signal + 0.5 * error)
    return forecast, obs.shift(time=1), {}


def _gauges(design, signal, noise, error, rng):
    forecast, obs = design.labelled(signal + noise, signal + error, lambda z: np.exp(2 * z) / 5)
    return forecast, obs.round(1), {}


def _oktas(design, signal, noise, error, rng):
    forecast, obs = design.labelled(
        signal + noise, signal + error, lambda z: 8 / (1 + np.exp(-3 * z))
    )
    return forecast, obs.round(), {}


def _drizzle(design, signal, noise, error, rng):
    forecast, obs = design.labelled(signal + noise, signal + error, lambda z: 5 * z.clip(0) ** 2)
    return forecast + rng.exponential(0.02, forecast.shape), obs, {}


def _ice(design, signal, noise, error, rng):
    mean = np.linspace(-1.5, 1.5, design.cells)[:, None] if design.cells > 1 else 1.2
    sides = design.labelled(
        mean + signal + noise, mean + signal + error, lambda z: (0.5 + z).clip(0, 1)
    )
    return *sides, {"anomalies": True}


def _opposite(signal, noise, rng):
    return signal + noise + 0.6 * (-1) ** np.arange(signal.shape[1])[:, None]


def _drift(signal, error, rng):
    return signal + error + 0.8 * np.linspace(-1.5, 1.5, len(signal))[:, None, None]


def _idle_spread(design, signal, noise, error, rng):
    spreads = np.exp(0.5 * rng.standard_normal((2, *signal.shape)))
    return *design.labelled(signal + spreads[0] * noise, signal + spreads[1] * error), {}


def _repeated(signal, noise, rng):
    return signal + noise[..., [0, *range(noise.shape[-1] - 1)]]


def _scaled(*factors):
    """The first members get these factors on their noise."""
    return lambda s, n, rng: s + n * np.append(factors, np.ones(n.shape[-1] - len(factors)))


CAUSES = {
    "sound": _plain(_sound),
    "sound, as anomalies": _plain(_sound, anomalies=True),
    "too narrow": _plain(lambda s, n, rng: s + 0.6 * n),
    "too wide": _plain(lambda s, n, rng: s + 1.5 * n),
    "too high": _plain(lambda s, n, rng: s + n + 0.6),
    "observations a step late": _late,
    "gauges in 0.1 mm": _gauges,
    "cloud in oktas": _oktas,
    "drizzle": _drizzle,
    "anomalies of sea ice": _ice,
    "opposite biases": _plain(_opposite),
    "a drift of 3 sd": _plain(_sound, _drift, anomalies=True),
    "a spread of 0.4 and a drift": _plain(lambda s, n, rng: s + 0.4 * n, _drift, anomalies=True),
    "a signal of 0.4": _plain(lambda s, n, rng: 0.4 * s + 1.1 * n),
    "a signal of 2": _plain(lambda s, n, rng: 2 * s + n),
    "a spread unrelated to the error": _idle_spread,
    "a control": _plain(_scaled(0.2)),
    "a repeated member": _plain(_repeated),
    "lagged members": _plain(_scaled(*[1.6] * 8)),
}
# The check that should name each cause; none should name the others.
NAMED_BY = {
    "observations a step late": "timing",
    "gauges in 0.1 mm": "resolution",
    "cloud in oktas": "resolution",
    "drizzle": "resolution",
    "anomalies of sea ice": "bounds",
    "opposite biases": "local_bias",
    "a drift of 3 sd": "trend",
    "a spread of 0.4 and a drift": "trend",
    "a signal of 0.4": "signal",
    "a signal of 2": "signal",
    "a spread unrelated to the error": "spread_skill",
    "a control": "members",
    "a repeated member": "members",
    "lagged members": "members",
}
CHECKS = tuple(dict.fromkeys(NAMED_BY.values()))


def report(forecast, obs, **options):
    """Without the warnings of the metadata, such as that of a short climatology."""
    with warnings.catch_warnings(action="ignore", category=xr_rankhist.RankHistWarning):
        return forecast.rankhist.report(obs, **options).compute()


def found(report):
    """The findings of the checks, by name."""
    return {finding.check: finding for finding in report.findings if finding.check in CHECKS}


def names(design, cause, trials):
    """For each trial, the checks that find something."""
    draws = (design.draw(cause, seed) for seed in range(trials))
    return [set(found(report(forecast, obs, **options))) for forecast, obs, options in draws]
