"""Each notebook runs from top to bottom, and its widgets answer."""

import runpy
import shutil
from pathlib import Path

import nbformat
import pytest
from support import ROOT, shared

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
execute = runpy.run_path(str(ROOT / "notebooks/refresh.py"))["execute"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# A widget keeps the errors of its callback to itself, so these cells call it as a user would.
MOVE_THE_SLIDER = """
sliders.children[0].value = 9
show(**sliders.kwargs)
assert sliders.kwargs["k"] == 9
"""
CLICK_THROUGH = """
for distance in design.l2.values[:30]:
    answer(buttons[int(distance > 0.1)])
answer(buttons[3])
assert list(labels) == list(range(1, 30))
assert abs(study.thresholds(design, labels)["l2"]["average"] - 0.1) < 0.03
"""
USE = {"1_first_look": MOVE_THE_SLIDER, "5_your_own_threshold": CLICK_THROUGH}
DOWNLOADS = {
    "4_real_hindcast": ("CESM-DP-LE.SST.global.nc", "ERSSTv4.global.mean.nc"),
    "7_raw_and_postprocessed": (
        "GMAO-GEOS-V2p1.RMM1.nc",
        "RMM1.observed.interannual.1974-06.2017-07.nc",
    ),
}


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    """How many each cell shows."""
    shown = (cell.get("outputs", []) for cell in notebook.cells)
    return [sum("image/png" in output.get("data", {}) for output in each) for each in shown]


def complaints(notebook):
    found = outputs(notebook)
    return [each for each in found if each.output_type == "error" or each.get("name") == "stderr"]


@each_notebook
def test_it_is_stored_small_and_with_its_figures(path):
    assert path.stat().st_size < 10**6
    assert sum(figures(nbformat.read(path, as_version=4))) >= 2


@pytest.mark.slow
@each_notebook
def test_it_runs_without_errors_or_warnings(path, monkeypatch):
    for name in DOWNLOADS.get(path.stem, ()):
        shutil.copy(shared(f"data/{name}"), name)
    monkeypatch.setenv("XR_RANKHIST_DATA", str(Path.cwd()))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(USE.get(path.stem, "")))
    notebook = execute(notebook, timeout=600)
    assert all(now >= then for now, then in zip(figures(notebook)[:-1], stored, strict=True))
    assert not complaints(notebook)


@pytest.mark.slow
def test_an_error_that_a_widget_swallows_is_seen_and_the_kernel_is_sent_nothing():
    cells = [
        "import ipywidgets\nscreen = ipywidgets.Output()\nwith screen:\n    1 / 0",
        "assert not screen.outputs",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    assert [each.ename for each in complaints(execute(notebook, 600))] == ["ZeroDivisionError"]
