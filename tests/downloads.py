"""Small files with the headers of the data centres' downloads, of weather that is known."""

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = [51.0, 50.0], [10.0, 11.0]
INIT = {"standard_name": "forecast_reference_time"}
LEGACY = {"Conventions": "CF-1.6", "history": "2020-09-30 12:13:58 GMT by grib_to_netcdf-2.16.0"}
_PACKED = {"dtype": "i2", "scale_factor": 0.002, "add_offset": 280.0, "_FillValue": -32767}
_SINCE_1900 = {"units": "hours since 1900-01-01", "calendar": "gregorian", "dtype": "i4"}


class Weather:
    """A value for each month or day, which changes far more than any forecast errs.

    Members enclose it closely, half on each side. With ``noisy`` they are calibrated in the
    western cells, and far too narrow in the eastern ones.
    """

    def __init__(self, unit="M", noisy=False):
        self.unit, self.noisy, self.rng = unit, noisy, np.random.default_rng(7)
        self.signal = 280 + 8 * self.rng.normal(size=(25_000, 2, 2))
        self.error = self.rng.normal(size=self.signal.shape)

    def _at(self, times):
        return (np.asarray(times, f"M8[{self.unit}]") - np.datetime64("1959", self.unit)).astype(
            int
        )

    def observed(self, times):
        return self.signal[self._at(times)] + self.error[self._at(times)]

    def members(self, times, size):
        """On (member, *times.shape, lat, lon)."""
        if self.noisy:
            signal = self.signal[self._at(times)]
            return signal + self.rng.normal(size=(size, *signal.shape)) * [1, 0.05]
        offsets = [0.02 * (member // 2 + 1) * (-1) ** member for member in range(size)]
        return np.add.outer(offsets, self.observed(times))


def months(first, count):
    return (np.datetime64(first, "M") + np.arange(count).astype("m8[M]")).astype("M8[ns]")


def days(first, count):
    return (np.datetime64(first, "D") + np.arange(count).astype("m8[D]")).astype("M8[ns]")


def number(date):
    return int(pd.Timestamp(date).strftime("%Y%m%d"))


def write_grib(path, fields, edition=1, **common):
    """Append a message for each pair of keys and values."""
    grid = {
        "Ni": 2, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1,
        "latitudeOfFirstGridPointInDegrees": LAT[0], "latitudeOfLastGridPointInDegrees": LAT[1],
        "longitudeOfFirstGridPointInDegrees": LON[0], "longitudeOfLastGridPointInDegrees": LON[1],
        "dataTime": 0, "bitsPerValue": 24,
    }  # fmt: skip
    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, value in (grid | common).items():
        eccodes.codes_set(message, key, value)
    with open(path, "ab") as file:
        for keys, values in fields:
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.broadcast_to(values, (2, 2)).ravel().astype(float))
            eccodes.codes_write(message, file)
    eccodes.codes_release(message)


def seasonal_grib(path, weather, inits, size=4, leads=3, lagged=False, indexed=True):
    """Monthly means, whose step reaches the month's end. Lagged members begin 8 days apart."""

    def fields():
        for init in inits:
            valid = months(init, leads + 1)
            values = weather.members(valid[:-1], size)
            for lead, member in np.ndindex(leads, size):
                began = valid[0] - np.timedelta64(8 * (member // 2) * lagged, "D")
                keys = {"dataDate": number(began), "number": member}
                keys["step"] = int((valid[lead + 1] - began) / np.timedelta64(1, "h"))
                keys["verifyingMonth"] = number(valid[lead]) // 100
                if lagged and indexed:
                    keys |= {"indexingDate": number(valid[0]), "indexingTime": 0}
                yield keys | {"forecastMonth": lead + 1}, values[member, lead]

    definition = 12 if lagged and indexed else 16
    marks = {"stream": "msmm", "type": "fcmean", "timeRangeIndicator": 10, "shortName": "2t"}
    write_grib(path, fields(), localDefinitionNumber=definition, **marks)


def reforecast_grib(paths, weather, inits, size=4, steps=(1, 2, 7)):
    """ECMWF's reforecasts: the control in the first file and the others in the last."""
    valid = np.add.outer(np.array(inits, "M8[D]"), np.array(steps, "m8[D]"))
    values = weather.members(valid, size)
    for path, kind, members in ((paths[0], "cf", [0]), (paths[-1], "pf", range(1, size))):
        fields = (
            ({"dataDate": number(init), "step": 24 * step, "number": m}, values[m, i, j])
            for i, init in enumerate(inits)
            for j, step in enumerate(steps)
            for m in members
        )
        marks = {"stream": "enfh", "type": kind, "referenceDate": 20240104, "shortName": "2t"}
        write_grib(path, fields, localDefinitionNumber=30, **marks)


def era5_grib(path, weather, times, **keys):
    values = weather.observed(times)
    fields = (({"dataDate": number(t)}, v) for t, v in zip(times, values, strict=True))
    write_grib(path, fields, **{"marsClass": "ea", "type": "an", "shortName": "2t"} | keys)


def _gridded(values, name="t2m", grid=("latitude", "longitude"), attrs=None, **coords):
    coords = {**coords, grid[0]: LAT, grid[1]: LON}
    return xr.Dataset({name: (tuple(coords), values, {"units": "K", **(attrs or {})})}, coords)


def _write_legacy(data, path):
    data = data.assign_coords({name: data[name].astype("f4") for name in ("latitude", "longitude")})
    encoding = {"t2m": _PACKED, "time": _SINCE_1900}
    data.assign_attrs(LEGACY).to_netcdf(path, format="NETCDF3_64BIT", encoding=encoding)


def seasonal_netcdf(path, weather, inits, size=4, leads=3, init="forecast_reference_time"):
    """From the Climate Data Store since 2024. Lagged systems have ``indexing_time``."""
    valid = np.array([months(first, leads) for first in inits])
    coords = {
        "number": ("number", range(size), {"standard_name": "realization"}),
        init: (init, valid[:, 0], INIT),
        "forecastMonth": ("forecastMonth", np.arange(leads) + 1, {"units": "1"}),
    }
    attrs = {"GRIB_dataType": "fcmean", "GRIB_stepType": "instant"}
    _gridded(weather.members(valid, size), attrs=attrs, **coords).to_netcdf(path)


def legacy_netcdf(path, weather, valid, size=4):
    """From grib_to_netcdf, which keeps only the valid times."""
    members = ("number", np.arange(size, dtype="i4"), {"long_name": "ensemble_member"})
    _write_legacy(
        _gridded(weather.members(valid, size).swapaxes(0, 1), time=valid, number=members), path
    )


def era5_netcdf(path, weather, times, step_type="avgua", name="t2m"):
    stamps = ("valid_time", times, {"standard_name": "time"})
    attrs = {"GRIB_dataType": "an", "GRIB_stepType": step_type}
    data = _gridded(weather.observed(times), name, attrs=attrs, valid_time=stamps)
    releases = ["0001"] * (len(times) - 1) + ["0005"]
    data.assign_coords(number=0, expver=("valid_time", releases)).to_netcdf(path)


def era5_legacy(path, weather, times, early=0, releases=(1, 5)):
    """The last ``early`` values are ERA5T's, on a dim ``expver``."""
    data = _gridded(weather.observed(times), time=times)
    if early:
        is_final = data.time < times[-early]
        layers = [data.where(is_final == (release == 1)) for release in releases]
        data = xr.concat(layers, pd.Index(releases, "i4", name="expver")).transpose("time", ...)
    _write_legacy(data, path)


def _iri(values, name, path, **coords):
    data = _gridded(values.astype("f4"), name, ("Y", "X"), {"units": "Kelvin_scale"}, **coords)
    data.Y.attrs = {"standard_name": "latitude", "units": "degree_north", "pointwidth": 1.0}
    data.X.attrs = {"standard_name": "longitude", "units": "degree_east", "pointwidth": 1.0}
    data.to_netcdf(path, format="NETCDF3_CLASSIC")


def _since_1960(times):
    return (np.asarray(times, "M8[M]") - np.datetime64("1960-01")).astype("f4")


_IRI_MONTHS = {"units": "months since 1960-01-01", "calendar": "360"}


def nmme(path, weather, inits, size=4, leads=3):
    valid = np.array([months(first, leads) for first in inits])
    lead = {"standard_name": "forecast_period", "units": "months", "pointwidth": 1.0}
    coords = {
        "S": ("S", _since_1960(valid[:, 0]), INIT | _IRI_MONTHS | {"pointwidth": 0}),
        "M": ("M", np.arange(size, dtype="f4") + 1, {"standard_name": "realization"}),
        "L": ("L", np.arange(leads, dtype="f4") + 0.5, lead),
    }
    _iri(weather.members(valid, size).swapaxes(0, 1), "tref", path, **coords)


def iri_observed(path, weather, times, width=1.0):
    attrs = _IRI_MONTHS | {"standard_name": "time", "pointwidth": width}
    _iri(weather.observed(times), "temp", path, T=("T", _since_1960(times) + 0.5, attrs))


def dcpp(weather, years, size=4, first="11", spans=((0, 3),), calendar="standard", bounds=True):
    """A file for each initialization, member and span of months. Gives their names."""
    paths = []
    for year in years:
        for begin, end in spans:
            first_month = np.datetime64(f"{year + (first == '01')}-{first}")
            first_month += np.timedelta64(begin, "M")
            values = weather.members(months(first_month, end - begin), size)
            edges = xr.date_range(f"{first_month}", periods=end - begin + 1, freq="MS",
                                  calendar=calendar).values  # fmt: skip
            time = ("time", edges[:-1] + (edges[1:] - edges[:-1]) / 2, {"standard_name": "time"})
            for member in range(size):
                attrs = {"cell_methods": "area: time: mean"}
                data = _gridded(values[member], "tas", ("lat", "lon"), attrs, time=time)
                data = data.assign_coords(height=((), 2.0, {"positive": "up", "units": "m"}))
                if bounds:
                    data["time_bnds"] = ("time", "bnds"), np.stack([edges[:-1], edges[1:]], 1)
                    data["lat_bnds"] = ("lat", "bnds"), np.add.outer(LAT, [0.5, -0.5])
                    data.time.attrs["bounds"], data.lat.attrs["bounds"] = "time_bnds", "lat_bnds"
                data.time.encoding = {"units": f"days since {year}-01-01", "dtype": "f8"}
                variant = f"r{member + 1}i1p1f1"
                data.attrs = {"sub_experiment_id": f"s{year}", "variant_label": variant}
                data.attrs |= {"frequency": "mon", "source_id": "M"}
                paths.append(f"tas_Amon_M_dcppA-hindcast_s{year}-{variant}_gn_{first_month}.nc")
                data.to_netcdf(paths[-1])
    return paths


def observed(path, weather, times, name="tas"):
    _gridded(weather.observed(times), name, ("lat", "lon"), time=times).to_netcdf(path)


def weatherbench(forecast_path, truth_path, weather, inits, size=4, steps=(1, 2, 7)):
    steps = np.array(steps, "m8[D]").astype("m8[ns]")
    name, order = "2m_temperature", (..., "longitude", "latitude")
    values = weather.members(np.add.outer(inits, steps), size).swapaxes(0, 1)
    forecast = _gridded(values, name, time=inits, number=range(size), prediction_timedelta=steps)
    forecast.transpose(*order).chunk(time=8).to_zarr(forecast_path, zarr_format=2)
    times = pd.date_range(inits[0], inits[-1] + steps[-1], freq="12h").values
    at_noon = (times != times.astype("M8[D]"))[:, None, None]
    truth = _gridded(weather.observed(times) + 5 * at_noon, name, time=times)
    truth.transpose(*order).chunk(time=500).to_zarr(truth_path, zarr_format=2)
