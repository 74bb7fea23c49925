"""Ranks of observations among members, and their transform to [0, 1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xr_rankhist._arrays.ranking import rank_block, transform_block
from xr_rankhist._arrays.tallies import Rules, tally_block
from xr_rankhist._cases.alignment import align_companion
from xr_rankhist._cases.draws import case_keys
from xr_rankhist._cases.pairing import Pair, pair
from xr_rankhist._checks import whole_number
from xr_rankhist._labelled.blocks import Grid, read_once, tree_sum
from xr_rankhist._labelled.dims import Dims, refuse_counts, require_numbers
from xr_rankhist._labelled.labels import label

Result = TypeVar("Result")

_PURPOSE = "rank"
_TRANSFORMED = "transformed rank of the observation"


@dataclass(frozen=True)
class RankOptions:
    """The options that every method that ranks takes, as the user gave them."""

    member_dim: Dims
    skipna: bool
    drop_all_tied: bool
    seed: int | None


@dataclass(frozen=True)
class Ranking:
    """A paired forecast with its ``RankOptions``, checked."""

    pair: Pair
    rules: Rules
    seed: int

    @property
    def attrs(self) -> dict[str, Any]:
        """The options, in types that NetCDF can store."""
        return {
            "ensemble_size": self.rules.members,
            "skipna": int(self.rules.skipna),
            "drop_all_tied": int(self.rules.drop_all_tied),
            "seed": self.seed,
        }

    def lay_out(self, *others: xr.Variable | None) -> tuple[Grid, list[Any], list[Any]]:
        """The grid, the (values, obs) that array code reads tallies from, and the key terms.

        Members that lie in several chunks are tallied where they are and only the tallies
        are summed, so the ensemble is never gathered.
        """
        forecast, obs = self.pair.forecast.variable, self.pair.obs.variable
        keys = case_keys(self.pair.cases, self.seed, _PURPOSE)
        grid = Grid.of(self.pair.cases.sizes, forecast, obs, *others, *keys)
        source = [grid.lay(forecast, fill=True, after=self.pair.member_dims), grid.lay(obs)]
        ndim = len(grid.sizes)
        if grid.chunks is not None and max(source[0].numblocks[ndim:]) > 1:
            import dask.array as da

            axes = tuple(range(source[0].ndim))
            tallies = da.blockwise(
                tally_block,
                axes,
                *(source[0], axes, read_once(source[1]), axes[:ndim]),
                rules=self.rules,
                adjust_chunks=dict.fromkeys(axes[ndim:], 1),
                align_arrays=False,
                meta=np.empty((0,) * len(axes), self.rules.dtype),
            )
            source = [tree_sum(tallies, axes[ndim:]), None]
        return grid, source, [grid.lay(term) for term in keys]


def with_ranking(
    operation: Callable[..., Result],
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    member_dim: Dims,
    skipna: bool,
    drop_all_tied: bool,
    seed: int,
    **options: Any,
) -> Result:
    """Pair the two sides, and call ``operation(ranking, **options)``."""
    paired = pair(forecast, obs, member_dim)
    rules = Rules(paired.members, bool(skipna), bool(drop_all_tied))
    return operation(Ranking(paired, rules, seed), **options)


def ranks(ranking: Ranking, *, transformed: bool) -> xr.DataArray:
    """The rank, or transformed rank, of each case."""
    grid, source, keys = ranking.lay_out()
    data = grid.map(
        rank_block, [*source, *keys], np.float64, rules=ranking.rules, transformed=transformed
    )
    long_name = _TRANSFORMED if transformed else "rank of the observation"
    return label(data, ranking.pair.cases, {"long_name": long_name, **ranking.attrs})


def transform(stored: xr.DataArray, ensemble_size: int | xr.DataArray, seed: int) -> xr.DataArray:
    """Transformed ranks from stored ones, with the draws that ``ranks`` would use."""
    require_numbers(stored, "Ranks")
    refuse_counts(stored, "transform() works on ranks. Call forecast.rankhist.ranks(obs) first")
    attrs: dict[str, Any] = {"long_name": _TRANSFORMED, "seed": seed}
    if isinstance(ensemble_size, xr.DataArray):
        require_numbers(ensemble_size, "ensemble_size")
        sizes = align_companion(stored, ensemble_size, "ensemble_size")
    else:
        attrs["ensemble_size"] = whole_number(ensemble_size, "ensemble_size")
        sizes = xr.Variable((), attrs["ensemble_size"])
    keys = case_keys(stored, seed, _PURPOSE)
    grid = Grid.of(stored.sizes, stored.variable, sizes, *keys)
    arrays = [grid.lay(array) for array in (stored.variable, sizes, *keys)]
    return label(grid.map(transform_block, arrays, np.float64), stored, attrs)
