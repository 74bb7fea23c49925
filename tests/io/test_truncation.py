"""A file that is cut short is an error, wherever the cut falls."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from downloads import Weather, days, reforecast_grib, seasonal_grib, write_grib

from xr_rankhist import open_dataset
from xr_rankhist._io.truncation import check_classic_netcdf

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def netcdf(form, records, dtypes):
    """A file whose last value has no zero byte, so that its end shows."""
    with netCDF4.Dataset("whole.nc", "w", format=form) as file:
        file.setncatts({"title": "seven", "levels": np.arange(3, dtype="i2"), "scale": 1.5})
        file.createDimension("time", None if records else 5)
        file.createDimension("member", 3)
        for at, dtype in enumerate(dtypes):
            variable = file.createVariable(f"v{at}", dtype, ("time", "member"))
            variable.units = "K"
            variable[:5] = np.frombuffer(b"A" * 15 * np.dtype(dtype).itemsize, dtype).reshape(5, 3)
    return Path("whole.nc").read_bytes()


@pytest.mark.parametrize("form", CLASSIC)
@pytest.mark.parametrize("records", [False, True])
@pytest.mark.parametrize("dtypes", [["i2"], ["i1", "i2"], ["i2", "f8"]])
def test_classic_netcdf_is_whole_exactly_up_to_its_last_value(form, records, dtypes):
    whole = netcdf(form, records, dtypes)
    end = whole.rindex(b"A") + 1
    Path("cut.nc").write_bytes(whole[:end])
    check_classic_netcdf("cut.nc")
    for size in [*range(4, end, 23), end - 1]:
        Path("cut.nc").write_bytes(whole[:size])
        with pytest.raises(OSError, match=r"'cut.nc'.*cut short"):
            open_dataset("cut.nc")


def test_netcdf4():
    whole = netcdf("NETCDF4", True, ["f4"])
    for size in (20, len(whole) // 2, len(whole) - 1):
        Path(f"cut{size}.nc").write_bytes(whole[:size])
        with pytest.raises(OSError, match=rf"'cut{size}.nc'.*cut short"):
            open_dataset(["whole.nc", f"cut{size}.nc"])


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_within_a_message(edition):
    write_grib("whole.grib", [({"step": step}, step) for step in (6, 12)], edition)
    whole = Path("whole.grib").read_bytes()
    second = whole.rindex(b"GRIB")
    for size in (30, second + 1, second + 3, second + 4, second + 9, second + 60, len(whole) - 1):
        Path("cut.grib").write_bytes(whole[:size])
        with pytest.raises(OSError, match=r"'cut.grib'.*cut short"):
            open_dataset("cut.grib")


def test_grib_between_two_members():
    seasonal_grib("whole.grib", Weather(), ["2000-11", "2001-11"])
    whole = Path("whole.grib").read_bytes()
    Path("cut.grib").write_bytes(whole[: whole.rindex(b"GRIB")])
    with pytest.raises(OSError, match=r"'cut.grib'.*cut short after.*2001-11-01.*member 2"):
        open_dataset("cut.grib")
    assert open_dataset("cut.grib", errors="ignore").t2m.isnull().sum() == 4


def test_a_smaller_last_ensemble_and_padding_are_sound():
    reforecast_grib(["a.grib"], Weather("D"), days("2001-01-04", 1), size=5)
    reforecast_grib(["a.grib"], Weather("D"), days("2002-01-04", 1), size=3)
    with open("a.grib", "ab") as file:
        file.write(bytes(40))
    assert open_dataset("a.grib").t2m.count("number")[:, 0, 0, 0].values.tolist() == [5, 3]
