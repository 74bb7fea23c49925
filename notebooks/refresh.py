"""Run notebooks and store their outputs: ``python notebooks/refresh.py [notebook ...]``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def execute(notebook, timeout=None):
    """Run every cell. What an Output widget would show becomes an output of its cell."""
    client = NotebookClient(notebook, timeout=timeout, record_timing=False)
    # nbclient would imitate a browser, and send each output of a widget back to the kernel while
    # the cell still runs. That can stall the kernel for good.
    client.comm_open_handlers = {"jupyter.widget": lambda message: None}
    return client.execute()


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # any other backend would store no figures
    for path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        nbformat.write(execute(nbformat.read(path, as_version=4)), path)
