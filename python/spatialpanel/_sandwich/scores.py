"""Each row's share of an estimator's error, and its sums over groups of rows."""

import numpy as np

# The least that the totals' squares can be of the rows' own, in any direction, if they are not 0.
_ROUNDING = 1e-11


def group_totals(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The sum of the rows of each group. `codes` number the groups from 0."""
    totals = np.empty((codes.max() + 1, values.shape[1]), order="F")
    for total, column in zip(totals.T, values.T, strict=True):
        total[:] = np.bincount(codes, column)
    return totals


def lies_within(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """For each group of the codes `inner`, whether all its rows have one code of `outer`."""
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    return np.bincount(inner[home[inner] != outer], minlength=len(home)) == 0


class Scores:
    """A row for each row of the design. An estimator with more structure overrides the sums."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows

    def totals(self, codes: np.ndarray) -> np.ndarray:
        return group_totals(self.rows, codes)

    def blind(self, codes: np.ndarray) -> bool:
        """Whether the totals vary in fewer directions than their number and the coefficients' allow."""
        lengths = np.sqrt(np.einsum("ij,ij->j", self.rows, self.rows))
        totals = group_totals(self.rows, codes) / np.where(lengths > 0, lengths, 1)
        seen = int(np.sum(np.linalg.eigvalsh(totals.T @ totals) > _ROUNDING))
        return seen < min(len(totals) - 1, len(lengths))

    def products(self, codes: np.ndarray | None) -> np.ndarray:
        """The cross-products of those totals, or for None of the rows themselves."""
        totals = self.rows if codes is None else self.totals(codes)
        return totals.T @ totals
