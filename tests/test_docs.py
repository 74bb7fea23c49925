"""Every example in the README and the manual runs, each page from top to bottom."""

import ast
import doctest
import re
import sys
import types

import pytest
import xarray as xr
from distributed import LocalCluster
from support import ROOT, python

from xr_rankhist._accessor import RankHistAccessor
from xr_rankhist._cli.arguments import parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGE = ROOT / "xr_rankhist"
LOOSELY = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


def manual(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


# The recipes for data sources need their files, which io/test_recipes.py writes.
SELF_CONTAINED = [page for page in PAGES if examples(page) and page.name != "sources.md"]


@pytest.fixture
def _batch_queue(monkeypatch):
    """A local cluster stands in for the one that a batch queue would start."""

    class SLURMCluster(LocalCluster):
        def __init__(self, **_):
            options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            super().__init__(n_workers=1, **options)

        def scale(self, n=0, jobs=0):
            super().scale(min(n + jobs, 1))

    module = types.SimpleNamespace(SLURMCluster=SLURMCluster)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", module)


@pytest.mark.slow
@pytest.mark.usefixtures("_batch_queue")
@pytest.mark.parametrize("page", SELF_CONTAINED, ids=lambda page: page.name)
def test_examples(page):
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        session = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
        runner = doctest.DocTestRunner(optionflags=LOOSELY)
        assert not runner.run(session, clear_globs=False).failed
        names = session.globs


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_both_tables_of_contents_list_every_page_in_the_same_order():
    trees = re.findall(r"```{toctree}.*?\n\n(.*?)```", manual("index.md"), re.DOTALL)
    listed = "".join(trees).split()
    assert sorted([*listed, "index"]) == sorted(page.stem for page in PAGES[1:])
    table = PAGES[0].read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    assert re.findall(r"\(docs/([\w-]+)\.md\)", table) == listed


def test_the_reference_lists_every_method():
    listed = re.findall(r"DataArray\.rankhist\.(\w+)", manual("api.md"))
    assert set(listed) == {name for name in dir(RankHistAccessor) if not name.startswith("_")}


def test_the_guide_for_contributors_names_files_that_exist():
    paths = re.findall(r"`((?:_|tests/)[\w/]+(?:/|\.py))`", manual("contributing.md"))
    assert len(paths) > 30
    assert not [path for path in paths if not ((PACKAGE / path).exists() or (ROOT / path).exists())]
    assert {f"{path.parent.name}/" for path in PACKAGE.glob("_*/__init__.py")} <= set(paths)


def test_the_page_of_warnings_quotes_each_one_under_its_class():
    """Each file has at least as many rows as it has calls of ``warn``, and each row has a file."""
    quoted = {
        section.partition("\n")[0]: re.findall(r'^\| "(.+?)" \|', section, re.MULTILINE)
        for section in manual("warnings.md").split("\n## ")
    }
    found = set()
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        text = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
        calls = [ast.unparse(node) for node in nodes if isinstance(node, ast.Call)]
        classes = re.findall(r"^warn\((?:\w+\.)?(\w+)", "\n".join(calls), re.MULTILINE)
        for name in set(classes):
            rows = {words for words in quoted[name] if words in text}
            assert len(rows) >= classes.count(name), (path.relative_to(ROOT), name)
            found |= rows
    assert found == {words for rows in quoted.values() for words in rows}


def test_the_page_of_warnings_names_flags_that_exist():
    named = set(re.findall(r"--[a-z][a-z-]*", manual("warnings.md")))
    assert named
    assert named <= {flag for action in parser()._actions for flag in action.option_strings}


@pytest.mark.slow
def test_the_command_prints_what_the_manual_shows():
    shown = re.search(r"```text\n(data:.*?)```", manual("command.md"), re.DOTALL)[1]
    printed = python("-m", "xr_rankhist", "--var", "temperature", "--no-figure")
    assert doctest.OutputChecker().check_output(shown, printed, LOOSELY), printed


def names_in_table(page, row, column):
    """The words in code font of one cell, in the row that begins with ``row``."""
    (line,) = (line for line in manual(page).splitlines() if line.startswith(f"| {row} |"))
    names = re.findall(r"`(\w+)`", line.split("|")[column])
    assert names
    return names


@pytest.mark.parametrize(
    ("page", "row", "column", "role"),
    [
        ("hindcasts.md", "2", 3, "init"),
        ("hindcasts.md", "2", 5, "valid_time"),
        ("hindcasts.md", "4", 3, "init"),
        ("hindcasts.md", "4", 4, "lead"),
        ("data.md", "members", 3, "member"),
        ("data.md", "latitude", 3, "space"),
        ("data.md", "longitude", 3, "space"),
        ("data.md", "other axes of a grid", 3, "space"),
        ("data.md", "stations and other places", 3, "space"),
    ],
)
def test_each_listed_name_has_its_role(page, row, column, role):
    dated = role in ("init", "valid_time")
    labels = xr.date_range("2020", periods=2) if dated else [1, 2]
    for name in names_in_table(page, row, column):
        forecast = xr.DataArray([0, 0], {name: labels})
        forecast = forecast if role == "member" else forecast.expand_dims("member")
        assert forecast.rankhist.describe().roles[name] == role, name
