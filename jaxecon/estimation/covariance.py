"""Covariances across equations whose samples may differ. Each is a Gram matrix, so it is positive semidefinite."""

from collections.abc import Sequence

import numpy as np

from jaxecon.estimation.group import Group

COVARIANCES = ("classical", "robust", "newey-west")


def aligned(firsts: Sequence[int], arrays: Sequence[np.ndarray], fill: float = 0.0) -> list[np.ndarray]:
    """Arrays whose last axes begin in different periods, padded to the span of them all."""
    spans = [(first, first + array.shape[-1]) for first, array in zip(firsts, arrays, strict=True) if array.shape[-1]]
    start, stop = min((a for a, _ in spans), default=0), max((b for _, b in spans), default=0)
    padded = [np.full((*array.shape[:-1], stop - start), fill) for array in arrays]
    for first, array, target in zip(firsts, arrays, padded, strict=True):
        if array.shape[-1]:
            target[..., first - start : first - start + array.shape[-1]] = array
    return padded


def gram(firsts: Sequence[int], scaled: Sequence[np.ndarray]) -> np.ndarray:
    """The covariance of disturbances, from scaled residuals that count as zero outside their samples."""
    rows = np.array(aligned(firsts, scaled))
    return rows @ rows.T


def sandwich(
    firsts: Sequence[int], influences: Sequence[np.ndarray], rows: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """B (sigma x I) B'. `rows` gives the coefficient of each row of the influences, stacked."""
    stacked = np.concatenate(aligned(firsts, influences))
    source = np.repeat(np.arange(len(influences)), [len(influence) for influence in influences])
    size = int(rows.max(initial=-1)) + 1
    if size == len(rows):
        cov = np.empty((size, size))
        cov[np.ix_(rows, rows)] = (stacked @ stacked.T) * sigma[np.ix_(source, source)]
        return cov
    cov = np.zeros((size, size))
    for number in range(len(influences)):
        mixed = np.zeros((size, stacked.shape[1]))
        for other in range(len(influences)):
            mixed[rows[source == other]] += sigma[number, other] * stacked[source == other]
        cov[rows[source == number]] += stacked[source == number] @ mixed.T
    return (cov + cov.T) / 2


def rescaling(present: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The M closest to the identity with M present M' = wanted.

    Some estimators have a customary covariance that equals B (sigma x I) B' only in the limit. M B gives it exactly,
    and keeps the covariance with other equations positive semidefinite.
    """
    try:
        root = np.linalg.cholesky(present)
    except np.linalg.LinAlgError:  # a perfect fit, where both are zero
        return np.eye(len(present))
    inverse = np.linalg.inv(root)
    sizes, directions = np.linalg.eigh(inverse @ wanted @ inverse.T)
    return root @ (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T @ inverse


def factor(cov: np.ndarray) -> np.ndarray:
    """A lower triangular F with F F' = cov. It allows a singular matrix, and does not depend on units."""
    scale = np.sqrt(np.maximum(np.diag(cov), 0))
    divisor = np.where(scale > 0, scale, 1.0)
    sizes, directions = np.linalg.eigh(cov / np.outer(divisor, divisor))
    sizes = np.where(sizes > len(sizes) * np.finfo(float).eps * sizes.max(initial=0), sizes, 0.0)
    upper = np.asarray(np.linalg.qr((directions * np.sqrt(sizes)).T, mode="r"))
    return scale[:, None] * upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0)


def coefficient_covariance(groups: Sequence[Group], kind: str, lags: int | None) -> np.ndarray:
    """The covariance of the coefficients of all groups, in their order; NaN for those that came without one."""
    ends = np.cumsum([0, *(len(group.labels) for group in groups)])
    members = [(g, e, np.arange(ends[at], ends[at + 1])) for at, g in enumerate(groups) for e in g.estimates]
    firsts = [estimate.first for _, estimate, _ in members]
    if kind == "classical":
        sigma = gram(firsts, [group.scaled(estimate) for group, estimate, _ in members])
        rows = np.concatenate([rows for _, _, rows in members])
        cov = sandwich(firsts, [estimate.influence for _, estimate, _ in members], rows, sigma)
    else:
        parts = aligned(firsts, [estimate.scores for _, estimate, _ in members])
        scores = np.zeros((ends[-1], parts[0].shape[1]))
        for (_, _, rows), part in zip(members, parts, strict=True):
            scores[rows] += part
        cov = scores @ scores.T
        for lag in range(1, min(lags or 0, scores.shape[1] - 1) + 1):
            product = scores[:, lag:] @ scores[:, :-lag].T
            cov += (1 - lag / ((lags or 0) + 1)) * (product + product.T)
    for group, start, stop in zip(groups, ends, ends[1:], strict=False):
        if group.recipe is None:
            cov[start:stop, start:stop] = np.nan if group.cov is None else group.cov
    return cov
