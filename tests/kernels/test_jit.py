"""The disk cache saves time, and never stops the work."""

import importlib.util
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import config
from support import ROOT, python

SOURCE = """
from xr_rankhist._kernels.jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""

# The kernel takes its factor from a helper, which takes it from a constant in a third file.
RELEASE = {
    "outer.py": "from .inner import factor\nfrom .jit import kernel\n"
    "@kernel\ndef scaled(x): return factor() * x",
    "inner.py": "from .constant import FACTOR\nfrom .jit import helper\n"
    "@helper\ndef factor(): return FACTOR + 0",
    "constant.py": "FACTOR = 2",
}
CALL = "from kernels.outer import scaled as f; print(f(10), sum(f.stats.cache_hits.values()))"

# What `jit.py` and `lanes.py` use of Numba beyond its documented interface.
UNDOCUMENTED = [
    "numba:config.DISABLE_JIT",
    "numba.core.caching:FunctionCache.load_overload",
    "numba.core.caching:FunctionCache.save_overload",
    "numba.core.caching:FunctionCache.cache_path",
    "numba.core.cpu:CPUTargetOptions.no_cpython_wrapper",
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper",
    "numba.core.cpu:CPUTargetOptions.forceinline",
    "numba.core.cpu:CPUContext.cast",
    "numba.core.cpu:CPUContext.get_value_type",
    "numba.core.cpu:CPUContext.make_array",
    "numba.core.cgutils:alloca_once",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.cgutils:raw_memcpy",
    "numba.core.cgutils:voidptr_t",
]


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cache", "changed", "old", "new", "expected"),
    [("", "inner.py", "+ 0", "+ 5", "70"), ("elsewhere", "constant.py", "2", "3", "30")],
)
def test_an_upgrade_in_place_of_another_file_compiles_anew(cache, changed, old, new, expected):
    """The changed file keeps its size and its date, as it may under a package manager."""
    folder = Path("kernels")
    folder.mkdir()
    shutil.copy(ROOT / "xr_rankhist/_kernels/jit.py", folder)
    for name, text in {"__init__.py": "", **RELEASE}.items():
        (folder / name).write_text(text)

    def value_and_hits():
        return python("-B", "-c", CALL, NUMBA_CACHE_DIR=cache).split()

    assert value_and_hits() == ["20", "0"]
    before, dates = set(Path().rglob("*.nb?")), (folder / changed).stat()
    (folder / changed).write_text(RELEASE[changed].replace(old, new))
    os.utime(folder / changed, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert value_and_hits() == [expected, "0"]
    assert value_and_hits() == [expected, "1"]
    after = set(Path().rglob("*.nb?"))
    assert (len(before), len(after), before & after) == (2, 2, set())


def test_kernels_take_nothing_from_files_that_the_cache_is_not_keyed_on():
    folder = ROOT / "xr_rankhist/_kernels"
    for path in folder.rglob("*.py"):
        assert path.parent == folder
        assert not re.findall(r"(?:from|import) xr_rankhist(?!\._kernels)", path.read_text("utf-8"))


@pytest.mark.parametrize("name", UNDOCUMENTED)
def test_numba_still_has(name):
    assert pkgutil.resolve_name(name) is not None


def test_numba_still_keeps_a_kernels_cache_in_the_attribute_cache(load):
    plain = numba.njit(cache=True)(load(2).py_func)
    assert type(plain._cache) is pkgutil.resolve_name("numba.core.caching:FunctionCache")


def test_numba_still_names_the_cached_files_after_the_qualname(load):
    scaled = load(2)
    scaled(3)
    files = [file for file in Path("cache").rglob("*") if f".{scaled.__qualname__}-" in file.name]
    assert sorted(file.suffix for file in files) == [".nbc", ".nbi"]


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


@pytest.mark.slow
def test_without_the_compiler_the_error_names_the_variable():
    code = "import xr_rankhist as r; f, o = r.tutorial.ensemble(); f.rankhist.histogram(o)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"NUMBA_DISABLE_JIT is set" in done.stderr.splitlines()[-1]
