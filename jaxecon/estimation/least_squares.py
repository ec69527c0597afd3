"""Least squares under linear restrictions, by the singular value decomposition of regressors scaled to unit length."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxecon.errors import EstimationError, listing
from jaxecon.estimation.restrictions import Space

COLLINEAR = 1e-10  # a singular value this small leaves fewer than six digits of an estimate
_UNCORRELATED = 1e-8


class Misfit(NamedTuple):
    """The residuals, whose squares are summed, and minus their derivatives in the coefficients."""

    residuals: np.ndarray
    regressors: np.ndarray


Criterion: TypeAlias = Callable[[np.ndarray], Misfit]


class Inverse(NamedTuple):
    """`span` is an orthonormal basis of the regressors, and `root @ span.T` their pseudo-inverse."""

    span: np.ndarray
    root: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        return self.root @ self.span.T


class Undetermined(Exception):
    """Coefficients that the data do not determine. The estimator turns it into a message that names their terms."""

    def __init__(self, labels: Sequence[tuple[str, str]]) -> None:
        self.labels = list(labels)


class Dependent(Undetermined):
    """Their regressors are linearly dependent."""


class Unidentified(Undetermined):
    """The instruments cannot tell their regressors apart."""


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of the space that the columns span."""
    lengths = np.linalg.norm(columns, axis=0)
    left, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return left[:, sizes > COLLINEAR]


def invert(regressors: np.ndarray, space: Space) -> Inverse:
    """The inverse in the free coefficients. Lengths are taken before any cancellation, to expose it."""
    lengths = np.linalg.norm(regressors, axis=0) @ abs(space.basis)
    lengths = np.where(lengths > 0, lengths, 1.0)
    scaled = regressors @ space.basis / lengths
    left, sizes, right = np.linalg.svd(scaled, full_matrices=len(scaled) < len(lengths))
    if (rank := int((sizes > COLLINEAR).sum())) < len(lengths):
        involved = abs(space.basis) @ (abs(right[rank:]) > 1e-6).any(axis=0)
        raise Dependent([label for label, part in zip(space.labels, involved, strict=True) if part])
    return Inverse(left, right.T / sizes / lengths[:, None])


def invert_projected(regressors: np.ndarray, space: Space, project: Callable[[np.ndarray], np.ndarray]) -> Inverse:
    """The inverse of the regressors' coordinates in an orthonormal basis of the instruments."""
    plain = invert(regressors, space)
    # In the orthonormal basis of the regressors, the singular values are canonical correlations with the instruments.
    projected = project(plain.span)
    left, sizes, right = np.linalg.svd(projected, full_matrices=len(projected) < projected.shape[1])
    if (rank := int((sizes > _UNCORRELATED).sum())) < projected.shape[1]:
        parts = abs(space.basis @ plain.root @ right[rank:].T) * np.linalg.norm(regressors, axis=0)[:, None]
        involved = (parts > 1e-6 * parts.max(axis=0)).any(axis=1)
        raise Unidentified([label for label, part in zip(space.labels, involved, strict=True) if part])
    return Inverse(left, plain.root @ (right.T / sizes))


def influence_of(regressors: np.ndarray, space: Space, span: np.ndarray | None) -> np.ndarray:
    """The map from disturbances to the errors of the free coefficients. `span` is a basis of any instruments."""
    if span is None:
        return invert(regressors, space).matrix
    return invert_projected(regressors, space, lambda columns: span.T @ columns).matrix @ span.T


def fit_weights(
    criterion: Criterion, space: Space, span: np.ndarray | None, starts: Sequence[np.ndarray] | None
) -> np.ndarray:
    """The minimum of e'e, or of e'Pe if there are instruments. A linear criterion has no `starts`."""
    if span is None:
        return minimise(criterion, space, starts)

    def projected(weights: np.ndarray) -> Misfit:
        residuals, regressors = criterion(weights)
        return Misfit(span.T @ residuals, span.T @ regressors)

    if starts is None:
        residuals, regressors = criterion(space.offset)
        return space.offset + space.basis @ (influence_of(regressors, space, span) @ residuals)
    # Least squares is biased here, but is a start in the units of the data, which a guess is not.
    with suppress(EstimationError, Undetermined):
        starts = [*starts, minimise(criterion, space, starts)]
    try:
        return minimise(projected, space, starts)
    except Undetermined:
        influence_of(criterion(starts[-1]).regressors, space, span)  # raises first, if the instruments are to blame
        raise


def minimise(criterion: Criterion, space: Space, starts: Sequence[np.ndarray] | None) -> np.ndarray:
    """The coefficients with the least sum of squares: the best from the starts, or in one step if there are none."""
    if starts is None:
        residuals, regressors = criterion(space.offset)
        return space.offset + space.basis @ (invert(regressors, space).matrix @ residuals)
    if not space.basis.size:
        return space.offset
    undetermined = []
    with np.errstate(all="ignore"):
        ends = sorted((_search(criterion, space, start) for start in starts), key=lambda end: end[0])
        lowest, coefficients = ends[0]
        for total, candidate in ends:
            if total > lowest * (1 + 1e-6) + 1e-20:
                break
            try:
                if (polished := _polished(criterion, space, candidate)) is not None:
                    return polished
            except Undetermined as error:  # an end that is as good may be determined
                undetermined.append(error)
    if undetermined:
        raise undetermined[0]
    names = listing(dict.fromkeys(name for name, _ in space.labels))
    last = listing(f"{name} = {value:.4g}" for (_, name), value in zip(space.labels, coefficients, strict=True))
    raise EstimationError(
        f"{names}: the search for the coefficients did not converge; it ended at {last}."
        " Give other values in start_values=,"
        " and check that the data can tell these coefficients apart."
    )


def _search(criterion: Criterion, space: Space, start: np.ndarray) -> tuple[float, np.ndarray]:
    from scipy.optimize import least_squares

    def residuals(free: np.ndarray) -> np.ndarray:
        values, regressors = criterion(space.offset + space.basis @ free)
        return values if np.isfinite(np.square(regressors).sum()) else np.full_like(values, np.nan)

    def jacobian(free: np.ndarray) -> np.ndarray:
        return -criterion(space.offset + space.basis @ free).regressors @ space.basis

    free = space.nearest(start)
    if not np.isfinite(np.square(residuals(free)).sum()):
        return np.inf, start
    found = least_squares(residuals, free, jacobian, x_scale="jac", ftol=1e-15, xtol=1e-15, gtol=None, max_nfev=2000)
    return found.cost, space.offset + space.basis @ found.x


def _polished(criterion: Criterion, space: Space, coefficients: np.ndarray) -> np.ndarray | None:
    """The coefficients after Gauss-Newton steps, which see further than the sum of squares; None if no minimum."""
    best = None
    shortest = np.inf
    for _ in range(10):
        residuals, regressors = criterion(coefficients)
        if not (np.isfinite(residuals).all() and np.isfinite(regressors).all()):
            break
        inverse = invert(regressors, space)
        length = float(np.linalg.norm(inverse.span.T @ residuals))
        if length > 1e-5 * np.linalg.norm(residuals) + 1e-11 * np.linalg.norm(regressors * coefficients):
            break
        if length >= shortest:
            break
        best, shortest = coefficients, length
        coefficients = coefficients + space.basis @ (inverse.matrix @ residuals)
    return best
