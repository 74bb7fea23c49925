"""The forms in which users give options. They lie here so that signatures load no operation."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

Data = xr.DataArray | xr.Dataset
BinNumber = int | str | None
By = Hashable | xr.DataArray | None
Groups = Iterable[Any] | None
LeadSteps = int | str | xr.DataArray
Sharing = Hashable | xr.DataArray | None
