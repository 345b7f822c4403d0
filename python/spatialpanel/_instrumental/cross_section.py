"""The stratum of a cross-section, or of a panel's unit means."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data import Design, condition
from .instruments import span
from .specification import Instruments, Specification
from .stratum import Stratum, triangular_factor


class Centring(NamedTuple):
    """Regressors less `shift` keep the digits of a column far from 0, and span as much, given a constant.

    `constant` combines the exogenous regressors to 1, or is 0 if they cannot.
    """

    shift: np.ndarray
    constant: np.ndarray

    @classmethod
    def of(cls, design: Design, specification: Specification, rows: np.ndarray) -> "Centring":
        """`rows` are the regressors, or their means by unit."""
        constant, exogenous = np.array([name == "Intercept" for name in design.names], float), []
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
    specification: Specification,
    response: np.ndarray,
    centring: Centring,
    context: _core.Context,
    scales: np.ndarray | None = None,
) -> Stratum:
    """Its table holds orthonormal instruments, and then the rest. Each row is multiplied by its `scales`."""
    own, regressors = Instruments(specification, {}, context), specification.regressors
    exogenous, endogenous = specification.exogenous, list(specification.endogenous)
    centred = regressors - centring.shift
    others = [*centred.T[endogenous], *([own.lag(response[:, None])[:, 0]] if own.lag else []), response]
    others, by_error = _with_lags(others, own)

    def scaled(block: np.ndarray) -> np.ndarray:
        return block if scales is None else block * scales[:, None]

    basis = span([scaled(block) for block in own.blocks])
    rank, count = basis.shape[1], specification.coefficients + 1
    table = np.empty((len(response), rank + len(others)), order="F")
    table[:, :rank] = basis
    for column, values in enumerate(others, rank):
        table[:, column] = values if scales is None else values * scales

    # What is exogenous, and M times it, lies in the span of the instruments.
    outside = np.empty((len(response), 0)) if specification.outside is None else specification.outside
    known = np.hstack([own.columns.T @ centred[:, exogenous], own.columns.T @ _centred(outside, centring)])
    known, split = np.linalg.solve(own.columns.T @ own.columns, known), len(exogenous)
    found = np.zeros((table.shape[1], known.shape[1]))
    found[:rank] = basis.T @ scaled(own.columns) @ known
    plain, lagged = np.zeros((2, table.shape[1], count))
    rest = [*endogenous, *range(regressors.shape[1], count)]
    plain[:, exogenous], plain[rank + np.arange(len(rest)), rest] = found[:, :split], 1
    if own.error:
        lagged[:rank, exogenous] = basis.T @ own.by_error @ known[:, :split]
        lagged[rank + np.array(by_error), rest] = 1
    return Stratum(
        table=table,
        triangle=triangular_factor(table, context),
        instruments=rank,
        offered=own.offered,
        plain=plain,
        lagged=lagged,
        outside=found[:, split:],
        units=len(response),
        observations=len(response),
    )


def _centred(outside: np.ndarray, centring: Centring) -> np.ndarray:
    return outside - outside[0] if centring.constant.any() else outside


def _with_lags(columns: list[np.ndarray], own: Instruments) -> tuple[list[np.ndarray], list[int]]:
    """The columns, which end in any Wy and y, followed by their lags by M; and where each one's lag is."""
    if own.error is None:
        return columns, []
    # If M is W, then My is there already.
    count, repeated = len(columns), own.error is own.lag
    lags = own.error(np.column_stack(columns[: count - repeated]))
    return [*columns, *lags.T], [*range(count, 2 * count - repeated), *[count - 2] * repeated]
