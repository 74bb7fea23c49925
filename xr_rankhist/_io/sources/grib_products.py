"""GRIB2 fields that sum up an ensemble, and may bear the name of its members."""

from collections.abc import Mapping
from typing import Any

MEMBER, DETERMINISTIC = "", "deterministic"
_PROBABILITY = "prob"
# The templates of plain forecasts and members, which need no further look (code table 4.0).
_PLAIN = {0, 1, 8, 11, 60, 61}
# Code table 4.9.
_EVENTS = {
    0: "below_{lower}", 1: "above_{upper}", 2: "{lower}_to_{upper}", 3: "above_{lower}",
    4: "below_{upper}", 5: "equal_{lower}", 6: "above_normal", 7: "near_normal", 8: "below_normal",
}  # fmt: skip
# Code table 4.7.
_DERIVED = {0: "mean", 1: "weighted_mean", 2: "std", 4: "spread", 8: "min", 9: "max"}


def product(field: Mapping[str, Any]) -> str:
    """What a message holds, in words for a variable's name, such as ``prob_below_273``."""
    template = _number(field, "productDefinitionTemplateNumber")
    if template is not None and template not in _PLAIN:
        if (event := _number(field, "probabilityType")) is not None:
            words = _EVENTS.get(event, f"type{event}_{{lower}}_{{upper}}")
            limits = {side: _limit(field, side.title()) for side in ("lower", "upper")}
            return f"{_PROBABILITY}_{words.format(**limits)}"
        if (derived := _number(field, "derivedForecast")) is not None:
            return _DERIVED.get(derived, f"derived{derived}")
        for word in ("percentile", "quantile"):
            if (level := _number(field, f"{word}Value")) is not None:
                return f"{word}_{level}"
    return DETERMINISTIC if _number(field, "number") is None else MEMBER


def described(attrs: Mapping[Any, Any], words: str) -> dict[Any, Any]:
    """The attrs of a product. cfgrib gives a probability the units of its quantity."""
    if not words.startswith(_PROBABILITY) or attrs.get("units") == "%":
        return dict(attrs)
    event = words.removeprefix(_PROBABILITY).replace("_", " ")
    name = f"Probability of {attrs.get('long_name', 'a value')}{event}"
    kept = {key: value for key, value in attrs.items() if key != "standard_name"}
    return kept | {"units": "%", "long_name": name}


def _number(field: Mapping[str, Any], key: str) -> int | None:
    return field.get(f"{key}:int")


def _limit(field: Mapping[str, Any], side: str) -> str:
    value, scale = (
        _number(field, f"{part}Of{side}Limit") for part in ("scaledValue", "scaleFactor")
    )
    # ecCodes gives a missing factor as the largest integer.
    return f"{(value or 0) / 10.0 ** (scale if scale and abs(scale) < 127 else 0):.10g}"
