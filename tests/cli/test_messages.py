"""Advice is data, so the command shows flags that exist, and no Python."""

import ast
import inspect
import pickle
import re
import shlex

import pytest
import xarray as xr
from support import ROOT

from xr_rankhist import AlignmentWarning
from xr_rankhist._cli.arguments import as_flag, in_flags, parse, parser
from xr_rankhist._messages import Advice, Declare, InputError, InPython, Keyword, Match

PACKAGE = ROOT / "xr_rankhist"
FLAGS = {flag: action for action in parser()._actions for flag in action.option_strings}
# The files and functions that the command never calls, or never with input that they refuse.
OUT_OF_REACH = re.compile(
    r"study/|tutorial|_plot/(?!saving)|_stats/|_grouping/strata|_labelled/bins|_arrays/(pre)?ranking"
    r"|_operations/(adjustments|counts|false_discovery|flatness|lookups)|serial|multivariate"
    r"|:(transform|of_values|of_description|_find_bin_dim|require_numbers|_pick|check_free_names)$"
    r"|dependence.py:(Received|of)|_align/variables.py:join|_checks"
    r"|base.py:arguments|_operations/tables|saving.py:(require_free|read)|regions.py:area_weights"
)
PYTHON = re.compile(
    r"\w=|[\w>]\(|\.rankhist|\b(xr|np|pd|pandas|obs|forecast|counts)\.[a-z]|\.attrs"
    r"|\b(reindex_like|drop_duplicates|set_index|assign_coords|to_datetime|isel)\b"
)
METHODS = [getattr(xr.DataArray().rankhist, name) for name in ("match", "verify", "declare")]
KEYWORDS = {name for method in METHODS for name in inspect.signature(method).parameters}
KEYWORDS -= {"obs", "weights", "by", "groups"}  # --box and --mask make the last three


def calls(node, where):
    """Each call with the file and function that hold it."""
    where = f"{where.partition(':')[0]}:{node.name}" if isinstance(node, ast.FunctionDef) else where
    if isinstance(node, ast.Call) and not OUT_OF_REACH.search(where):
        yield where, ast.unparse(node.func), node
    for child in ast.iter_child_nodes(node):
        yield from calls(child, where)


def source_calls():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield from calls(ast.parse(path.read_text("utf-8")), path.relative_to(PACKAGE).as_posix())


def text_of(node):
    """The words of a string, with X for what is not written out."""
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(part) or "X" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def plain_texts(found):
    """What the command prints as it stands: all of a message but its keywords and its Python."""
    for where, name, node in found:
        if re.search("^(warn|Advice|Declare|Match|InPython)$|Error$", name):
            shown = node.args[name == "InPython" :]
            yield from ((where, text) for text in map(text_of, shown) if text)


def faults(said):
    """What a user of the command could not follow."""
    bare = re.sub(r"(?<!\w)'[^']*'", "''", said)
    found = [match[0] for match in PYTHON.finditer(bare)]
    found += [word for word in KEYWORDS if "_" in word and re.search(rf"\b{word}\b", bare)]
    return found + [flag for flag in re.findall(r"--[a-z][a-z-]*", bare) if flag not in FLAGS]


def test_each_keyword_has_a_flag_and_each_flag_is_in_the_manual():
    assert {action.dest for action in FLAGS.values()} >= KEYWORDS
    manual = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    assert set(re.findall(r"--[a-z][a-z-]*", manual)) | {"-h"} == set(FLAGS)


def test_no_plain_text_in_the_source_advises_python_or_a_flag_that_is_not_there():
    """To mend a failure, give the keyword as an ``Advice``, or the words as ``InPython``."""
    found = list(plain_texts(source_calls()))
    assert len(found) > 150
    assert not [(where, text) for where, text in found if faults(text)]


def test_all_advice_in_the_source_has_a_flag():
    advice = [node for _, name, node in source_calls() if name in ("Advice", "Declare", "Match")]
    keywords = [keyword.arg for node in advice for keyword in node.keywords if keyword.arg]
    assert len(keywords) > 30
    assert not [keyword for keyword in keywords if as_flag(keyword) not in FLAGS]


@pytest.mark.parametrize(
    "source",
    [
        "raise ValueError('smooth=True does not serve here.')",
        "warn(RankHistWarning, f'The {x} is odd. Try --smooth instead.')",
        "raise InputError('Odd.', InPython('x.sel(a=1)', 'Use to_frame().'))",
    ],
)
def test_the_scan_finds_a_message_that_slips_in(source):
    assert any(faults(text) for _, text in plain_texts(calls(ast.parse(source), "_cf/later.py")))


@pytest.mark.parametrize(
    ("part", "in_python", "flags"),
    [
        (
            Advice("{}", stamp="end", first_lead=0),
            "stamp='end', first_lead=0",
            "--stamp end --first-lead 0",
        ),
        (Advice("{}", anomalies="ratio"), "anomalies='ratio'", "--anomaly-kind ratio"),
        (Advice("{}", dim=["init", "lat"]), "dim=['init', 'lat']", "--dim init lat"),
        (Advice("{}", skipna=False), "skipna=False", "--no-skipna"),
        (Advice("{}", period="6 hours"), "period='6 hours'", "--period '6 hours'"),
        (
            Match("{}", convert_units=True),
            "forecast.rankhist.match(obs, convert_units=True)",
            "--convert-units",
        ),
        (
            Declare("{}", obs_accumulated=False),
            "obs.rankhist.declare(accumulated=False)",
            "--obs-accumulated no",
        ),
        (
            Declare("{}", space_dims=["a"]),
            "forecast.rankhist.declare(space_dims=['a'])",
            "--space-dims a",
        ),
    ],
)
def test_advice_is_shown_as_python_or_as_flags_that_parse(part, in_python, flags):
    assert (str(InputError(part)), in_flags(InputError(part))) == (in_python, flags)
    parse(shlex.split(flags))


def test_the_users_own_words_stay_and_python_goes():
    cause = "There is no file 'dim=1/obs.tas. A (copy) {}.nc'."
    error = InputError(cause, Keyword("lead_dim"), "is odd.", InPython("Use x.sel()."))
    assert str(error) == f"{cause} lead_dim is odd. Use x.sel()."
    assert in_flags(error) == f"{cause} --lead-dim is odd. Correct that in the file."
    assert in_flags(OSError("stamp='end'\n  stays")) == "stamp='end' stays"


def test_a_message_keeps_its_advice_on_the_way_from_a_worker():
    sent = AlignmentWarning("Odd.", Advice("Say {}", stamp="end"), Advice("or {}.", lead_unit=...))
    received = pickle.loads(pickle.dumps(sent))
    assert (type(received), str(received)) == (
        AlignmentWarning,
        "Odd. Say stamp='end' or lead_unit=.",
    )
    assert received.advice == ({"stamp": "end"}, {"lead_unit": ...})
