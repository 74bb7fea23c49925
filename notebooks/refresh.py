"""Run notebooks and store their outputs: ``python notebooks/refresh.py [notebook ...]``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

os.environ.pop("MPLBACKEND", None)  # any other backend would store no figures
for path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False).execute()
    nbformat.write(notebook, path)
