"""What the groups of methods share."""

from xr_rankhist._labelled.datasets import Data


class Methods:
    """Methods on a DataArray or a Dataset."""

    def __init__(self, data: Data) -> None:
        self._data = data
