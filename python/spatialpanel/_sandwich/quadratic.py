"""The variance of scores that are quadratic in innovations which are independent across units.

With a row e_i of innovations for each unit, a score is a sum of linear terms, one for each unit, and of forms
sum_ik C_ik e_i'P e_k less their means. Its terms in one unit are uncorrelated with each other and with its
terms in two units, so its variance is estimated by the sum of the squares of them all.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._support.probes import signed_probes

Operator = Callable[[np.ndarray], np.ndarray]

# The size of the blocks that pass through an operator.
_BLOCK_CELLS = 2**21
_GROUPS = 16


@dataclass(frozen=True, eq=False)
class Form:
    """A quadratic form in the score at position `score`, for which e_i'P e_k is left_i'right_k.

    `operator` multiplies a block by the symmetric part of C, and is None if C is diagonal. `diagonal` is None
    if only the operator can reveal it. `excess` is what each unit's own term multiplies that diagonal by.
    """

    score: int
    operator: Operator | None
    diagonal: np.ndarray | float | None
    left: np.ndarray
    right: np.ndarray
    excess: np.ndarray | float


@dataclass(frozen=True)
class Variance:
    """Each unit's total of each score, and what the scores' variance has beyond those totals' products.

    If it was probed, `by_group` splits the whole variance among groups of units.
    """

    totals: np.ndarray
    remainder: np.ndarray
    by_group: np.ndarray | None = None


def exact_variance(linear: np.ndarray, forms: Sequence[Form]) -> Variance:
    """`linear` has a row per unit and a column per score. Each operator is applied to the identity."""
    units, size = linear.shape
    totals, remainder = _with_known_diagonals(linear, forms), np.zeros((size, size))
    linked = [form for form in forms if form.operator]
    scores = sorted({form.score for form in linked})
    width = max(_BLOCK_CELLS // units, 16)
    for first in range(0, units if linked else 0, width):
        chosen = slice(first, min(first + width, units))
        identity = np.eye(units, chosen.stop - first, -first)
        pairs = np.zeros((len(scores), *identity.shape))
        products: dict[tuple[int, int], np.ndarray] = {}
        for form in linked:
            assert form.operator
            if (key := (id(form.left), id(form.right))) not in products:
                products[key] = form.left @ form.right[chosen].T
                np.fill_diagonal(products[key][chosen], 0)
            matrix = form.operator(identity)
            pairs[scores.index(form.score)] += matrix * products[key]
            if form.diagonal is None:
                excess = np.broadcast_to(form.excess, units)
                totals[chosen, form.score] += matrix[chosen].diagonal() * excess[chosen]
        flat = pairs.reshape(len(scores), -1)
        remainder[np.ix_(scores, scores)] += 2 * flat @ flat.T
    return Variance(totals, remainder)


def probed_variance(
    linear: np.ndarray, forms: Sequence[Form], colour: Callable[[int], np.ndarray], count: int, seed: int
) -> Variance:
    """An unbiased estimate of `exact_variance`, from `count` probes.

    Each probe has random signs on the units of one colour. `colour` gives each unit one of so many.
    """
    units, size = linear.shape
    linked = [form for form in forms if form.operator]
    scores = sorted({form.score for form in linked})

    def probes(number: int, stream: int, layers: int) -> Iterator[np.ndarray]:
        width = max(_BLOCK_CELLS // (units * layers), 1)
        return signed_probes(colour(number), number, width, 3 * seed + stream)

    # A diagonal needs enough colours to keep neighbours apart, and its probes have only one layer.
    more = min(4 * count, max(count, 16), units)

    # A noisy diagonal's square would be too large. So each is probed twice, and the square of half the two
    # estimates' difference, which is as noisy as their mean, is taken off every sum of squares.
    totals, totals_noise = _with_known_diagonals(linear, forms), np.zeros((units, len(scores)))
    own, own_noise = np.zeros((2, units, len(scores)))
    for form in linked:
        assert form.operator
        place, diagonal, noise = scores.index(form.score), form.diagonal, 0.0
        if diagonal is None:
            one, other = _probed_diagonals(form.operator, probes(more, 1, 2), probes(more, 2, 2))
            diagonal, noise = (one + other) / 2, (one - other) / 2
            totals[:, form.score] += diagonal * form.excess
            totals_noise[:, place] += noise * form.excess
        products = np.einsum("ir,ir->i", form.left, form.right)
        own[:, place] += diagonal * products
        own_noise[:, place] += noise * products

    beyond = -_grouped(totals_noise) - 2 * _grouped(own_noise)
    for signs in probes(count, 0, max((form.right.shape[1] for form in linked), default=1)):
        pairs = -signs[:, :, None] * own[:, None]
        for form in linked:
            assert form.operator
            image = form.operator((signs[:, :, None] * form.right[:, None]).reshape(units, -1))
            pairs[:, :, scores.index(form.score)] += np.einsum(
                "ipr,ir->ip", image.reshape(*signs.shape, -1), form.left
            )
        beyond += 2 * _grouped(pairs)
    remainders = np.zeros((_GROUPS, size, size))
    remainders[np.ix_(range(_GROUPS), scores, scores)] = beyond
    return Variance(totals, remainders.sum(axis=0), remainders + _grouped(totals))


def probing_error(bread: np.ndarray, first: Variance, second: Variance) -> float:
    """The largest relative error of a standard error from the mean of two independent estimates.

    Their difference alone can be small by chance, so it is also taken group by group.
    """
    if first.by_group is None or second.by_group is None:
        return 0.0
    one, other = (np.sum(bread @ each * bread, axis=2) for each in (first.by_group, second.by_group))
    gaps, sizes = one - other, (one + other).sum(axis=0)
    spreads = np.maximum(abs(gaps.sum(axis=0)), np.linalg.norm(gaps, axis=0))
    return float(np.max(spreads[sizes > 0] / sizes[sizes > 0], initial=0)) / 2


def _with_known_diagonals(linear: np.ndarray, forms: Sequence[Form]) -> np.ndarray:
    totals = linear.copy()
    for form in forms:
        if form.diagonal is not None:
            totals[:, form.score] += form.diagonal * form.excess
    return totals


def _probed_diagonals(operator: Operator, *sets: Iterator[np.ndarray]) -> np.ndarray:
    """The diagonal as each set of probes shows it. The sets pass through the operator together."""
    parts = []
    for blocks in zip(*sets, strict=True):
        signs = np.stack(blocks, axis=1)
        image = operator(signs.reshape(len(signs), -1)).reshape(signs.shape)
        parts.append(np.einsum("isp,isp->si", signs, image))
    return np.sum(parts, axis=0)


def _grouped(terms: np.ndarray) -> np.ndarray:
    """The cross-products along the last axis, for each group of units."""
    parts = (part.reshape(math.prod(part.shape[:-1]), -1) for part in np.array_split(terms, _GROUPS))
    return np.array([part.T @ part for part in parts])
