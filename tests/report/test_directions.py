"""A finding says which way the forecast is wrong."""

import pytest
from causes import Hindcast, found, report


@pytest.mark.parametrize(
    ("cause", "sign", "check", "words"),
    [
        ("a drift of 3 sd", 1, "trend", "observations rise against the forecast"),
        ("a drift of 3 sd", -1, "trend", "observations fall against the forecast"),
        ("a signal of 0.4", 1, "signal", "mean varies too little"),
        ("a signal of 2", 1, "signal", "mean varies too much"),
        ("a spread unrelated to the error", 1, "spread_skill", "varies more than the error"),
        ("observations a step late", 1, "timing", "later better than its own"),
    ],
)
def test_a_finding_has_the_direction_of_its_cause(cause, sign, check, words):
    forecast, obs, options = Hindcast().draw(cause, 0)
    assert words in found(report(sign * forecast, sign * obs, **options))[check].message
