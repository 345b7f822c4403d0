"""Quadratic forms in W: Moran's I of the innovations, and the moments that it is adjusted by."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._weights import Network, storage
from .filters import lagged
from .frame import Frame
from .moments import Moments

# Paths through a unit with this many times the mean number of links would fill the square of W.
_HUB = 20
_LARGE = 100_000
_NUMBERS_AT_ONCE = 1 << 19
_ROUNDING = 1e-10


def moran_index(frame: Frame, weights: Network) -> float:
    innovations, present = frame.innovations, frame.present
    total = float(present @ lagged(weights.values, present))
    ratio = float(innovations @ lagged(weights.values, innovations)) / float(innovations @ innovations)
    return ratio * float(present.sum()) / total if total else np.nan


def spatial_moments(
    frame: Frame, weights: Network, moved: np.ndarray, linear: Moments
) -> tuple[Moments, bool]:
    """The moments, of which the first is to be tested; and whether that is of second-order neighbours.

    A fit with a spatial error has set the first-order correlation in its own W to about 0.
    """
    error, lag = frame.filters.weights, frame.equation.design.weights if frame.equation.lag else None
    second_order = error is not None and error.equals(weights)
    own = [] if error is None else [error]
    own += [lag] if lag is not None and not any(lag.equals(each) for each in own) else []
    matrices = [] if any(weights.equals(each) for each in own) else [weights.values]
    for each in sorted(own, key=lambda each: not each.equals(weights)):
        pair = [
            each.values,
            *([] if error is None and _well_instrumented(frame, moved, linear) else [_square(each)]),
        ]
        matrices += pair[::-1] if second_order and each is error else pair
    return _quadratic(frame, [(matrix + matrix.T) / 2 for matrix in matrices], moved), second_order


def _well_instrumented(frame: Frame, moved: np.ndarray, linear: Moments) -> bool:
    """Whether the `linear` moments say so much of a large model's lag that W's square adds little."""
    if len(frame.present) < _LARGE or len(moved) > 1:
        return False
    return bool(np.sum(linear.derivatives**2) > np.sum(frame.project(moved) ** 2) / 3)


def _square(weights: Network) -> storage.Values:
    """The links to neighbours' neighbours, without those that return."""
    values = weights.values
    if weights.dense:
        square = values @ values
        np.fill_diagonal(square, 0)
        return square
    counts = weights.link_counts + np.bincount(values.indices, minlength=weights.n)
    ordinary = counts <= _HUB * counts.mean()
    square = (values if ordinary.all() else values @ sparse.diags_array(1.0 * ordinary)) @ values
    return square - sparse.diags_array(square.diagonal())


def _quadratic(frame: Frame, matrices: list[storage.Values], moved: np.ndarray) -> Moments:
    """Cliff and Ord's moments of e'Ae / e'e need tr(MA) and tr(MAMC) for each two of the matrices."""
    innovations, basis, df = frame.innovations, frame.basis, frame.df
    links, squares = _Links(matrices), float(innovations @ innovations)
    leading = links.totals(_shared_contrasts(frame, links))
    within = [frame.within(lagged(matrix, basis)) for matrix in matrices]
    means = np.array([-np.vdot(basis, image) for image in within]) / df
    whole, left = _gram(within), _gram([frame.project(image) for image in within])
    # The last term is the noise of any probes in the means, which matters if W has a few large eigenvalues.
    traces = leading - whole - left + frame.probed * (whole - left) / max(len(basis), 1)
    covariance = 2 * squares**2 / (df * (df + 2)) * (traces - df * np.outer(means, means))
    # If all units are linked alike, a form is the same for any innovations.
    sound = covariance.diagonal() > _ROUNDING * frame.variance**2 * leading.diagonal()
    covariance *= np.outer(sound, sound)
    if frame.equation.disturbance.robust:
        covariance = _robust(frame, links, covariance, leading, means)
    images = np.array([lagged(matrix, innovations) for matrix in matrices]) - np.outer(means, innovations)
    derivatives = 2 * frame.project(images) @ moved.T if len(moved) else np.empty((len(matrices), 0))
    return Moments(images @ innovations, covariance, derivatives)


def _gram(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([[np.vdot(first, second) for second in arrays] for first in arrays])


def _shared_contrasts(frame: Frame, links: "_Links") -> np.ndarray | float:
    """tr(P_i P_k) for the two units of each link."""
    present, loadings = frame.present.reshape(frame.shape), frame.loadings.reshape(frame.shape)
    if present.all() and np.all(loadings == loadings[0]):
        return frame.shape[1] - frame.effects.units
    if not frame.effects.units:
        return links.products(present, present)
    kept, squares = frame.kept.reshape(frame.shape), loadings**2
    return (
        links.products(kept, kept)
        - links.products(squares, squares)
        + links.products(loadings, loadings) ** 2
    )


def _robust(
    frame: Frame, links: "_Links", covariance: np.ndarray, leading: np.ndarray, means: np.ndarray
) -> np.ndarray:
    """The same covariance with each link's own product of innovations in place of its expected square."""
    grid = frame.innovations.reshape(frame.shape)
    products, lengths = links.products(grid, grid), np.linalg.norm(grid, axis=1, keepdims=True)
    if frame.share_across and (total := 2 * links.values[0].sum()):
        # Effects that units share make neighbours' innovations correlated, which is no noise.
        products -= (
            means[0] * frame.shape[0] / total * links.products(lengths, lengths) * (links.values[0] != 0)
        )
    left = (1 - frame.share) * (1 - frame.share_across - frame.filters.missing / frame.contrasts)
    observed = links.totals(products**2) / (frame.variance**2 * max(left, _ROUNDING))
    scales = np.sqrt(np.where(leading.diagonal() > 0, leading.diagonal(), 1))
    roots = [_root(matrix / np.outer(scales, scales)) for matrix in (observed, leading)]
    change = scales[:, None] * (roots[0] @ np.linalg.pinv(roots[1], _ROUNDING**0.5, hermitian=True)) / scales
    sound = covariance.diagonal() > 0
    return change @ covariance @ change.T * np.outer(sound, sound)


def _root(matrix: np.ndarray) -> np.ndarray:
    sizes, directions = np.linalg.eigh(matrix)
    return directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T


class _Links:
    """The pairs of units that any of some symmetric matrices link, and the `values` of each matrix there."""

    def __init__(self, matrices: list[storage.Values]) -> None:
        self._upper: Any = None
        if any(map(storage.is_dense, matrices)):
            self._upper = ~np.tri(matrices[0].shape[0], dtype=bool)
            dense = (each if storage.is_dense(each) else each.toarray() for each in matrices)
            self.values = np.array([each[self._upper] for each in dense])
            return
        pairs = sparse.triu(sum(map(abs, matrices[1:]), abs(matrices[0])), 1, format="coo")
        self._first, self._second = pairs.row, pairs.col
        self.values = np.zeros((len(matrices), pairs.nnz))
        for row, each in zip(self.values, matrices if pairs.nnz else [], strict=False):
            each = sparse.csr_array(each)
            each.sort_indices()
            row[:] = np.ravel(each[self._first, self._second])

    def totals(self, weights: np.ndarray | float) -> np.ndarray:
        """For each two matrices, the weighted sum of their entries' products."""
        return 2 * (self.values * weights) @ self.values.T

    def products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each pair, the one unit's row of `left` times the other's of `right`."""
        if self._upper is not None:
            return (left @ right.T)[self._upper]
        found = np.empty(len(self._first))
        step = max(1, _NUMBERS_AT_ONCE // left.shape[1])
        for start in range(0, len(found), step):
            part = slice(start, start + step)
            found[part] = np.einsum("lt,lt->l", left[self._first[part]], right[self._second[part]])
        return found
