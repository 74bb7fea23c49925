"""A table is refused with a pointer to the manual, whose recipes give the ranks of its rows."""

import gzip
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, shared

from xr_rankhist import open_dataset
from xr_rankhist._cli.main import main

PAGE = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
TABLE = pd.DataFrame({"station": ["Köln", "Kaub"], "flow": [1.5, 2.5]})
POINTER = r'is a table.*"Tables" of the manual \(docs/sources.md\)'
PAIRS = "hefs_drrc2_pairs.csv.gz"


def archive(path, *names):
    with zipfile.ZipFile(path, "w") as file:
        for name in names:
            file.writestr(name, "")


WRITERS = {
    **dict.fromkeys(["a.csv", "A.CSV.GZ", "a.csv.bz2", "a.csv.xz", "a.zip.csv"], TABLE.to_csv),
    "semicolons.txt": lambda path: TABLE.to_csv(path, sep=";", decimal=",", encoding="latin-1"),
    "tabs.nc": lambda path: TABLE.to_csv(path, sep="\t"),
    "download.gz": TABLE.to_csv,
    "download.xz": TABLE.to_csv,
    "download.zip": lambda path: archive(path, "flow.csv"),
    "workbook": lambda path: archive(path, "[Content_Types].xml", "xl/workbook.xml"),
    "old_workbook": lambda path: Path(path).write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    "columns": lambda path: Path(path).write_bytes(b"PAR1\x15\x04PAR1"),
    "folder.parquet": lambda path: Path(path).mkdir(),
}


@pytest.mark.parametrize("path", WRITERS)
def test_a_table_is_refused_with_a_pointer(path):
    WRITERS[path](path)
    with pytest.raises(ValueError, match=f"'{path}' {POINTER}"):
        open_dataset(path)


def test_so_is_a_data_frame_and_the_command_says_the_same(capsys):
    assert "\n## Tables\n" in PAGE
    with pytest.raises(ValueError, match=POINTER):
        open_dataset(TABLE)
    TABLE.to_csv("a.csv")
    assert main(["a.csv"]) == 1
    assert re.search(f"{POINTER}.*save the result as NetCDF", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"CDF\x01\0\0,\n,\n"), "Unpack"),
        (gzip.compress(b"a,b\n1,2\n")[:12], "Unpack"),
        (b'{"error": 1,\n"why": "quota",\n', "not NetCDF"),
        (b"Sorry, no data.\n", "not NetCDF"),
    ],
    ids=["packed NetCDF", "cut short", "JSON", "a sentence"],
)
def test_other_files_are_no_tables(content, message):
    Path("download").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        open_dataset("download")


def follow(title):
    names = {"pd": pd}
    exec(re.search(rf"### {title}\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names["forecast"], names["obs"], names["result"]


def test_the_recipe_for_a_long_table():
    rng, hour = np.random.default_rng(0), pd.Timedelta(hours=1)
    times = pd.date_range("2020-01-01", periods=130, freq="6h")
    gauges = pd.MultiIndex.from_product([["Kaub", "Bonn"], times], names=["station", "time"])
    gauges = pd.Series(rng.normal(size=len(gauges)), gauges, name="flow")
    labels = {"station": ["Kaub", "Bonn"], "init": times[:120:4], "lead_hours": [6, 18]}
    rows = pd.MultiIndex.from_product([*labels.values(), range(7)], names=[*labels, "member"])
    table = pd.Series(rng.normal(size=len(rows)), rows, name="flow").drop(times[8], level="init")
    table.sample(frac=1, random_state=0).to_csv("forecasts.csv")
    gauges.sample(frac=1, random_state=0).to_csv("gauges.csv")

    forecast, obs, result = follow("A long table")
    ranks = forecast.rankhist.ranks(obs).to_series()
    assert len(ranks) == 2 * 29 * 2
    for (station, init, lead), members in table.groupby(list(labels)):
        below = (members < gauges[station, init + lead * hour]).sum()
        assert ranks[station, init, lead * hour] == below + 1
    assert dict(result.diagnosis.sizes) == {"station": 2, "lead": 2}


def invented_pairs():
    rng = np.random.default_rng(0)
    inits = pd.date_range("1985-06-01 12:00", periods=30).repeat(24)
    valid = inits + pd.to_timedelta(np.tile(np.arange(1, 25), 30), "h")
    times = {"REFERENCE TIME": inits, "VALID TIME": valid}
    columns = {name: each.strftime("%Y-%m-%dT%H:%M:%SZ") for name, each in times.items()}
    for name in ("OBSERVED", *(f"PREDICTED MEMBER {1961 + at}" for at in range(49))):
        columns[f"{name} IN CMS"] = rng.gamma(9, size=720)
    pd.DataFrame({"FEATURE NAME": "A", **columns}).to_csv(PAIRS, index=False)


@pytest.mark.parametrize("real", [False, True])
def test_the_recipe_for_a_wide_table(real):
    shutil.copy(shared(f"data/{PAIRS}"), PAIRS) if real else invented_pairs()
    forecast, obs, result = follow("A wide table")
    assert dict(forecast.sizes) == {"member": 49, "station": 1, "init": 30, "lead": 24}
    assert dict(result.diagnosis.sizes) == {"station": 1, "lead": 24}
    forecast.to_netcdf("forecast.nc")
    saved = next(iter(open_dataset("forecast.nc").values()))
    ranks = saved.rankhist.ranks(obs).values.ravel()

    rows = pd.read_csv(PAIRS).sort_values(["REFERENCE TIME", "VALID TIME"]).to_numpy()
    observed, members = rows[:, -50:-49], rows[:, -49:]
    assert ((members < observed).sum(1) < ranks).all()
    assert (ranks <= (members <= observed).sum(1) + 1).all()
