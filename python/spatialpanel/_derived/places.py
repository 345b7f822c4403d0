"""Predictions on a map: the fit's own, another, or one that sets new units beside the fitted ones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .. import _core
from .._data import Layout
from .._data.arrange import arrange
from .._results.modelled import modelled_response
from .._runtime import kernels
from .._support import ids as _ids
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import counted, listed
from .._weights import Network, as_network
from .equation import Equation
from .rows import Rows


class Grid(NamedTuple):
    """Each row's unit among those of `weights`, and its period.

    The rows to predict come first. After them may come the design's rows at the positions `fitted`.
    """

    weights: Network
    units: np.ndarray
    times: pd.Index
    fitted: np.ndarray | None = None


def locate(equation: Equation, rows: Rows, weights: Any) -> Grid:
    """Place `rows` on the fit's weights, or join them by id to other `weights`."""
    layout, own = equation.design.layout, equation.design.weights
    if own is None:
        raise InputError("The fit has no weights, so others would change nothing. Leave weights= out.")
    if weights is None:
        if np.any(rows.units < 0):
            raise InputError(
                "Spillovers are known only among the units of the weights, but "
                f"{listed(rows.ids[rows.units < 0].unique())} were not fitted. Pass weights= that hold them, "
                "or drop their rows."
            )
        return Grid(own, rows.units, rows.times)
    other = as_network(weights)
    if other.standardised != own.standardised and other.link_count:
        warn(
            f"The fit's weights are {'' if own.standardised else 'not '}row-standardised and the new ones are"
            f"{' not' * own.standardised}, so the spatial parameters do not mean the same with them. Give "
            "both the same normalize=.",
            WeightsWarning,
        )
    if (beside := _beside_fitted(equation, rows, other)) is not None:
        return beside
    frame, order = (rows.frame, slice(None)) if rows.frame is not None else _fitted_ids(layout, rows)
    places, joined, _ = arrange(frame, other, layout.unit_name, layout.time_name, calendar=False)
    assert joined is not None
    return Grid(joined, places.restore(places.cells // places.n_periods).to_numpy()[order], rows.times)


def spread(equation: Equation, grid: Grid, parts: np.ndarray, solves: bool, given_fitted: bool) -> np.ndarray:
    """Add the Durbin terms to the rows' own and, if `solves`, pass the result through (I - lag W)^-1."""
    weights, (codes, periods) = grid.weights, pd.factorize(grid.times)
    counts = np.zeros((weights.n, len(periods)), dtype=int)
    np.add.at(counts, (grid.units, codes), 1)
    if np.any(counts != 1):
        unit, period = np.argwhere(counts != 1)[0]
        where = "" if equation.design.layout.time_name is None else f" in {periods[period]}"
        raise InputError(
            "With spillovers, a prediction needs one row for every unit in each period, but "
            f"{listed(weights.ids[[unit]])} has {counted(counts[unit, period], 'row')}{where}."
        )
    values, passed = np.empty((2, *counts.shape))
    values[grid.units, codes], passed[grid.units, codes] = parts
    values += weights.values @ passed
    with kernels() as context:
        if solves:
            factor = _core.Filter(weights.neighbours(), context)
            factor.update(_admissible(equation, weights, "spatial_lag"), context)
            values = factor.solve(values, False, context)
        if given_fitted and grid.fitted is not None:
            seen = grid.units[-len(grid.fitted) :], codes[-len(grid.fitted) :]
            surprises = np.zeros_like(values)
            surprises[seen] = modelled_response(equation.design, equation.power)[grid.fitted] - values[seen]
            new = np.setdiff1d(np.arange(weights.n), seen[0])
            values[new] += _foretold(equation, weights, new, surprises, context)
    return values[grid.units, codes]


def _beside_fitted(equation: Equation, rows: Rows, weights: Network) -> Grid | None:
    """The grid, if the units of `weights` are the fitted ones and those of `rows`, which are all new."""
    layout = equation.design.layout
    if weights.links.labels == "none" or weights.n <= layout.n_units or np.any(rows.units >= 0):
        return None
    codes, ids = _ids.factorize(pd.Series(rows.ids))
    new, old = _ids.match(ids, weights.ids), _ids.match(layout.units, weights.ids)
    if not np.array_equal(np.unique(np.append(new, old)), np.arange(weights.n)):
        return None
    if np.any(rows.periods < 0):
        raise InputError(
            f"The fitted units have no rows for {listed(rows.times[rows.periods < 0].unique())}. Add their "
            "rows of those periods to the data."
        )
    units, periods = np.divmod(layout.cells, layout.n_periods)
    fitted = np.flatnonzero(np.isin(periods, rows.periods))
    times = layout.periods[np.append(rows.periods, periods[fitted])]
    return Grid(weights, np.append(new[codes], old[units[fitted]]), times, fitted)


def _fitted_ids(layout: Layout, rows: Rows) -> tuple[pd.DataFrame, Any]:
    """The fitted rows' ids in the caller's order, which a W without ids follows; and the way back."""
    places = np.arange(len(rows.units)) if layout.rows is None else layout.rows
    order, named = np.argsort(places), {layout.unit_name: rows.ids, layout.time_name: rows.times}
    columns = {name: values[order] for name, values in named.items() if name is not None}
    return pd.DataFrame(columns, layout.index[places[order]]), _ids.inverse(order)


def _admissible(equation: Equation, weights: Network, parameter: str) -> float:
    """A spatial parameter, or 0 if the model lacks it. Other weights may not admit it."""
    value = equation.estimates.value(parameter, 0.0)
    if abs(value) * weights.radius >= 1 and value / (end := weights.spectrum.end(np.sign(value))) >= 1:
        raise InputError(
            f"{parameter} is {value:.4g}, but these weights admit it only up to {end:.4g}, so the model has "
            "no stable reduced form on them. Normalise them as the fit's weights were."
        )
    return value


def _foretold(
    equation: Equation, weights: Network, new: np.ndarray, surprises: np.ndarray, context: _core.Context
) -> np.ndarray:
    """The expected departures of the `new` units from their means, given the `surprises` of the others.

    They minimise the sum of the squared innovations, (I - error W)(I - lag W) times all the departures.
    """
    if equation.disturbance.units != "none" or "serial" in equation.estimates.parameters:
        raise InputError(
            'With unit effects or serial correlation, kind="blup" cannot use the responses of the fitted '
            'units for new ones. Use kind="reduced".'
        )
    columns = sparse.eye_array(weights.n, format="csc")[:, new]
    columns = columns.toarray() if weights.dense else columns
    for parameter in ("spatial_lag", "spatial_error"):
        if value := _admissible(equation, weights, parameter):
            columns = columns - value * (weights.values @ columns)
            surprises = surprises - value * (weights.values @ surprises)
    lower = sparse.csr_array(sparse.tril(sparse.coo_array(columns.T @ columns))).sorted_indices()
    factor = _core.Cholesky(lower.indptr.astype(np.int32), lower.indices.astype(np.int32), context)
    factor.factorise(lower.data, context)
    return -factor.solve(np.ascontiguousarray(columns.T @ surprises), context)
