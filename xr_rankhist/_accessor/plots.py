"""Methods that draw."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._labelled.dims import Dims, LeadSteps


class PlotMethods(Methods[Receiver]):
    """Plots of counts, and of the result of ``verify``."""

    def plot(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        ax: Any = None,
        row: Hashable | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        hue: Hashable | None = None,
        density: bool = True,
        band: str | bool | None = "simultaneous",
        alpha: float = 0.05,
        annotate: bool = True,
        figsize: tuple[float, float] | None = None,
        subplot_kws: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw counts as bars on [0, 1], with the band that a calibrated forecast keeps to.

        Each panel gives its n, k and the p-value of ``test`` on the bins shown. Where the
        eye would reject a calibrated forecast more often than ``alpha``, a note says how
        often. With ``dim``, the band, the p-value and that note allow for cases that depend on
        each other, and the panel gives the effective n. Without it, counts that are weighted or
        that pooled dependent cases get no band and no p-value.

        Parameters
        ----------
        dim, lead_steps, independent
            As in ``test``: the dim of initializations to pool, how far they overlap, and
            whether to assume independent cases.
        ax : matplotlib Axes, optional
            Where to draw one panel.
        row, col, col_wrap
            Facets, as in xarray's plots. A Dataset's variables are the dim "variable".
        hue : str, optional
            A dim whose histograms stand side by side in each panel.
        density : bool
            Whether flat is at height 1, or the bars are counts.
        band : {"simultaneous", "pointwise", None}
            A calibrated forecast leaves a simultaneous band anywhere, or a pointwise band
            in a given bin, with probability at most ``alpha``.
        alpha : float
            The level of the band. For transparency, give a colour that has it.
        annotate : bool
            Whether to write the notes.
        figsize, subplot_kws
            For a new figure and its axes.
        **kwargs
            For ``Axes.bar``. With ``hue``, ``color`` may list one colour for each label.

        Returns
        -------
        BarContainer, list of them with ``hue``, or FacetGrid

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.6)
        >>> len(forecast.rankhist.histogram(obs, "auto").rankhist.plot())
        5

        A region, weighted by area, with a band that holds:

        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
        >>> area = np.cos(np.radians(forecast.lat))
        >>> obs = forecast.rankhist.match(obs)
        >>> counts = forecast.rain.rankhist.histogram(obs, 10, dim=["lat", "lon"], weights=area)
        >>> counts.rankhist.plot(dim="init", col="lead").axs.shape
        (1, 2)
        """
        from xr_rankhist._operations.dependence import Dependence
        from xr_rankhist._plot import histograms, panels

        layout = panels.Layout(ax, row, col, col_wrap, figsize, subplot_kws)
        style = histograms.Style(hue, band, alpha, annotate, kwargs)
        dependence = Dependence(dim, lead_steps, independent)
        return histograms.plot_bars(self._data, dependence, layout, style, density)

    def plot_ecdf(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        ax: Any = None,
        row: Hashable | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        hue: Hashable | None = None,
        band: str | bool | None = "simultaneous",
        alpha: float = 0.05,
        annotate: bool = True,
        figsize: tuple[float, float] | None = None,
        subplot_kws: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw the cumulative histogram minus the diagonal, which many bins do not blur.

        The simultaneous band holds the whole curve of a calibrated forecast with
        probability about 1 - ``alpha``. A curve below 0 means a forecast that is too low.
        The parameters are those of ``plot``, and ``kwargs`` go to ``Axes.plot``.

        Returns
        -------
        list of Line2D, or FacetGrid

        References
        ----------
        T. Säilynoja, P.-C. Bürkner and A. Vehtari (2022), doi:10.1007/s11222-022-10090-6.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, bias=-0.5)
        >>> (line,) = forecast.rankhist.histogram(obs).rankhist.plot_ecdf()
        """
        from xr_rankhist._operations.dependence import Dependence
        from xr_rankhist._plot import histograms, panels

        layout = panels.Layout(ax, row, col, col_wrap, figsize, subplot_kws)
        style = histograms.Style(hue, band, alpha, annotate, kwargs)
        dependence = Dependence(dim, lead_steps, independent)
        return histograms.plot_ecdf(self._data, dependence, layout, style)

    def plot_comparison(
        self,
        other: xr.DataArray,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        k: int = 10,
        labels: tuple[str, str] = ("this system", "the other"),
        col: Hashable | None = None,
        alpha: float = 0.05,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Draw the histograms of two systems, and under them their difference with its interval.

        Parameters
        ----------
        other : DataArray
            The counts of the other system. Both must keep their initializations.
        dim : str or list of str, optional
            The dim of the initializations, and any others to pool, as in ``compare``.
        lead_steps : int, DataArray or "auto"
            How far the initializations overlap, as in ``test``.
        k : int
            The bins in which both are shown.
        labels : (str, str)
            The names of this system and of the other.
        col : str, optional
            A dim whose labels each get a column, such as the lead time.
        alpha : float
            The intervals of all bins together cover with chance 1 - alpha.
        figsize : (float, float), optional
            The size of the figure in inches.

        Returns
        -------
        Figure

        Examples
        --------
        >>> systems = [xr_rankhist.tutorial.ensemble(300, spread=spread) for spread in (0.9, 0.6)]
        >>> new, old = (forecast.rankhist.histogram(obs, dim=[]) for forecast, obs in systems)
        >>> len(new.rankhist.plot_comparison(old, labels=("new", "old")).axes)
        2
        """
        from xr_rankhist._operations.dependence import Dependence
        from xr_rankhist._plot import comparison, panels

        layout, said = panels.Layout(None, col=col, figsize=figsize), Dependence(dim, lead_steps)
        return comparison.plot(self._data, other, said, k, labels, layout, alpha)

    def plot_diagnosis(
        self,
        *,
        x: Hashable | None = None,
        y: Hashable | None = None,
        ax: Any = None,
        row: Hashable | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        add_legend: bool = True,
        coastlines: bool = True,
        figsize: tuple[float, float] | None = None,
        subplot_kws: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw the flags of ``verify`` as a map or, without geography, as a scorecard.

        A map is a regular or curvilinear grid, or stations. Up to 24 lead times, and a Dataset's
        variables, get a map each unless placed otherwise. A scorecard has lead time across,
        and another dim down, such as the region or the month.

        Parameters
        ----------
        x, y : str, optional
            The coordinates of the map, if they are not longitude and latitude, or the dims
            across and down a scorecard.
        ax, row, col, col_wrap, figsize
            As in ``plot``. The axes may be cartopy's.
        add_legend : bool
            Whether to explain the colours.
        coastlines : bool
            Whether to draw them, if cartopy has them on disk. They are never downloaded.
        subplot_kws : dict, optional
            For new axes, such as ``{"projection": cartopy.crs.Robinson()}``.
        **kwargs
            For ``Axes.pcolormesh``, or ``Axes.scatter`` on stations.

        Returns
        -------
        QuadMesh, PathCollection or FacetGrid

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
        >>> result = forecast.rain.rankhist.verify(forecast.rankhist.match(obs), dim="init")
        >>> result.rankhist.plot_diagnosis().axs.shape
        (1, 2)
        """
        from xr_rankhist._plot import diagnoses, panels

        layout = panels.Layout(ax, row, col, col_wrap, figsize, subplot_kws)
        return diagnoses.plot_diagnosis(self._data, layout, x, y, add_legend, coastlines, kwargs)
