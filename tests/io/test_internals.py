"""Each private part of cfgrib and xarray that is used, by name, and only in one file each."""

import ast
import importlib
import inspect
import pkgutil

import cfgrib
import numpy as np
import pytest
import xarray as xr
from downloads import write_grib
from support import ROOT

from xr_rankhist._labelled.xarray_internals import held_by, read_on_demand

HOMES = {"cfgrib": "cfgrib_internals.py", "xarray": "xarray_internals.py"}
# With the parameters that are passed, for what is called.
PARTS = {
    "cfgrib.cfmessage:from_grib_step": ["message", "step_key"],
    "cfgrib.dataset:COORD_ATTRS": [],
    "cfgrib.dataset:DATA_ATTRIBUTES_KEYS": [],
    "cfgrib.dataset:DATA_TIME_KEYS": [],
    "cfgrib.dataset:GLOBAL_ATTRIBUTES_KEYS": [],
    "cfgrib.dataset:OnDiskArray": ["index"],
    "cfgrib.dataset:open_fileindex": ["indexpath", "index_keys", "filter_by_keys", "computed_keys"],
    "cfgrib.xarray_plugin:CfGribDataStore": [],
    "cfgrib.xarray_plugin:ECCODES_LOCK": [],
    "xarray.backends.netCDF4_:NETCDF4_PYTHON_LOCK": [],
    "xarray.core.indexing:IndexingSupport.OUTER": [],
    "xarray.core.indexing:LazilyIndexedArray": ["array"],
    "xarray.core.indexing:explicit_indexing_adapter": ["key", "shape", "indexing_support"],
}


@pytest.mark.parametrize("name", PARTS)
def test_the_private_part_is_still_there(name):
    part = pkgutil.resolve_name(name)
    assert not PARTS[name] or set(PARTS[name]) <= set(inspect.signature(part).parameters)


def test_cfgribs_store_needs_only_ds_and_lock_and_its_index_only_the_fieldset():
    internals = importlib.import_module("xr_rankhist._io.cfgrib_internals")
    write_grib("a.grib", [({"step": step}, step) for step in (6, 12)])
    keys, stream = cfgrib.compute_index_keys(), cfgrib.FileStream("a.grib")
    store = internals.Store(internals.scan(stream, "", keys, {}, cfgrib.COMPUTED_KEYS))
    assert set(vars(internals.CfGribDataStore("a.grib", indexpath=""))) == {"ds", "lock"}
    assert store.get_variables()[store.name].values[:, 0, 0].tolist() == [6, 12]


def test_xarray_holds_values_in_variable_data_and_leaves_a_backend_array_unread():
    values, keys = np.arange(6.0), []

    def read(key):
        keys.append(key)
        return values[key]

    assert held_by(xr.Variable("x", values)) is values
    lazy = read_on_demand(xr.Variable("x", values), read)[2:4]
    assert not isinstance(held_by(lazy), np.ndarray)
    assert not keys
    assert (lazy.values.tolist(), keys) == ([2, 3], [(slice(2, 4, 1),)])


def private_uses(path):
    """The library of each import from within one, and of each path into one."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [node.module]
        else:
            names = [ast.unparse(node.value)] if isinstance(node, ast.Attribute) else []
        for name in names:
            if name.startswith(("xarray.core", "xr.core", "xarray.backends.")):
                yield "xarray"
            elif name.startswith("cfgrib.") and name.split(".")[1].partition("(")[0] in MODULES:
                yield "cfgrib"


MODULES = {module.name for module in pkgutil.iter_modules(cfgrib.__path__)}


def test_the_package_reaches_into_each_library_from_one_file():
    paths = (ROOT / "xr_rankhist").rglob("*.py")
    assert {(used, path.name) for path in paths for used in private_uses(path)} == {*HOMES.items()}
