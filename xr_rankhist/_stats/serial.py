"""Bröcker's test of flatness for serially dependent ranks (doi:10.1002/qj.3379)."""

import functools
from dataclasses import dataclass

import numpy as np

FIELDS = ("statistic", "pvalue", "dof", "n")

_BATCH_VALUES = 2**20


@dataclass(frozen=True)
class Design:
    """The numbers of ranks, of polynomials over them, and of strata."""

    ranks: int
    degree: int
    strata: int


def serial_block(
    transformed: np.ndarray,
    codes: np.ndarray,
    lead_steps: np.ndarray,
    places: np.ndarray,
    *,
    design: Design,
    threaded: bool,
) -> np.ndarray:
    """The ``FIELDS`` of each series of transformed ranks, which lie along the last axis."""
    cells, length = transformed.shape[:-1], transformed.shape[-1]
    check_lead_steps(lead_steps)
    steps = np.broadcast_to(lead_steps, cells).reshape(-1)
    series = transformed.reshape(steps.size, length)
    codes = np.broadcast_to(codes, transformed.shape).reshape(series.shape)
    out = np.empty((steps.size, len(FIELDS)))
    width = design.strata * design.degree
    batch = max(1, _BATCH_VALUES // (max(length, width) * width))
    for step in np.unique(steps):
        rows = np.flatnonzero(steps == step)
        # For each case, where the later cases that it may depend on end.
        ends = np.searchsorted(places.reshape(-1), places.reshape(-1) + step)
        for start in range(0, rows.size, batch):
            some = rows[start : start + batch]
            out[some] = _test(series[some], codes[some], ends, design)
    return out.reshape(*cells, len(FIELDS))


def check_lead_steps(lead_steps: np.ndarray) -> None:
    """Refuse anything but whole numbers from 1."""
    good = (lead_steps >= 1) & (lead_steps == np.floor(lead_steps)) & np.isfinite(lead_steps)
    if not good.all():
        raise ValueError(
            f"lead_steps must be whole numbers of at least 1; found {lead_steps[~good][0]:g}. "
            "It is the lead over the time between starts, rounded up."
        )


def _test(series: np.ndarray, codes: np.ndarray, ends: np.ndarray, design: Design) -> np.ndarray:
    from scipy.special import chdtrc

    present = ~np.isnan(series) & (codes >= 0)
    ranks = np.minimum(np.where(present, series, 0) * design.ranks, design.ranks - 1).astype(int)
    member = present[..., None] & (codes[..., None] == np.arange(design.strata))
    sizes = member.sum(axis=1)
    # Z / sqrt(N), in which N cancels.
    scaled = member / np.sqrt(np.maximum(sizes, 1))[:, None]
    z = scaled[..., None] * _contrasts(design.ranks, design.degree)[ranks][:, :, None]
    z = z.reshape(*series.shape, design.strata * design.degree)

    running = np.cumsum(z, axis=1)
    lagged = np.einsum("cti,ctj->cij", z, running[:, ends - 1] - running)
    covariance = np.eye(z.shape[-1]) + lagged + lagged.transpose(0, 2, 1)
    variances, axes = np.linalg.eigh(covariance)
    n, dof = sizes.sum(axis=1), design.degree * (sizes > 0).sum(axis=1)
    variances[(variances[:, 0] < 1e-10) | (n == 0)] = np.nan
    statistic = (np.einsum("ci,cij->cj", z.sum(axis=1), axes) ** 2 / variances).sum(axis=1)
    return np.column_stack([statistic, chdtrc(dof, statistic), dof, n])


@functools.lru_cache(8)
def _contrasts(ranks: int, degree: int) -> np.ndarray:
    """Polynomials of degree 1..``degree`` over the ranks: mean 0, variance 1, uncorrelated.

    Each is orthogonalised afresh, which stays accurate where powers of x would not.
    """
    x = np.linspace(-1, 1, ranks)
    basis = np.full((degree + 1, ranks), ranks**-0.5)
    for order in range(1, degree + 1):
        polynomial = x * basis[order - 1]
        for _ in range(2):
            polynomial -= basis[:order] @ polynomial @ basis[:order]
        basis[order] = polynomial / np.linalg.norm(polynomial)
    return np.ascontiguousarray(basis[1:].T) * ranks**0.5
