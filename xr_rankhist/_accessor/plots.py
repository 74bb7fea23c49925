"""Methods that draw."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._accessor.counts import CountMethods
from xr_rankhist._labelled.dims import Dims, LeadSteps
from xr_rankhist._operations.docstrings import inherits_parameters


class PlotMethods(Methods[Receiver]):
    """Plots of counts, and of the result of ``verify``."""

    @inherits_parameters(CountMethods.test)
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
        """Draw counts as bars on [0, 1], with the band that a calibrated forecast stays within.

        Each panel gives its n, its k, and the p-value of ``test`` for the bins shown. If a viewer
        would reject a calibrated forecast more often than ``alpha``, a note says how often.

        With ``dim``, the band, the p-value and that note allow for dependent cases, and the panel
        gives the effective n. Without it, counts that are weighted or that pooled dependent cases
        get no band and no p-value. You can also call this on a whole result of ``verify``, which
        holds the band of each region.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes on which to draw a single panel. It cannot be combined with ``row``, ``col``,
            ``figsize`` or ``subplot_kws``.
        row : str, optional
            A dim whose labels each get a row of panels. The variables of a Dataset count as the dim
            "variable".
        col : str, optional
            A dim whose labels each get a column of panels, such as the lead time.
        col_wrap : int, optional
            The number of panels in a row, if they run along only one dim.
        hue : str, optional
            A dim whose histograms share each panel, in different colours.
        density : bool
            If True, the bars are scaled so that a flat histogram has the height 1. If False, they
            show the counts.
        band : {"simultaneous", "pointwise", None}
            The kind of band, or None for no band. A calibrated forecast leaves a simultaneous band
            in any bin at all, or a pointwise band in one given bin, with a probability of at most
            ``alpha``.
        alpha : float
            The significance level of the band. It is not matplotlib's transparency; for that, give
            a colour that is transparent.
        annotate : bool
            Whether to write n, k, the p-value and the notes in each panel.
        figsize : (float, float), optional
            The width and the height of a new figure, in inches.
        subplot_kws : dict, optional
            Keywords with which matplotlib makes the new axes.
        **kwargs
            Passed on to ``Axes.bar``. With ``hue``, ``color`` may list one colour for each label.

        Returns
        -------
        BarContainer, list of BarContainer, or FacetGrid
            The bars of a single panel, in a list if ``hue`` is given. With several panels, it is
            xarray's FacetGrid.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.6)
        >>> len(forecast.rankhist.histogram(obs, "auto").rankhist.plot())
        5

        A region, weighted by area, with a band that allows for dependent cells:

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

    @inherits_parameters(plot)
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
        """Draw the cumulative histogram minus the diagonal, which stays clear with many bins.

        The curve of a calibrated forecast stays near 0. A curve below 0 means that the forecast is
        too low, and a curve above 0 that it is too high.

        Parameters
        ----------
        band : {"simultaneous", "pointwise", None}
            The kind of band, or None for no band. With a probability of about 1 - ``alpha``, a
            simultaneous band holds the whole curve of a calibrated forecast, and a pointwise band
            holds one given point of it.
        **kwargs
            Passed on to ``Axes.plot``. With ``hue``, ``color`` may list one colour for each label.

        Returns
        -------
        list of Line2D, or FacetGrid
            The curves of a single panel. With several panels, it is xarray's FacetGrid.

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

    @inherits_parameters(CountMethods.compare, plot)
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
            The counts of the other system. Both sets of counts must still have the dim of the
            initializations, by which they are paired.
        k : int
            The number of bins in which both histograms are shown.
        labels : (str, str)
            The names of this system and of the other, for the legend.
        alpha : float
            The intervals hold for all bins together with the confidence level 1 - alpha.

        Returns
        -------
        matplotlib Figure
            A new figure with two panels, or with two for each label of ``col``.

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

    @inherits_parameters(plot)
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
        """Draw the diagnoses of ``verify`` as a map or, if they have no places, as a scorecard.

        A map shows a regular grid, a curvilinear grid or stations. Unless you place them otherwise,
        up to 24 lead times get a map each, and so do the variables of a Dataset. A scorecard has
        the lead time across, and another dim, such as the region or the month, down the side.

        Parameters
        ----------
        x : str, optional
            The horizontal coordinate of a map, if it is not the longitude, or the dim that runs
            across a scorecard.
        y : str, optional
            The vertical coordinate of a map, if it is not the latitude, or the dim that runs down a
            scorecard.
        add_legend : bool
            Whether to add a legend that explains the colours.
        coastlines : bool
            Whether to draw coastlines on a map. They are drawn only if cartopy has them on disk,
            and are never downloaded.
        ax : matplotlib Axes, optional
            The axes on which to draw a single panel, which may be cartopy's. It cannot be combined
            with ``row``, ``col``, ``figsize`` or ``subplot_kws``.
        subplot_kws : dict, optional
            Keywords for the new axes, such as ``{"projection": cartopy.crs.Robinson()}``.
        **kwargs
            Passed on to ``Axes.pcolormesh``, or to ``Axes.scatter`` for stations.

        Returns
        -------
        QuadMesh, PathCollection or FacetGrid
            The mesh of a single map or scorecard, or the points of its stations. With several
            panels, it is xarray's FacetGrid.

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
