"""The labelling study. Every label here is simulated."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_distance

import xr_rankhist
from xr_rankhist import study


@pytest.fixture(scope="module")
def design():
    return study.design()


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 15), st.floats(0, 1), st.integers(1, 60), st.integers(0, 99))
def test_the_generator_hits_any_reachable_distance(k, share, steps, seed):
    distance = share * 2 * (k - 1) / k
    heights = study.histogram(k, distance, steps=steps, seed=seed).values
    assert heights.min() >= 0
    assert heights.mean() == pytest.approx(1, abs=1e-12)
    assert np.abs(heights - 1).mean() == pytest.approx(distance, abs=1e-11)


@pytest.mark.parametrize("distance", [1.61, -0.1, np.nan])
def test_an_unreachable_distance(distance):
    with pytest.raises(ValueError, match=r"from 0 to 1\.6"):
        study.histogram(5, distance)


def test_the_design_is_balanced_shuffled_and_true_to_its_distances(design):
    cells = design[["k", "l1"]].to_dataframe().value_counts()
    assert cells.tolist() == [25] * 40
    assert abs(np.corrcoef(design.histogram, design.l1)[0, 1]) < 0.1
    assert len(np.unique(design.height.fillna(0), axis=0)) > 990
    for k, part in design.groupby("k"):
        for name in ("l2", "l1", "kl"):
            np.testing.assert_allclose(plain_distance(part.height.values[:, :k], name), part[name])


@pytest.mark.parametrize(
    ("distance", "truth", "within"), [("l2", 0.13, 0.015), ("kl", 0.04, 0.005), ("l1", 0.32, 0.025)]
)
@pytest.mark.parametrize(("noise", "blank"), [(0, 0), (0.2, 0.57)])
def test_simulated_labels_give_their_threshold_back(design, distance, truth, within, noise, blank):
    labels = study.simulate_labels(design, truth, distance=distance, noise=noise, blank=blank)
    found = study.thresholds(design, labels)[distance]
    assert found["average"] == pytest.approx(truth, abs=within)
    assert found["pessimist"] < found["average"] < found["optimist"]
    bins = [xr_rankhist.optimal_k(100, distance=distance, threshold=c) for c in found.values()]
    assert bins == sorted(bins)


def test_the_curves_agree_with_counting(design):
    labels = study.simulate_labels(design, noise=0.5, blank=0.5)
    given, rejected = labels != "", labels == "reject"
    curve = study.misclassification(design, labels)
    np.testing.assert_allclose(
        curve, ((design.l2 > curve.threshold) != rejected).where(given).mean("histogram")
    )
    for viewer in ("pessimist", "optimist"):
        rate = curve.sel(threshold=study.thresholds(design, labels)["l2"][viewer], method="pad")
        assert rate == pytest.approx(float(curve.min()) + 0.05, abs=0.003)
    cell = given & (design.k == 6) & (design.l1 > 0.2) & (design.l1 <= 0.3)
    found = study.acceptance_rate(design, labels, "l1").sel(distance=0.3, k=6)
    assert (found.n, found.rate) == (cell.sum(), pytest.approx(float((~rejected)[cell].mean())))


def test_labels_by_number_or_in_a_list(design):
    labels = study.simulate_labels(design, blank=0.9)
    by_number = {n: word.upper() for n, word in labels.to_series().items() if word}
    as_list = [word or None for word in labels.values]
    assert study.thresholds(design, by_number) == study.thresholds(design, as_list)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({1: "yes"}, "'accept', 'reject'"),
        ({0: "accept"}, "1 to 1000"),
        (["accept"], "1 labels for 1000"),
        ({1: ""}, "blank"),
        ({1: "accept"}, "all alike"),
    ],
)
def test_bad_labels(design, labels, cause):
    with pytest.raises(ValueError, match=cause):
        study.thresholds(design, labels)


def test_sheets_are_written_whole(design, tmp_path, monkeypatch):
    from xr_rankhist._plot import sheets

    path = tmp_path / "sheets.pdf"
    study.write_sheets(design.isel(histogram=slice(25)), path)
    written = path.read_bytes()
    assert len(re.findall(rb"/Type /Page\b", written)) == 3
    monkeypatch.setattr(sheets, "_draw_cell", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        study.write_sheets(design, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == written


def test_sheets_replace_only_blank_sheets(design, tmp_path):
    path, few = tmp_path / "sheets.pdf", design.isel(histogram=slice(2))
    for _ in range(2):
        study.write_sheets(few, path)
    assert list(tmp_path.iterdir()) == [path]
    ticked = path.read_bytes() + b"9 0 obj << /Type /Annot >> endobj\n%%EOF\n"
    path.write_bytes(ticked)
    with pytest.warns(UserWarning, match=r"kept as .*sheets\.1\.pdf"):
        study.write_sheets(few, path)
    assert (tmp_path / "sheets.1.pdf").read_bytes() == ticked
    assert path.read_bytes().count(b"%%EOF") == 1
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="write-protected"):
        study.write_sheets(few, path)
