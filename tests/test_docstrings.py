"""Every public name describes its parameters and its result, and has an example."""

import doctest
import inspect
import re
import sys

import pytest
import xarray as xr
from support import python

import xr_rankhist
from xr_rankhist._cf.describe import Description
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._report.finding import Finding
from xr_rankhist._report.report import Report

ACCESSOR = xr.DataArray.rankhist
# An entry that only sends the reader elsewhere.
REFERRAL = r"(as (in|for)|see|(the )?same as|like)\b"


def public():
    """Each function, property and class that a user is offered, by name."""
    for module in (xr_rankhist, xr_rankhist.study, xr_rankhist.tutorial):
        members = ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)
        yield from ((name, each) for name, each in members if not inspect.ismodule(each))
    for owner in (ACCESSOR, Report, Finding, Description):
        yield owner.__name__, owner
        for name, each in inspect.getmembers(owner):
            own = inspect.isfunction(each) or inspect.ismethod(each) or isinstance(each, property)
            if own and not name.startswith("_"):
                yield f"{owner.__name__}.{name}", each
    yield "RankHistWarning.advice", xr_rankhist.RankHistWarning.advice


PUBLIC = dict(public())
CALLED = {name: each for name, each in PUBLIC.items() if not inspect.isclass(each)}
# Of the classes, only a Finding shows its fields to the user.
WITH_PARAMETERS = {name: each for name, each in CALLED.items() if callable(each)}
WITH_PARAMETERS["Finding"] = Finding


def entries(documented, heading):
    """Each unindented line of a section, with the words under it."""
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(documented), flags=re.MULTILINE)
    assert parts[::2].count(heading) <= 1
    found = []
    for line in dict(zip(parts[::2], parts[1::2], strict=True)).get(heading, "").splitlines():
        if line[:1].strip():
            found.append((line, []))
        elif line:
            found[-1][1].extend(line.split())
    return [(head, " ".join(words)) for head, words in found]


def test_all_kinds_of_names_are_checked():
    some = ["RankHistAccessor.verify", "Report.cells", "Finding.of", "Description.roles"]
    some += ["xr_rankhist.UnitsWarning", "xr_rankhist.study.plot", "xr_rankhist.tutorial.hindcast"]
    assert set(some) <= set(PUBLIC)


@pytest.mark.parametrize("name", WITH_PARAMETERS)
def test_each_parameter_is_described_and_no_other(name):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    signature = inspect.signature(PUBLIC[name]).parameters.values()
    expected = [stars.get(each.kind, "") + each.name for each in signature if each.name != "self"]
    described = entries(PUBLIC[name], "Parameters")
    assert [head.partition(" : ")[0] for head, _ in described] == expected
    for head, words in described:
        assert " : " in head or head.startswith("*"), head
        assert len(words.split()) >= 4, head
        assert words.endswith("."), head
        assert not re.match(REFERRAL, words, re.IGNORECASE), head
    assert len({words for _, words in described}) == len(described)


@pytest.mark.parametrize("name", CALLED)
def test_the_result_is_described(name):
    returned = entries(PUBLIC[name], "Returns")
    assert returned
    assert all(words for _, words in returned)


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_that_doctest_finds(name):
    documented = PUBLIC[name]
    module = sys.modules[getattr(documented, "fget", documented).__module__]
    found = [test for test in doctest.DocTestFinder().find(module) if test.examples]
    (examples,) = (test.examples for test in found if test.docstring == documented.__doc__)
    assert entries(documented, "Examples")
    assert not any(example.options.get(doctest.SKIP) for example in examples)
    if name in CALLED:
        assert any(name.rpartition(".")[2] in example.source for example in examples)


def test_an_own_entry_outranks_the_sources_and_an_earlier_source_a_later():
    def first(a, b, unused):
        """First.

        Parameters
        ----------
        a : int
            The first's a.
        b : int
            The first's b,

            in two paragraphs.
        unused : int
            Not inherited.

        Returns
        -------
        int
        """

    def second(b, **rest):
        """Second.

        Parameters
        ----------
        b : int
            The second's b.
        **rest
            The second's rest.

        Returns
        -------
        int
        """

    @inherits_parameters(first, second)
    def heir(b, undescribed, a, **rest):
        """Heir.

        Parameters
        ----------
        stale : int
            Kept, so that the tests above can tell.
        a : float
            Its own a.

        Returns
        -------
        str
        """

    assert entries(heir, "Parameters") == [
        ("b : int", "The first's b, in two paragraphs."),
        ("a : float", "Its own a."),
        ("**rest", "The second's rest."),
        ("stale : int", "Kept, so that the tests above can tell."),
    ]
    assert heir.__doc__.startswith("Heir.\n\nParameters\n")
    assert heir.__doc__.endswith("tell.\n\nReturns\n-------\nstr")


@pytest.mark.slow
def test_the_package_works_without_docstrings():
    code = "import xarray as xr, xr_rankhist; counts = xr.DataArray([1, 3], dims='bin').rankhist"
    code += "; print(counts.verify.__doc__, float(counts.distance('l1')))"
    assert python("-OO", "-c", code).split() == ["None", "0.5"]
