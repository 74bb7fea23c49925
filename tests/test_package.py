"""The shape of the package."""

import ast
import re

import pytest
from support import ROOT, python

import xr_rankhist
from xr_rankhist._cf.criteria import HORIZONTAL, OF_TIME, Role, role_of

PACKAGE = ROOT / "xr_rankhist"
AXES = (Role.MEMBER, Role.PLACE, Role.PRESSURE, *OF_TIME, *HORIZONTAL)
# The tutorial reads nothing, but labels its own data.
READERS = ("_cf", "_io", "tutorial.py")
# Each may import from those after it alone.
LAYERS = [
    "__main__", "_cli", "__init__", "study", "tutorial", "_accessor", "_report", "_plot",
    "_operations", "_grouping", "_align", "_io", "_cf", "_labelled", "_stats", "_arrays",
    "_kernels", "_checks", "_limits", "_messages",
]  # fmt: skip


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
    assert {path.stem for path in PACKAGE.glob("_[!_]*.py")} == {"_checks", "_limits", "_messages"}


def test_only_the_intended_names_are_public():
    for module in (xr_rankhist, xr_rankhist.study):
        assert sorted(n for n in vars(module) if not n.startswith("_")) == sorted(module.__all__)
    assert {path.stem for path in PACKAGE.glob("[!_.]*")} == {"py", "study", "tutorial"}


@pytest.mark.slow
def test_heavy_packages_load_on_first_use():
    loaded = set(python("-c", "import sys, xr_rankhist; print(*sys.modules)").split())
    heavy = {"numba", "matplotlib", "scipy", "dask.array", "cartopy", "pint", "xarray_regrid"}
    assert not loaded & heavy
    assert not loaded & {f"xr_rankhist.{m}" for m in ("_align.time", "_cf.time", "_io.combine")}


def literals_outside(*owners):
    """Each node in the other folders, but for docstrings."""
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] not in owners:
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            yield from ((path.name, node) for node in nodes if node not in docstrings)


def words_in(node):
    """The strings of a collection, or the alternatives of a pattern."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return re.split(r"[|()]", node.value) if "|" in node.value else []
    parts = node.keys if isinstance(node, ast.Dict) else getattr(node, "elts", [])
    return [p.value for p in parts if isinstance(p, ast.Constant) and isinstance(p.value, str)]


def lists_axis_names(node):
    """Whether two strings are names of axes, other than the roles that the schema gives."""
    names = {word for word in words_in(node) if role_of(word, None) in AXES}
    return len(names) > 1 and not names <= {*Role} - {Role.TIME}


def test_only_the_readers_know_grib_and_cf_attrs():
    for file, node in literals_outside(*READERS):
        text = node.value if isinstance(node, ast.Constant) else None
        assert not re.search(r"GRIB_|^standard_name$", str(text)), (file, text)


def test_only_the_readers_list_the_names_of_axes():
    for bad in ('("lat", "latitude")', '{"step": 1, "lead": 2}', '"time|valid_time"'):
        assert lists_axis_names(ast.parse(bad, mode="eval").body)
    for file, node in literals_outside(*READERS):
        assert not lists_axis_names(node), (file, ast.unparse(node))
