"""The impacts of a regressor period by period, from the short run to the long run."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _core
from .._derived import Equation
from .._derived.impacts import KINDS
from .._report import plots
from .._runtime import kernels
from .._support.errors import InputError
from .._support.probes import probe_count
from .._weights import Network
from .adjustment import carry_over, powers
from .model import LAG, NAMES
from .process import parameters
from .resolution import wants_tight
from .series import Polynomials, Traces, terms_needed
from .solution import has_eigenvalues

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE, _MOST_TERMS = 1e-9, 4096


def response(
    equation: Equation, periods: int, cumulative: bool, alpha: float, threads: int | None
) -> pd.DataFrame:
    estimates, design, sources = equation.estimates, equation.design, equation.sources
    if not sources:
        raise InputError("The model has no regressors, so it has no impacts.")
    point = parameters(estimates)
    spatial = equation.spillovers or "space_time_lag" in estimates.parameters
    if design.weights is not None and spatial:
        with kernels(threads) as context:
            means = _means(design.weights, point, periods, context)
    else:
        means = [Traces(np.zeros(1), np.ones(1), (-1, 1))] * 2
    direct, total = (mean.of(_multipliers(point, mean.nodes, periods)) for mean in means)
    # The axes: the term or its spatial lag; the value and three derivatives; the kind; the period.
    multipliers = np.stack([direct, total - direct, total], axis=2)
    multipliers = multipliers.cumsum(axis=-1) if cumulative else multipliers

    values = np.zeros((len(sources), len(KINDS), periods + 1))
    gradients = np.zeros((*values.shape, len(estimates.values)))
    for position, source, lagged in equation.slopes:
        row, slope = sources.index(source), estimates.values[position]
        own, *derivatives = multipliers[int(lagged)]
        values[row] += slope * own
        gradients[row, ..., position] = own
        for name, derivative in zip(NAMES, derivatives, strict=False):
            if name in estimates.parameters:
                gradients[row, ..., estimates.position(name)] += slope * derivative
    levels = [[design.names[j] for j in sources], KINDS, range(periods + 1)]
    index = pd.MultiIndex.from_product(levels, names=["term", "impact", "period"])
    return estimates.delta_method(values.ravel(), gradients.reshape(values.size, -1), index, alpha)


def draw(table: pd.DataFrame, label: str, alpha: float, ax: "Axes | None") -> "Axes":
    """One term's rows of `response`."""
    ax = plots.axes(ax)
    spills = table.loc["indirect", "estimate"].any()
    for kind in KINDS if spills else KINDS[-1:]:
        rows = table.loc[kind]
        (line,) = ax.plot(rows.index, rows["estimate"], label=kind.capitalize())
        ax.fill_between(
            rows.index, rows["conf_low"], rows["conf_high"], color=line.get_color(), alpha=0.15, lw=0
        )
    ax.axhline(0, **plots.GUIDE)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=plots.literal(label), ylabel=f"Impact and {100 - 100 * alpha:g}% interval")
    if spills:
        ax.legend()
    return ax


def _multipliers(point: np.ndarray, nodes: np.ndarray, periods: int) -> np.ndarray:
    """What is left of a change after each period, with its derivatives in the lags; and W times those."""
    inverse, carry, ages = (
        1 / (1 - point[LAG] * nodes),
        carry_over(point, nodes),
        np.arange(periods + 1)[:, None],
    )
    left = powers(carry, periods + 1) * inverse
    in_time = ages * np.roll(left, 1, axis=0) * inverse
    own = np.array([left, in_time, in_time * nodes, (ages + 1) * left * inverse * nodes])
    return np.array([own, own * nodes])


def _means(weights: Network, point: np.ndarray, periods: int, context: _core.Context) -> list[Traces]:
    """The mean diagonal and the mean row sum of a function of W."""
    polynomials, neighbours, units = Polynomials.around(weights, False), weights.neighbours(), weights.n
    if wants_tight(point, polynomials):
        polynomials = Polynomials.around(weights, True)

    def functions(nodes: np.ndarray) -> np.ndarray:
        return _multipliers(point, nodes, periods)[0, :2].reshape(-1, len(nodes))

    # The derivatives that were left out hold W twice more.
    terms = terms_needed(polynomials, functions, _TOLERANCE, _MOST_TERMS) + 2
    if terms > _MOST_TERMS:
        raise InputError(
            f"At a spatial lag of {point[LAG]:.6g}, a change spreads too far to follow for {periods} "
            "periods. Use impacts()."
        )
    polynomials = polynomials.with_terms(terms)
    context.afford(8.0 * terms * units)
    totals = polynomials.traces(polynomials.column_means(neighbours, units, context).sum(axis=1))
    if has_eigenvalues(weights):
        return [Traces(weights.spectrum.values, np.full(units, 1 / units), totals.interval), totals]
    probes = probe_count(units, 4)
    diagonals = polynomials.diagonals(neighbours, neighbours.colour(probes, context), probes, 0, context)
    return [polynomials.traces(diagonals.mean(axis=1)), totals]
