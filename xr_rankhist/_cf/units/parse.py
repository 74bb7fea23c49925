"""Read the text of a unit, as weather and climate files write it, with pint."""

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any

from xr_rankhist._limits import MAX_UNIT_LENGTH

# Texts that pint would read as something else, or not at all.
_NO_UNIT = re.compile(r"n/?a|deg(rees?)?|[-?~_ ]*", re.IGNORECASE)
_FRACTION = re.compile(r"\(0 ?- ?1\)|^0-1$|fraction|proportion", re.IGNORECASE)
_WATER = re.compile(r"[ _](of[ _])?water([ _]equivalent)?|[ _]w\.?e\b\.?", re.IGNORECASE)
_DEGREES = re.compile(
    r"(?<![a-z])(deg(ree)?s?\.?|°|º)?[ _]?(?P<scale>k(elvins?)?|c(elsius|entigrade)?|f(ahrenheit)?)"
    r"(_scale)?(?![a-z])",
    re.IGNORECASE,
)
_SCALES = {"k": "kelvin", "c": "degC", "f": "degF"}
_ALIASES = {"gpm": "m", "mb": "mbar", "pa": "Pa", "hpa": "hPa", "kn": "knot", "mon": "month"}
# Two symbols without a space, as in kgm-2. To pint, ms-1 is per millisecond.
_GLUED = re.compile(r"(?<![A-Za-z])(k?g|[cmk]?m|W|J)(kg|m|s|hr?|d|day)(?=(\*\*)?-\d)", re.I)
# UDUNITS moves the zero of a unit, as in K @ 273.15.
_SHIFTED = re.compile(r"(.+?)(?:@| (?:after|from|ref) )\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*")
_TENTHS = re.compile(r"^tenths?( of)?( an?)? ", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A value v in this unit is ``scale * v + offset`` in SI units of these powers."""

    scale: float
    offset: float
    length: float
    mass: float
    time: float
    others: frozenset[tuple[str, float]]
    per_month: bool


@functools.cache
def _registry() -> Any:
    """A registry of our own, since that of cf_xarray replaces the user's when imported."""
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(256)
def parse(text: str) -> Unit | None:
    """The unit that a text spells, or None if it is not understood."""
    if len(text) > MAX_UNIT_LENGTH or _NO_UNIT.fullmatch(text):
        return None
    if shifted := _SHIFTED.fullmatch(text):
        if (unit := parse(shifted[1].strip())) is None or not math.isfinite(float(shifted[2])):
            return None
        return replace(unit, offset=unit.offset + float(shifted[2]) * unit.scale)
    registry, expression = _registry(), _expression(_TENTHS.sub("0.1 ", text))
    if re.search(r"[\d)]\s*\*\*\s*(?!-1\b)", expression):  # powers of powers never end
        return None
    try:
        degrees = re.findall(r"deg[CF]", expression)
        expression = re.sub(r"deg[CF]", r"delta_\g<0>", expression)
        one = registry.Quantity(1.0) * registry.parse_expression(expression)
        # A multiple of a degree keeps its zero. In a product with other units it has none.
        on_scale = len(degrees) == 1 and dict(one.dimensionality) == {"[temperature]": 1}
        zero = registry.Quantity(0, degrees[0] if on_scale and "delta" not in text else "")
        scale, offset = (float(value.to_base_units().magnitude) for value in (one, zero))
    except Exception:  # pint's parser raises errors of many kinds
        return None
    if not 0 < scale < math.inf:
        return None
    powers = dict(one.dimensionality)
    length, mass, time = (powers.pop(f"[{name}]", 0) for name in ("length", "mass", "time"))
    per_month = dict(one.unit_items()).get("month") == -1
    return Unit(scale, offset, length, mass, time, frozenset(powers.items()), per_month)


def _expression(text: str) -> str:
    """The text in pint's grammar, which lacks the bare powers and the dots of UDUNITS."""
    text = _WATER.sub("", _FRACTION.sub("1", text.replace("^", "**").replace("%", " percent")))
    text = _DEGREES.sub(lambda found: f" {_SCALES[found['scale'][0].lower()]}", text)
    text = re.sub(r"delta_? (deg[CF])", r"(\1)", text)
    text = re.sub(r"(?<=\d)[eE](?=[-+]?\d)", "\0", text)  # the e of 1e-3 is no unit
    text = re.sub(r"[A-Za-z_]+", _word, _GLUED.sub(r"\1 \2", text))
    text = re.sub(r"\.(?=[A-Za-z])|(?<=\d)(?=[A-Za-z])", " ", text)
    text = re.sub(r"(?<=[A-Za-z)])(?=-?\d)", "**", text).replace("\0", "e").strip()
    if "/" in text and "(" not in text:  # mm/6h and kg/m2s divide by all that follows
        text = "/".join(f"({part})" for part in text.split("/"))
    return text


def _word(found: re.Match[str]) -> str:
    word = found[0]
    shouted = word.lower() in ("m", "mm", "cm", "km", "kg", "s", "h", "hr", "d", "day")
    spelt_out = len(word) > 3 and not word.startswith("deg")
    return _ALIASES.get(word.lower(), word.lower() if shouted or spelt_out else word)
