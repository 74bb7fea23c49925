"""Every message advises flags that exist, and no Python."""

import ast
import inspect
import itertools
import re

import pytest
import xarray as xr
from support import ROOT

from xr_rankhist._cli.arguments import parser
from xr_rankhist._cli.messages import in_flags

PACKAGE = ROOT / "xr_rankhist"
FLAGS = {flag: action for action in parser()._actions for flag in action.option_strings}
# The files and functions that the command never calls, or never with input that they refuse.
OUT_OF_REACH = re.compile(
    r"study/|tutorial|_cli/messages|_plot/(?!saving)|_stats/|_grouping/strata|_labelled/bins"
    r"|_arrays/(pre)?ranking|_operations/(adjustments|counts|false_discovery|flatness|lookups)"
    r"|serial|multivariate|_operations/ranks.py:transform"
)
PYTHON = re.compile(
    r"\w=|[\w>]\(|\.rankhist|\b(xr|np|pd|pandas|obs|forecast|counts)\.[a-z]|\.attrs"
    r"|\b(reindex_like|drop_duplicates|set_index|assign_coords|to_datetime|isel)\b"
)
KEYWORDS = {
    name
    for method in (xr.DataArray().rankhist.match, xr.DataArray().rankhist.verify)
    for name in inspect.signature(method).parameters
} - {"obs", "weights", "by", "groups"}  # --box and --mask make the last three


def texts(node):
    """Each text that an expression may give, with a word for what is not written out."""
    if isinstance(node, ast.Constant):
        return [str(node.value)]
    if isinstance(node, ast.IfExp):
        return texts(node.body) + texts(node.orelse)
    if isinstance(node, ast.FormattedValue):
        return ["'X'"] if node.conversion == ord("r") else texts(node.value)
    if isinstance(node, ast.JoinedStr):
        parts = node.values
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        parts = [node.left, node.right]
    else:
        return ["X"]
    return ["".join(each) for each in itertools.product(*map(texts, parts))]


def prose(node, where, opens=False):
    """All prose in the code, less docstrings and patterns. What may be a cure gets a cause."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re."):
        return
    if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str):
        for text in texts(node):
            if re.search(r"[a-z]{2} [a-z]{2}", text) and not OUT_OF_REACH.search(where):
                text = re.sub(r"(?<!\()\bX=", "dim=", text)  # a keyword that the caller fills in
                yield where, f"A cause. {text}" if text[0].isupper() and not opens else text
        return
    if isinstance(node, ast.FunctionDef):
        where = f"{where}:{node.name}"
    says = isinstance(node, ast.Call) and re.search("^warn$|Error$", ast.unparse(node.func))
    for child in ast.iter_child_nodes(node):
        first = opens and child is getattr(node, "left", None)
        yield from prose(child, where, bool(says) or first)


def messages():
    for path in sorted(PACKAGE.rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        yield from prose(tree, path.relative_to(PACKAGE).as_posix())


def faults(said):
    """What a user of the command could not follow."""
    bare = re.sub(r"(?<!\w)'[^']*'", "''", said)
    coined = [word for word in KEYWORDS if "_" in word]
    found = [match[0] for match in PYTHON.finditer(bare)]
    found += [word for word in coined if re.search(rf"\b{word}\b", bare)]
    found += [flag for flag in re.findall(r"--[a-z][a-z-]*", bare) if flag not in FLAGS]
    switches = [flag for flag, action in FLAGS.items() if action.nargs == 0]
    return found + re.findall(rf"(?:{'|'.join(switches)}) (?:True|False|None|ratio)\b", bare)


def test_each_keyword_has_a_flag_and_each_flag_is_in_the_manual():
    assert {action.dest for action in FLAGS.values()} >= KEYWORDS
    manual = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    assert set(re.findall(r"--[a-z][a-z-]*", manual)) | {"-h"} == set(FLAGS)


def test_no_message_in_the_source_advises_python_or_a_flag_that_is_not_there():
    """To mend a failure, reword the message, or give it a counterpart in ``_PHRASES``."""
    found = list(messages())
    assert len(found) > 150
    assert not [(where, said) for where, text in found if faults(said := in_flags(text))]


def test_no_advice_that_a_flag_can_follow_is_dropped():
    advised = 0
    for where, text in messages():
        for keyword in KEYWORDS.intersection(re.findall(r"(\w+)=", text)):
            stem = keyword.replace("_", "-").replace("anomalies", "anomal")
            assert re.search(f"--(no-)?{stem}", in_flags(text)), (where, text)
            advised += 1
    assert advised > 30


@pytest.mark.parametrize(
    "source",
    [
        "raise ValueError('smooth=True does not serve here.')",
        "warn(f'The {x} is odd. Try --smooth instead.')",
        "raise ValueError('to_frame() cannot do that. ' + cure)",
    ],
)
def test_the_scan_finds_a_message_that_slips_in(source):
    ((_, text),) = prose(ast.parse(source), "_time/later.py")
    assert faults(in_flags(text))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Odd. Say stamp='end' or first_lead=0.", "Odd. Say --stamp end or --first-lead 0."),
        ("Odd. Give anomalies='ratio' instead.", "Odd. Give --anomaly-kind ratio instead."),
        ("Odd. Pool with dim=['init', 'lat'].", "Odd. Pool with --dim init lat."),
        ("Odd. Give lead_unit=, as 'days'.", "Odd. Give --lead-unit, as 'days'."),
        ("Odd. See .rankhist.match(obs, convert_units=True).", "Odd. See --convert-units."),
        ("Odd. Use x.sel(a=1), or fetch it again.", "Odd. Fetch it again."),
        ("Odd. Drop them (resample), or say period=.", "Odd. Drop them, or say --period."),
        ("Odd. Select it with obs.isel(number=0).", "Odd. Select it beforehand."),
        ("Odd. Call xr.decode_cf.", "Odd. Correct that in the file."),
        ("Found no lead_dim in 'lead_dim'.", "Found no --lead-dim in 'lead_dim'."),
        ("Unknown period 'eon'.", "Unknown --period 'eon'."),
        ("The period is a day's, and k is 3.", None),
        ("There is no file 'dim=1/obs.tas. A (copy).nc'. Check the path.", None),
    ],
)
def test_keywords_become_flags_and_the_users_own_words_stay(text, said):
    assert in_flags(text) == (said or text)
