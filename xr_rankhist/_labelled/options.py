"""The forms in which users give options. They lie here so that signatures load no operation."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xr_rankhist._labelled.dims import Dims

Data = xr.DataArray | xr.Dataset
BinNumber = int | str | None
By = Hashable | xr.DataArray | None
Groups = Iterable[Any] | None
LeadSteps = int | str | xr.DataArray
Sharing = Hashable | xr.DataArray | None


@dataclass(frozen=True)
class RankOptions:
    """The options that every method that ranks takes, as the user gave them."""

    member_dim: Dims
    skipna: bool
    drop_all_tied: bool
    seed: int | None
    anomalies: bool | str | None
    climatology: Sharing
    wet_threshold: float | xr.Dataset | None
