"""What effects that change every period take from each layer of the units."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

# A unit that is left less than this share has an effect to itself.
_ALONE = 1e-9


class Centring:
    """The projection J off `columns` over the units, which have this `rank`; without any, the identity."""

    def __init__(self, columns: Any = None, rank: int = 1) -> None:
        self.columns = columns
        if columns is not None:
            products = columns.T @ columns
            self._root = _inverse_root(products.toarray() if sparse.issparse(products) else products, rank)

    def __bool__(self) -> bool:
        return self.columns is not None

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal columns with the same span."""
        return np.asarray(self.columns @ self._root)

    @cached_property
    def shares(self) -> np.ndarray | float:
        """The diagonal of J."""
        return 1 - self.leverages(self.columns) if self else 1.0

    def leverages(self, images: Any) -> np.ndarray:
        """The diagonal of C (I - J), given the `images` of the columns under C."""
        inverse = self._root @ self._root.T
        if not (sparse.issparse(images) and sparse.issparse(self.columns)):
            return np.asarray(np.sum(images * (self.columns @ inverse), axis=1))
        # A unit meets few regions, so only those pairs of them count.
        own = sparse.coo_array(self.columns)
        pairs = sparse.coo_array(sparse.csr_array(images)[own.row])
        terms = own.data[pairs.row] * pairs.data * inverse[own.col[pairs.row], pairs.col]
        return np.bincount(own.row[pairs.row], terms, own.shape[0])

    @cached_property
    def inflation(self) -> np.ndarray | float:
        """What makes good a unit's squares: one over its share, or 0 if nothing is left of them."""
        return (self.shares > _ALONE) / np.maximum(self.shares, _ALONE)

    def coefficients(self, block: np.ndarray) -> np.ndarray:
        """The least squares fit of a block by the columns."""
        return np.asarray(self._root @ (self._root.T @ (self.columns.T @ block.reshape(len(block), -1))))

    def along(self, block: np.ndarray) -> np.ndarray:
        """I - J times a block of any shape."""
        return np.reshape(self.columns @ self.coefficients(block), block.shape)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return block - self.along(block) if self else block

    def around(self, operator: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        return lambda block: self(operator(self(block)))

    def diagonal(self, operator: Callable[[np.ndarray], np.ndarray], uncentred: np.ndarray) -> np.ndarray:
        """The diagonal of JCJ, from a symmetric operator C and its own diagonal."""
        if not self:
            return uncentred
        image = operator(self.basis)
        return uncentred - np.einsum("ir,ir->i", self.basis, 2 * image - self.along(image))


def _inverse_root(products: np.ndarray, rank: int) -> np.ndarray:
    """R with R' products R = I. At full rank Cholesky's factor gives it, at a tenth of the cost."""
    if rank == len(products):
        factor, failed = linalg.lapack.dpotrf(products)
        if not failed:
            return np.asarray(linalg.lapack.dtrtri(factor)[0])
    values, vectors = np.linalg.eigh(products)
    return np.asarray(vectors[:, -rank:] / np.sqrt(values[-rank:]))
