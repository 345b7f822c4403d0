"""The table behind a stratum: a model's variables, and every spatial lag of them that it needs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._data.rank import ROUNDING
from .._support.errors import InputError
from .._weights import Network
from .specification import Specification, mean_square_sum
from .stratum import Stratum

# The weights that multiply a variable, first to last.
Word = tuple[Network, ...]

# A column is nothing if it has less than this share of the length that its variable leads one to expect.
_VANISHED = 1e-10


class Columns:
    """`variables` are the regressors, the outside instruments and the response, with None for the intercept.

    `fill(values, out)` writes a variable's own column, and what it returns is kept in `filled`. The table
    has a `constant` too if asked, which counts as one more variable.

    Attributes:
        sources: The variables whose lags are instruments.
        words: Those lags.
        rows: The table, in Fortran order.
    """

    def __init__(
        self,
        specification: Specification,
        variables: Sequence[np.ndarray | None],
        fill: Callable[[np.ndarray, np.ndarray], Any],
        context: _core.Context,
        constant: bool = False,
    ) -> None:
        self._specification, self._variables, self._context = specification, variables, context
        self.response, self.constant = len(variables) - 1, len(variables)
        self._lag: Word = () if specification.lag is None else (specification.lag,)
        self.error: Word = () if specification.error is None else (specification.error,)
        present = [j for j in range(self.response) if variables[j] is not None]
        self.sources = [j for j in present if j not in specification.endogenous]
        self.words = self._filtered([self._lag * power for power in range(specification.order + 1)])
        keys = [(variable, word) for word in self.words for variable in self.sources]
        keys += [(variable, word) for word in self._filtered([()]) for variable in specification.endogenous]
        keys += [(self.response, word) for word in self._filtered([(), self._lag])]
        if constant:
            keys += [self._key(self.constant, word) for _, word in keys]
        self._places = {key: place for place, key in enumerate(sorted(dict.fromkeys(keys), key=_depth))}
        size = next(len(values) for values in variables if values is not None)
        context.reserve(8.0 * size * (len(self._places) + 6))
        self.rows = np.empty((size, len(self._places)), order="F")
        self.filled = {}
        for (variable, word), place in self._places.items():
            if variable == self.constant and not word:
                self.rows[:, place] = 1
            elif not word and (values := variables[variable]) is not None:
                self.filled[variable] = fill(values, self.rows[:, place])
        for word in dict.fromkeys(word for _, word in self._places if word):
            self._write_lags(word)

    def select(self, variables: Sequence[int], word: Word = ()) -> np.ndarray:
        """The lags of some variables, as combinations of the columns. The intercept's is 0."""
        mixes = np.zeros((len(self._places), len(variables)))
        for position, variable in enumerate(variables):
            if (place := self._places.get(self._key(variable, word))) is not None:
                mixes[place, position] = 1
        return mixes

    def lengths(self) -> np.ndarray:
        return np.sqrt([column @ column for column in self.rows.T])

    def factor(self, before: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The table's triangle, without columns that are only rounding, and the size of that in each column.

        `before` holds the `lengths` from before effects were taken out of the table, if any were.
        """
        triangle = _triangular_factor(self.rows, self._context)
        lengths = np.linalg.norm(triangle, axis=0)
        noise = _VANISHED * (lengths if before is None else before)
        gains = {weights: np.sqrt(mean_square_sum(weights)) for weights in {*self._lag, *self.error}}
        for (variable, word), place in self._places.items():
            if word:
                noise[place] = gains[word[-1]] * noise[self._places[self._key(variable, word[:-1])]]
            elif variable != self.constant and (values := self._variables[variable]) is not None:
                noise[place] += ROUNDING * abs(values[0]) * np.sqrt(len(values))
        triangle[:, lengths <= noise] = 0
        return triangle, noise

    def stratum(self, levels: np.ndarray | None = None, **fields: Any) -> Stratum:
        """Each variable is its column plus its entry of `levels` times the constant."""
        count = self._specification.regressors.shape[1]

        def whole(variables: Sequence[int], word: Word) -> np.ndarray:
            own = self.select(variables, word)
            return own if levels is None else own + self.select([self.constant], word) * levels[variables]

        def model(last: Word) -> np.ndarray:
            lags = [whole([self.response], word + last) for word in dict.fromkeys([self._lag, ()])]
            return np.hstack([whole(list(range(count)), last), *lags])

        plain = model(())
        return Stratum(
            table=self.rows,
            plain=plain,
            lagged=model(self.error) if self.error else np.zeros_like(plain),
            outside=self.select(range(count, self.response)),
            context=self._context,
            **fields,
        )

    def _filtered(self, words: list[Word]) -> list[Word]:
        """The words, and M times each. If M is W, some of those are the same."""
        return list(dict.fromkeys([*words, *(word + self.error for word in words)]))

    def _key(self, variable: int, word: Word) -> tuple[int, Word]:
        while variable == self.constant and word and word[0].stochastic:
            word = word[1:]
        return variable, word

    def _write_lags(self, word: Word) -> None:
        weights, variables = word[-1], [variable for variable, own in self._places if own == word]
        targets = [self._places[variable, word] for variable in variables]
        origins = [self._places[self._key(variable, word[:-1])] for variable in variables]
        if weights.dense and len(self.rows) == weights.n:  # Then one pass over W serves all the columns.
            self.rows[:, targets] = weights.rows.combine(self.rows[:, origins], 0, 1, self._context)
            return
        for origin, target in zip(origins, targets, strict=True):
            _core.write_lag(weights.rows, self.rows[:, origin], self.rows[:, target], self._context)


def _depth(key: tuple[int, Word]) -> int:
    return len(key[1])


def variables_of(
    names: Sequence[str], specification: Specification, response: np.ndarray
) -> list[np.ndarray | None]:
    regressors = zip(names, specification.regressors.T, strict=True)
    outside = () if specification.outside is None else specification.outside.T
    return [*(None if name == "Intercept" else column for name, column in regressors), *outside, response]


def _triangular_factor(table: np.ndarray, context: _core.Context) -> np.ndarray:
    """A square R with R'R = table' table, for a table in Fortran order."""
    products = _core.column_products(table.T, context)
    if not np.isfinite(products).all():
        raise InputError("The variables hold values too large to square (above 1e150). Rescale them.")
    present = np.ix_(*[products.diagonal() > 0] * 2)
    lengths = np.sqrt(products[present].diagonal())
    scaled = products[present] / np.outer(lengths, lengths)
    if not len(lengths) or np.linalg.eigvalsh(scaled)[0] < 1e-5:  # Squaring has cost too many digits.
        return _core.column_triangle(table.T, context)
    triangle = np.zeros_like(products)
    triangle[present] = np.linalg.cholesky(scaled).T * lengths
    return triangle
