"""All that is used of cfgrib beyond the names that its package exports.

Its public functions scan a file once for each kind of field, and take no computed keys for a file.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import cfgrib
from cfgrib.cfmessage import from_grib_step
from cfgrib.dataset import (
    COORD_ATTRS,
    DATA_ATTRIBUTES_KEYS,
    DATA_TIME_KEYS,
    GLOBAL_ATTRIBUTES_KEYS,
    OnDiskArray,
    open_fileindex,
)
from cfgrib.xarray_plugin import ECCODES_LOCK, CfGribDataStore

# Fields that differ in one of these do not fit in one variable (dataset.enforce_unique_attributes).
UNIQUE_KEYS = (*GLOBAL_ATTRIBUTES_KEYS, *DATA_ATTRIBUTES_KEYS)
# These say the same as time and step.
RAW_TIME_KEYS = frozenset(DATA_TIME_KEYS)
MEMBER_ATTRS = COORD_ATTRS["number"]


def hours(field: Mapping[str, Any], key: str) -> float:
    """A step of a message in hours, whatever its unit."""
    return from_grib_step(field, key)


def scan(
    stream: cfgrib.FileStream,
    index_path: str,
    keys: Iterable[str],
    wanted: Mapping[str, Any],
    computed: Mapping[str, Any],
) -> cfgrib.FieldsetIndex:
    """The index of the ``wanted`` messages, under the lock that all readers of GRIB share."""
    with ECCODES_LOCK:
        return open_fileindex(
            stream, index_path, sorted(keys), filter_by_keys=wanted, computed_keys=computed
        )


class Store(CfGribDataStore):
    """cfgrib's bridge to xarray, for the one variable of an index."""

    def __init__(self, fields: cfgrib.FieldsetIndex, **options: Any) -> None:
        with ECCODES_LOCK:
            self.ds, self.lock = cfgrib.open_from_index(fields, **options), ECCODES_LOCK
        for name, variable in self.ds.variables.items():
            if isinstance(variable.data, OnDiskArray):
                self.name = name
                # Reading needs only the offsets, so the headers need not travel to workers.
                variable.data.index = type(fields)(fields.fieldset, [])
