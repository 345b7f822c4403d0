"""The stratum of a cross-section, or of a panel's unit means."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .. import _core
from .._data import Design, condition
from .columns import Columns, variables_of
from .instruments import REDUNDANT, independent
from .specification import Specification
from .stratum import Stratum


class Centring(NamedTuple):
    """Regressors less `shift` keep the digits of a column far from 0, and span as much, given a constant.

    `constant` combines the exogenous regressors to 1, or is 0 if they cannot.
    """

    shift: np.ndarray
    constant: np.ndarray

    @classmethod
    def of(cls, design: Design, specification: Specification, rows: np.ndarray) -> "Centring":
        """`rows` are the regressors, or their means by unit. The column that stands for 1 is not shifted."""
        constant = np.array([name == "Intercept" for name in design.names], float)
        if not constant.any() and (exogenous := specification.exogenous):
            found = condition(design.regressors[:, exogenous]).constant
            constant[exogenous] = 0 if found is None else found
        shift = rows.mean(axis=0) * constant.any()
        shift[np.argmax(abs(constant * shift))] = 0
        return cls(shift, constant)

    def change(self, lag: bool) -> np.ndarray:
        """From the estimates on the centred regressors, with any lag last, to those on the regressors."""
        return np.eye(len(self.shift) + lag) - np.pad(np.outer(self.constant, self.shift), (0, int(lag)))


def cross_section(
    names: tuple[str, ...],
    specification: Specification,
    response: np.ndarray,
    centring: Centring,
    context: _core.Context,
    scales: np.ndarray | None = None,
) -> Stratum:
    """`names` are the regressors'. In a model without spatial terms, each row may have one of `scales`."""
    variables, constants = variables_of(names, specification, response), np.count_nonzero(centring.constant)

    def fill(values: np.ndarray, out: np.ndarray) -> float:
        mean = values.mean() if constants else 0.0
        np.subtract(values, mean, out=out)
        return mean

    columns = Columns(specification, variables, fill, context, bool(constants))
    means = np.array([columns.filled.get(variable, 1.0) for variable in range(len(variables))])
    if scales is not None:
        columns.rows *= scales[:, None]
    triangle, noise = columns.factor()
    # A well-conditioned basis of the sources keeps their own collinearity out of that of their lags.
    own = triangle @ columns.select(columns.sources)
    kept = independent(own, 10 * REDUNDANT)
    sources = [variable for variable, sound in zip(columns.sources, kept, strict=True) if sound]
    basis = np.linalg.inv(np.linalg.qr(own[:, kept], mode="r")) if sources else np.empty((0, 0))
    if constants == 1:
        blocks = _with_intercept(columns, triangle, sources, basis, means[sources] @ basis)
    else:
        basis = linalg.block_diag(basis, 1)
        blocks = [columns.select([*sources, columns.constant], word) @ basis for word in columns.words]
    instruments = np.hstack(blocks)
    # What is left of a column that the weights annihilate is rounding, which must not pass for data.
    instruments = instruments[:, np.linalg.norm(triangle @ instruments, axis=0) > noise @ abs(instruments)]
    exogenous = len(variables) - 1 - len(specification.endogenous)
    return columns.stratum(
        means - np.pad(centring.shift, (0, len(means) - len(names))),
        triangle=triangle,
        instruments=instruments,
        offered=specification.offered(int(constants == 1), exogenous - int(constants == 1)),
        units=len(response),
        observations=len(response),
    )


def _with_intercept(
    columns: Columns, triangle: np.ndarray, sources: list[int], basis: np.ndarray, means: np.ndarray
) -> list[np.ndarray]:
    """The intercept and M times it, and the lags of the sources, each of which carries its mean.

    Rotating the means into one column, and adding only what is not an instrument already, keeps the digits of
    regressors far from zero.
    """
    known = np.hstack([columns.select([columns.constant], word) for word in ((), columns.error)])
    blocks = [known]
    if not sources:
        return blocks
    rotation, length = np.linalg.qr(means[:, None], mode="complete")
    for word in columns.words:
        block, lagged = (
            columns.select(sources, word) @ basis @ rotation,
            columns.select([columns.constant], word),
        )
        if not (known == lagged).all(axis=0).any():
            rest = lagged - known @ np.linalg.lstsq(triangle @ known, triangle @ lagged, REDUNDANT)[0]
            if np.linalg.norm(triangle @ rest) > REDUNDANT * np.linalg.norm(triangle @ lagged):
                block[:, :1] += length[0, 0] * rest
        blocks.append(block)
    return blocks
