"""Every example in the README and the manual runs, each page from top to bottom."""

import doctest
import re
import sys
import types

import pytest
from distributed import LocalCluster
from support import ROOT

from xr_rankhist._accessor import RankHistAccessor

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.usefixtures("_batch_queue")
@pytest.mark.parametrize("page", SELF_CONTAINED, ids=lambda page: page.name)
def test_examples(page):
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        session = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
        assert not runner.run(session, clear_globs=False).failed
        names = session.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_reference_lists_every_method():
    listed = re.findall(r"DataArray\.rankhist\.(\w+)", (ROOT / "docs" / "api.md").read_text())
    assert set(listed) == {name for name in dir(RankHistAccessor) if not name.startswith("_")}
