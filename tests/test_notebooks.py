"""Each notebook runs from top to bottom, and its widgets answer."""

import copy
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError
from support import ROOT, shared

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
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
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def executed(notebook):
    """A kernel with widgets now and then stops answering, so a stalled run gets a second one."""
    try:
        return NotebookClient(copy.deepcopy(notebook), timeout=120).execute()
    except CellTimeoutError:
        return NotebookClient(notebook, timeout=600).execute()


@each_notebook
def test_it_is_stored_small_and_with_its_figures(path):
    assert path.stat().st_size < 10**6
    assert figures(nbformat.read(path, as_version=4)) >= 2


@each_notebook
def test_it_runs_without_errors_or_warnings(path, monkeypatch):
    for name in DOWNLOADS.get(path.stem, ()):
        shutil.copy(shared(f"data/{name}"), name)
    monkeypatch.setenv("XR_RANKHIST_DATA", str(Path.cwd()))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(USE.get(path.stem, "")))
    notebook = executed(notebook)
    assert figures(notebook) >= stored
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]
    widgets = notebook.metadata.get("widgets", {}).values()
    assert "Traceback" not in str(list(widgets))
