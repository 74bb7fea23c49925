"""The shape of the package, and what it does once installed."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import xr_rankhist

PACKAGE = ROOT / "xr_rankhist"
# Each may import from those after it alone.
LAYERS = [
    "__main__", "_cli", "__init__", "study", "tutorial", "_accessor", "_plot", "_operations",
    "_cases", "_io", "_time", "_labelled", "_stats", "_arrays", "_kernels", "_checks",
]  # fmt: skip


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def imports():
    """Each source file's first part within the package, with each module that it imports."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    labelled = LAYERS[: LAYERS.index("_stats")]
    owners = {"numba": ["_kernels"], "matplotlib": ["_plot"], "xarray": labelled, "dask": labelled}
    for part, module in imports():
        top, _, rest = module.partition(".")
        assert part in owners.get(top, LAYERS), (part, module)
        if top == "xr_rankhist":
            imported = rest.partition(".")[0].replace("__version__", "__init__")
            assert LAYERS.index(part) <= LAYERS.index(imported), (part, module)


def test_every_private_module_has_a_room():
    assert {path.stem for path in PACKAGE.glob("_[!_]*.py")} == {"_checks"}


def test_only_the_intended_names_are_public():
    for module in (xr_rankhist, xr_rankhist.study):
        assert sorted(n for n in vars(module) if not n.startswith("_")) == sorted(module.__all__)
    assert {path.stem for path in PACKAGE.glob("[!_.]*")} == {"py", "study", "tutorial"}


def test_heavy_packages_load_on_first_use():
    loaded = set(python("-c", "import sys, xr_rankhist; print(*sys.modules)").split())
    assert not loaded & {"numba", "matplotlib", "scipy", "dask.array", "cartopy"}


@pytest.fixture
def source():
    """The working tree, with nothing built or cached."""
    shutil.copytree(PACKAGE, "source/xr_rankhist", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    return Path("source").resolve()


def as_wheel(source):
    python("-m", "build", "--no-isolation", "--outdir", "dist", source)
    return next(Path("dist").glob("*.whl"))


def as_git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        subprocess.run(["git", "-C", source, *command], check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_install_outside_the_checkout_runs_the_same(source, packaged):
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    python("-m", "pip", "install", *offline, "--target", "site", packaged(source))
    site = Path("site").resolve()
    where = python("-c", "import xr_rankhist; print(xr_rankhist.__file__)", PYTHONPATH=str(site))
    assert site in Path(where.strip()).parents
    assert (site / "xr_rankhist" / "py.typed").exists()
    command = ["-m", "xr_rankhist", "--no-figure"]
    assert python(*command, PYTHONPATH=str(site)) == python(*command, PYTHONPATH=str(ROOT))


def test_it_runs_where_no_cache_can_be_written(source):
    """A file stands where each cache folder would go, which stops even a superuser."""
    blocked = source / "xr_rankhist" / "_kernels" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = "import xr_rankhist as r; f, o = r.tutorial.ensemble(); "
    code += "print(int(f.rankhist.histogram(o, 7).sum()), r.__file__)"
    n, where = python("-c", code, PYTHONPATH=str(source), **places).split(maxsplit=1)
    assert (n, Path(where.strip()).parents[1]) == ("100", source)
    assert not list(source.rglob("*.nbi"))
