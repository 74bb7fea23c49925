"""A quick part of ``python -m benchmarks accuracy``: level, tail and power on dependent cases."""

import designs
import numpy as np
import pytest
from designs import Design
from support import assert_at_most

pytestmark = pytest.mark.slow

UNDERDISPERSED, TOO_HIGH = 4, 3


@pytest.mark.parametrize(
    "design",
    [
        Design(10, correlation=0),
        Design(10, correlation=0.9),
        Design(5, correlation=1, cells=2, extra="area weights"),
        Design(24, 2),
        Design(100, 10, cells=4),
        Design(365, 10, cells=2),
        Design(24, extra="area weights"),
        Design(24, extra="changing masks"),
        Design(24, extra="rain"),
        Design(24, 2, extra="anomalies"),
        Design(24, extra="independent members"),
    ],
    ids=lambda d: f"{d.starts}-{d.lead_steps}-{d.correlation}-{d.extra}",
)
def test_tests_bands_and_intervals_hold_their_level(design):
    counts = design.counts(600)
    for alarms in designs.false_alarms(counts, lead_steps=design.lead_steps).values():
        assert_at_most(alarms, 0.06)
    for misses in designs.misses(counts, design.truth(), lead_steps=design.lead_steps).values():
        assert_at_most(misses, 0.08)


def test_the_plain_test_rejects_most_of_the_same_fields():
    counts = Design(24).counts(200)
    assert counts.rankhist.test(dim="init", independent=True).reject.mean() > 0.5


@pytest.mark.parametrize("name", designs.REAL_FIELDS)
def test_real_fields_with_a_member_as_the_observation(name):
    counts, start = designs.with_a_member_observed(name, 400)
    for alarms in designs.false_alarms(counts, start).values():
        assert alarms.mean() <= 0.1


@pytest.mark.parametrize("design", [("D", 365, 10), ("MS", 120, 6), ("YS", 54, 5)])
def test_overlapping_starts_leave_a_calibrated_map_clean(design):
    forecast, obs = designs.overlapping(*design, cells=1000)
    result = forecast.rankhist.verify(obs, dim="init")
    assert (result.diagnosis != 1).mean() <= 0.005
    assert_at_most(result.diagnosis_pvalue <= 0.01, 0.01)
    assert (forecast.rankhist.verify(obs, dim="init", independent=True).diagnosis != 1).mean() > 0.1


def test_a_narrow_ensemble_is_found_in_a_region():
    flags = designs.regional_flags(Design(24, 1, 0.2, 40, spread=0.8), 60)
    assert np.mean(flags == UNDERDISPERSED) >= 0.7


def test_a_bias_is_found_where_starts_overlap():
    forecast, obs = designs.overlapping("D", 300, 8, 300, bias=0.8)
    assert (forecast.rankhist.verify(obs, dim="init").diagnosis == TOO_HIGH).mean() >= 0.7


@pytest.mark.parametrize(
    ("fault", "flag"), [({"bias": 50}, 3), ({"bias": -50}, 2), ({"spread": 1e-6}, 4)]
)
@pytest.mark.parametrize(("starts", "lead_steps"), [(6, 1), (52, 10)])
def test_a_gross_fault_is_found_although_the_starts_hardly_scatter(starts, lead_steps, fault, flag):
    design = Design(starts, lead_steps, correlation=0, **fault)
    assert (designs.regional_flags(design, 5) == flag).all()
    for distance in ("l2", "l1", "kl"):
        found = design.counts(5).rankhist.test(distance, dim="init", lead_steps=lead_steps)
        assert (found.reject == (found.statistic > found.critical_value)).all()
        assert found.reject.all() or "spread" in fault


def test_bands_are_left_by_a_faulty_forecast():
    alarms = designs.false_alarms(Design(24, 1, 0.2, 40, spread=0.6).counts(100))
    assert min(alarms[name].mean() for name in ("test", "convexity", "bars", "curve")) > 0.9


def test_the_dome_that_anomalies_give_to_overlapping_starts_is_no_fault():
    counts = Design(30, 3, correlation=0, cells=2000, extra="anomalies").counts(10)
    alarms = designs.false_alarms(counts, lead_steps=3)
    assert not any(alarm.any() for alarm in alarms.values())
    unexcused = counts.drop_attrs().rankhist.components(dim="init", lead_steps=3)
    assert (unexcused.pvalue.sel(component="convexity") < 0.05).all()


@pytest.mark.parametrize("fault", [{"spread": 0.7}, {"spread": 1.4}, {"bias": 0.6}], ids=str)
def test_more_cells_give_more_power(fault):
    found = [designs.regional_pvalues(24, n, 0.3, 3000, **fault)["diagnosis"] for n in (1, 3, 20)]
    for level in (0.05, 0.002):
        assert (np.diff([np.mean(pvalues <= level) for pvalues in found]) > 0).all()


@pytest.mark.parametrize("fault", [{}, {"spread": 0.6}, {"spread": 1.6}, {"bias": 0.6}], ids=str)
def test_cells_that_are_all_alike_get_the_p_values_of_one(fault):
    one = Design(24, cells=1, **fault).counts(100)
    exact = one.rankhist.components(dim="init", method="exact").pvalue
    # Weights that differ a little keep the exact tests away.
    alike = (one * np.linspace(1, 1.0001, 24)[:, None]).rankhist.components(dim="init").pvalue
    ratio = (alike / exact).values.ravel()
    assert 0.9 < np.quantile(ratio, 0.05) < np.median(ratio) < 1.1


@pytest.mark.parametrize(
    ("dry", "inits", "cells"), [(0.5, 24, 20), (0.8, 24, 20), (0.8, 6, 100), (0.95, 24, 100)]
)
def test_dry_regions_hold_their_level_in_the_tail(dry, inits, cells):
    for pvalues in designs.regional_pvalues(inits, cells, 0.7, 5000, dry=dry).values():
        assert_at_most(pvalues <= 0.001, 0.001)


@pytest.mark.parametrize("inits", [4, 24])
def test_a_hollow_histogram_agrees_with_its_critical_value(inits):
    found = Design(inits, extra="rain", bias=0.4).counts(300).rankhist.test(dim="init")
    np.testing.assert_array_equal(found.reject, found.statistic > found.critical_value)
