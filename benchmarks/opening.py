"""Opening 300 files, beside xarray.open_mfdataset on the same ones."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xr_rankhist
from benchmarks.measure import fastest, table

FILES, MEMBERS, LEADS = 300, 10, 6
GRID = {"lat": np.arange(30.0), "lon": np.arange(40.0)}
STARTS = pd.date_range("1993-01-01", periods=FILES, freq="MS")


def field(**coords):
    shape = [len(labels) for labels in (coords | GRID).values()]
    return xr.DataArray(np.zeros(shape, "f4"), coords | GRID, name="t2m").to_dataset()


def by_start(folder, form):
    for start in STARTS:
        data = field(init=[start], member=range(MEMBERS), lead=range(LEADS))
        data.to_netcdf(folder / f"{start:%Y%m}.nc", format=form)
    return {}


def decadal(folder):
    for year in range(1960, 1960 + FILES // MEMBERS):
        data = field(time=pd.date_range(f"{year}-11", periods=LEADS, freq="MS"))
        for member in range(MEMBERS):
            data.attrs = {"sub_experiment_id": f"s{year}", "variant_label": f"r{member}i1p1f1"}
            data.to_netcdf(folder / f"{year}_{member}.nc")

    def labelled(data):
        data = data.assign_coords(time=range(LEADS))
        return data.expand_dims(
            init=[int(data.sub_experiment_id[1:])], member=[int(data.variant_label[1])]
        )

    return {"preprocess": labelled, "combine_attrs": "drop"}


def grib(folder):
    import eccodes

    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    eccodes.codes_set(message, "productDefinitionTemplateNumber", 1)
    for start in STARTS:
        eccodes.codes_set(message, "dataDate", int(f"{start:%Y%m%d}"))
        with open(folder / f"{start:%Y%m}.grib", "wb") as file:
            for member in range(MEMBERS):
                eccodes.codes_set(message, "number", member)
                eccodes.codes_write(message, file)
    eccodes.codes_release(message)
    joining = {"combine": "nested", "concat_dim": "time", "coords": "minimal", "compat": "override"}
    return {"engine": "cfgrib", "indexpath": "", "decode_timedelta": True, **joining}


LAYOUTS = {
    "NetCDF-4, a file for each initialization": lambda folder: by_start(folder, "NETCDF4"),
    "classic NetCDF, a file for each initialization": lambda folder: by_start(
        folder, "NETCDF3_64BIT"
    ),
    "DCPP, a file for each initialization and member": decadal,
    "GRIB, a file for each initialization": grib,
}


def row(name, write):
    with tempfile.TemporaryDirectory() as folder:
        options, pattern = write(Path(folder)), f"{folder}/*"
        ours, theirs = fastest(
            lambda: xr_rankhist.open_dataset(pattern).close(),
            lambda: xr.open_mfdataset(pattern, **options).close(),
            rounds=3,
        )
    return name, f"{ours:.2f}", f"{ours / theirs:.2f}"


def run():
    rows = (row(name, write) for name, write in LAYOUTS.items())
    table(f"Opening {FILES} files", ["files", "seconds", "times open_mfdataset"], rows)
