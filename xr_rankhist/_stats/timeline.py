"""Which starts overlap, and what that does to anomalies."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Window:
    """For starts in the order of time, the range of those that each one overlaps."""

    begins: np.ndarray
    ends: np.ndarray
    # The least share of the errors' variance that anomalies leave, relative to the members'.
    kept: float

    @property
    def slack(self) -> float:
        """How far below 0 that can put the convexity contrast of a calibrated forecast.

        For Gaussian errors, the transformed rank U has E (2 U - 1)^2 = 2 arcsin(rho) / pi.
        """
        rho = self.kept / (1 + self.kept)
        return 0.0 if self.kept == 1 else 45**0.5 * (1 / 6 - math.asin(rho) / math.pi)

    def around(self, series: np.ndarray) -> np.ndarray:
        """Along axis 1, the sum over the starts that each one overlaps."""
        if (self.ends - self.begins == 1).all():
            return series
        running = np.zeros((len(series), series.shape[1] + 1, *series.shape[2:]))
        np.cumsum(series, axis=1, out=running[:, 1:])
        return running[:, self.ends] - running[:, self.begins]


@dataclass(frozen=True)
class Timeline:
    """Each start's place in time and, if the ranks are of anomalies, its climatology."""

    places: np.ndarray
    climatologies: np.ndarray | None = None

    def in_order(self, series: np.ndarray) -> np.ndarray:
        """With axis 1 in the order of time."""
        return series if (np.diff(self.places) > 0).all() else series[:, np.argsort(self.places)]

    def window(self, lead_steps: float) -> Window:
        """Starts overlap where their places differ by less than ``lead_steps``."""
        places = np.sort(self.places)
        begins = np.searchsorted(places, places - lead_steps, side="right")
        return Window(begins, np.searchsorted(places, places + lead_steps), self._kept(lead_steps))

    def _kept(self, lead_steps: float) -> float:
        """What anomalies leave of errors that last for ``lead_steps``.

        Errors that persist have a noisy mean, so anomalies take more of their variance than of
        the members'. The loss is the mean correlation of two starts in one climatology, which
        is largest if it falls linearly with their distance.
        """
        if self.climatologies is None or lead_steps == 1:
            return 1.0
        lost = 0.0
        for group in np.unique(self.climatologies):
            places = np.sort(self.places[self.climatologies == group]).astype(np.float64)
            first = np.searchsorted(places, places - lead_steps, side="right")
            earlier, running = np.arange(len(places)) - first, np.append(0, places.cumsum())
            distances = earlier * places - (running[:-1] - running[first])
            lost += 2 * (earlier - distances / lead_steps).sum() / max(len(places) - 1, 1)
        return 1 - lost / max(len(self.places), 1)
