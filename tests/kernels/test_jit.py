"""The disk cache saves time, and never stops the work."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import config

SOURCE = """
from xr_rankhist._kernels.jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def load(monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(config, "CACHE_DIR", str(Path("cache").resolve()))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(factor=None):
        if factor is not None:
            Path("small.py").write_text(SOURCE.format(factor=factor))
        spec = importlib.util.spec_from_file_location("small", Path("small.py").resolve())
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def test_a_kernel_is_compiled_once(load):
    assert load(2)(3) == 6
    again = load()
    assert again(3) == 6
    assert sum(again.stats.cache_hits.values()) == 1


def test_a_full_disk_leaves_no_stale_kernel(load):
    resource = pytest.importorskip("resource")
    assert load(2)(3) == 6
    edited, limits = load(100), resource.getrlimit(resource.RLIMIT_FSIZE)
    # Room for the index, but not for the code that it points at.
    index, code = (next(Path("cache").rglob(f"*.{end}")).stat().st_size for end in ("nbi", "nbc"))
    resource.setrlimit(resource.RLIMIT_FSIZE, ((index + code) // 2, limits[1]))
    try:
        found = edited(3)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert found == 300
    assert load()(3) == 300


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cache_file_that_was_cut_short_is_replaced(load, ending, kept):
    assert load(2)(3) == 6
    os.truncate(next(Path("cache").rglob(f"*.{ending}")), kept)
    assert load()(3) == 6
    again = load()
    assert again(3) == 6
    assert sum(again.stats.cache_hits.values()) == 1


def test_without_the_compiler_the_error_names_the_variable():
    code = "import xr_rankhist as r; f, o = r.tutorial.ensemble(); f.rankhist.histogram(o)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"NUMBA_DISABLE_JIT is set" in done.stderr.splitlines()[-1]
