"""Errors and warnings as one line each, with the library's keywords put as flags."""

import functools
import re
import sys

from xr_rankhist._report.options import RANKING, TESTING, TIMING, flag

_OTHERS = ("regrid", "convert_units", "anomalies", "climatology", "wet_threshold", "window", "dim")
_FLAGS = {keyword: flag(keyword) for keyword in (*TIMING, *RANKING, *TESTING, *_OTHERS)}
# The flags that take no value, and those that differ with it.
_SWITCHES = {
    "anomalies=True": "--anomalies",
    "anomalies=difference": "--anomaly-kind difference",
    "anomalies=ratio": "--anomaly-kind ratio",
    "convert_units=True": "--convert-units",
    "convert_units=False": "--no-convert-units",
    "drop_all_tied=True": "--drop-all-tied",
    "independent=True": "--independent",
    "skipna=False": "--no-skipna",
}
# Advice in Python that has a counterpart here, though no keyword stands for it.
_PHRASES = {
    r"Call forecast\.rankhist\.<method>\(obs\)": "Give the forecast first",
    r"Call this on an ensemble forecast, and name": "Give an ensemble forecast first, and name",
    r"use \.rankhist\.match\(obs\), which lays times .* onto stations": (
        "name those of time with --init-dim, --lead-dim and --time-dim, or put a grid onto "
        "stations with --regrid"
    ),
    r"Pass them straight to histogram\(\) or verify\(\)": "Leave out the flags about time",
    r"\b(it|them) with (?:(?:xr|obs|pandas)?\.\w+(?:\([^()]*\))?(?: or )?)+": r"\1 beforehand",
    r"call \.rankhist\.match with": "give",
    r"^obs\b": "The observations",
}

_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
_VALUE = rf"(?:{_QUOTED}|\[[^\]]*\]|\.\.\.|-?\w+(?:\.\w+)*)"
_PYTHON = re.compile(
    r"[\w>]\((?!s\))|\.(rankhist|attrs)\b|(?<![\w-])[a-z_]+=|\b(reindex_like|drop_duplicates|resample)\b"
    r"|\b(xr|np|pd|xarray|numpy|pandas|obs|forecast)\.(?!nc|zarr|gri?b)[a-z]"
)


def say(kind: str, message: object) -> None:
    """Print on standard error."""
    print(f"{kind}: {in_flags(' '.join(str(message).split()))}", file=sys.stderr)


def in_flags(text: str) -> str:
    """The message for a user who has flags and files, but no Python."""
    for phrase, counterpart in _PHRASES.items():
        text = re.sub(phrase, counterpart, text)
    text = re.sub(r"\w*\.?(?:rankhist\.)?match\((?:obs, )?(\w+=[^()]*)\)", r"\1", text)
    text = re.sub(rf"{_QUOTED}|(?<![\w/.-])(\w+)=({_VALUE})?", _as_flag, text)
    text = re.sub(rf"{_QUOTED}|{_bare_keywords()}", lambda m: _FLAGS.get(m[0], m[0]), text)
    cause, *cures = _split(text, r"(?<=[.?])\s+(?=[A-Z'-])")
    kept = [cure for cure in map(_without_python, cures) if cure]
    if cures and not kept:
        kept = ["Correct that in the file."]
    return " ".join([_without_python(cause, keep_start=True), *kept])


def _as_flag(found: re.Match[str]) -> str:
    keyword, value = found[1], found[2] or ""
    if keyword not in _FLAGS:
        return found[0]
    value = re.sub(r"""[\[\]'",]""", "", value).removeprefix("...")
    if value == "None":
        return f"no {_FLAGS[keyword]}"
    return _SWITCHES.get(f"{keyword}={value}", f"{_FLAGS[keyword]} {value}".strip())


@functools.cache
def _bare_keywords() -> str:
    """Keywords without their equals sign. A plain word is one only where it is the subject."""
    coined = "|".join(keyword for keyword in _FLAGS if "_" in keyword)
    plain = "|".join(_FLAGS)
    return (
        rf"(?<![\w/.-])(?:{coined})\b|^(?:{plain})(?= [a-z])"
        rf"|(?<=^Unknown )(?:{plain})\b|\b(?:alpha|k)\b(?= as a|, raise)|(?<=Raise )alpha"
    )


def _without_python(sentence: str, keep_start: bool = False) -> str:
    """The sentence less each aside and clause that advises Python."""
    if not _has_python(sentence):
        return sentence
    aside = r" \((?:[^()]|\([^()]*\))*\)"
    sentence = re.sub(aside, lambda m: "" if _has_python(m[0]) else m[0], sentence)
    clauses = _split(sentence.removesuffix("."), r"(?=[;:] |, (?:or|as|and|such as) )")
    text = "".join(clause for clause in clauses if not _has_python(clause))
    if _has_python(clauses[0]) and keep_start:
        return sentence
    if _has_python(clauses[0]):  # only an alternative stands alone
        text = re.sub(r"^[;,] or |^.*", "", text, count=1)
        text = text[:1].upper() + text[1:]
    return f"{text}." if text else ""


def _has_python(text: str) -> bool:
    return bool(_PYTHON.search(re.sub(_QUOTED, "''", text)))


def _split(text: str, between: str) -> list[str]:
    """The parts of the text, of which none ends within quotes."""
    masked = re.sub(_QUOTED, lambda m: "'" * len(m[0]), text)
    cuts = [0, *(end for m in re.finditer(between, masked) for end in m.span()), len(text)]
    return [text[begin:end] for begin, end in zip(cuts[::2], cuts[1::2], strict=True)]
