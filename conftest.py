"""What the tests and the docstring examples share."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xr_rankhist

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _clean_slate(doctest_namespace, tmp_path, monkeypatch):
    doctest_namespace.update(np=np, xr=xr, xr_rankhist=xr_rankhist)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
