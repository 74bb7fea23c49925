"""Patterns find their files, and a damaged file is named when its values are read."""

import contextlib
import os
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from downloads import write_grib

from xr_rankhist import open_dataset

VALUES = np.random.default_rng(0).normal(size=(30, 40))


def member(number):
    return xr.Dataset({"t": (("y", "x"), VALUES + number)}, {"member": number})


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("run[1]/m*.nc", [0, 1]),
        ("run[1]/m[0].nc", [0]),
        ("./run[1]/**/m?.nc", [0, 1]),
        ("{here}/run[1]/m*.nc", [0, 1]),
        ("run[12]/m*.nc", [2]),
        ("*/old[a]/e*.nc", [3]),
        ("run1/v[2]_*.nc", [4]),
    ],
)
def test_brackets_may_belong_to_a_name(pattern, expected):
    names = ["run[1]/m0.nc", "run[1]/m1.nc", "run1/m2.nc", "run1/old[a]/e.nc", "run1/v[2]_a.nc"]
    for number, path in enumerate(map(Path, names)):
        path.parent.mkdir(exist_ok=True)
        member(number).to_netcdf(path)
    assert np.ravel(open_dataset(pattern.format(here=os.getcwd())).member).tolist() == expected


def damage(path, values):
    """Overwrite the middle of the chunk that holds these values."""
    raw = bytearray(Path(path).read_bytes())

    def begins_chunk(at):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj().decompress(raw[at:]) == values.tobytes()

    at = next(at for at, byte in enumerate(raw) if byte == 0x78 and begins_chunk(at))
    raw[at + 500 : at + 800] = bytes(300)
    Path(path).write_bytes(raw)


DEFLATED = {"zlib": True, "shuffle": False, "complevel": 4}


@pytest.mark.parametrize("preprocess", [None, lambda data: data * 2])
def test_a_damaged_netcdf_chunk_names_its_file_alone(preprocess):
    for number in range(3):
        member(number).to_netcdf(f"m{number}.nc", encoding={"t": DEFLATED})
    damage("m1.nc", VALUES + 1)
    opened = open_dataset("m?.nc", preprocess=preprocess)
    with pytest.raises(OSError, match=r"^Cannot read the values of 'm1.nc'.*fetch it again"):
        opened.compute()


@pytest.mark.parametrize("damaged", [0, 1])
def test_a_damaged_coordinate_names_its_file(damaged):
    for number in range(2):
        data = member(number).assign_coords(lat=(("y", "x"), VALUES / 2))
        data.to_netcdf(f"m{number}.nc", encoding={"lat": DEFLATED})
    damage(f"m{damaged}.nc", VALUES / 2)
    for paths in ("m?.nc", f"m{damaged}.nc"):
        with pytest.raises(OSError, match=f"'m{damaged}.nc'"):
            open_dataset(paths)


def test_a_damaged_zarr_chunk_names_its_store():
    member(0).to_zarr("a.zarr", zarr_format=2)
    Path("a.zarr/t/0.0").write_bytes(b"no chunk" * 9)
    opened = open_dataset("a.zarr")
    with pytest.raises(OSError, match=r"values of 'a.zarr'"):
        opened.compute()


def test_a_grib_file_that_shrank_after_opening_is_named():
    write_grib("a.grib", [({"step": step}, step) for step in (6, 12)])
    opened = open_dataset("a.grib")
    os.truncate("a.grib", os.path.getsize("a.grib") - 20)
    with pytest.raises(OSError, match=r"values of 'a.grib'"):
        opened.compute()
