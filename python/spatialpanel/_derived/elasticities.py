"""Elasticities of the response, with delta-method standard errors."""

import math
import numbers
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._data import Source
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed
from .equation import Equation
from .impacts import KINDS, Impacts

Point: TypeAlias = str | Mapping[str, float] | pd.Series


def elasticities(equation: Equation, at: Point, alpha: float) -> pd.DataFrame:
    """A term b * h(x, p) in a model of h(y, q) contributes b x^p / y^q, where p and q are Box-Cox powers.

    With spillovers, each of the term's impacts stands in for b, and every unit is taken to be at `at`.
    """
    design, estimates, power = equation.design, equation.estimates, equation.power
    response = design.terms.response
    if response.variable is None:
        raise InputError(
            f"Elasticities need a response of the form y, log(y) or bc(y), not {design.response_name}."
        )
    columns = [(design.terms.columns[j], j) for j in equation.sources]
    simple = {source.variable: (source, design.regressors[:, j]) for source, j in columns if source.variable}
    tangled = {name for source, _ in columns if source.variable is None for name in source.depends} & set(
        simple
    )
    if tangled:
        warn(
            f"There is no elasticity for {listed(sorted(tangled))}, which also enter other kinds of term.",
            DataWarning,
        )
    variables = [name for name in simple if name not in tangled]
    if not variables:
        raise InputError(
            "Elasticities need a regressor of the form x, log(x) or bc(x), and the formula has none."
        )
    levels = _levels(at, {**simple, response.variable: (response, design.response)})

    def factor(source: Source) -> tuple[float, float]:
        """The variable to its power, and the derivative of that one's logarithm in the Box-Cox power."""
        level = levels[str(source.variable)]
        if source.kind == "bc":
            return level**power, math.log(level)
        return (1.0 if source.kind == "log" else level), 0.0

    divisor, divisor_slope = factor(response)
    if divisor == 0:
        raise InputError(f"There is no elasticity where {response.variable} is 0. Give another value in at=.")
    impacts, impact_gradients = Impacts(equation).of_terms()
    values = np.zeros((len(variables), len(KINDS)))
    gradients = np.zeros((*values.shape, len(estimates.values)))
    for (source, _), impact, gradient in zip(columns, impacts, impact_gradients, strict=True):
        if source.variable in variables:
            row, (size, slope) = variables.index(source.variable), factor(source)
            values[row] += impact * size / divisor
            gradients[row] += gradient * size / divisor
            if "boxcox" in estimates.parameters:
                gradients[row, :, estimates.position("boxcox")] += (
                    impact * size / divisor * (slope - divisor_slope)
                )
    index = pd.MultiIndex.from_product([variables, KINDS], names=["variable", "impact"])
    table = estimates.delta_method(values.ravel(), gradients.reshape(values.size, -1), index, alpha).assign(
        at=np.repeat([levels[name] for name in variables], len(KINDS)), response_at=levels[response.variable]
    )
    return table if equation.spillovers else table.iloc[:: len(KINDS)].droplevel("impact")


def _levels(at: Point, columns: dict[str, tuple[Source, np.ndarray]]) -> dict[str, float]:
    """The value of each variable, in the data's own units."""
    if not (isinstance(at, Mapping | pd.Series) or (isinstance(at, str) and at in ("mean", "median"))):
        raise InputError(f'at={at!r} must be "mean", "median", or a mapping from variables to their values.')
    given = {} if isinstance(at, str) else dict(at)
    if unknown := [name for name in given if name not in columns]:
        raise InputError(f"at= names {listed(unknown)}. The variables are {listed(list(columns), limit=12)}.")
    centre = np.median if isinstance(at, str) and at == "median" else np.mean
    levels = {}
    for name, (source, values) in columns.items():
        level = given.get(name, centre(np.exp(values) if source.kind == "log" else values))
        if not (
            isinstance(level, numbers.Real)
            and math.isfinite(level)
            and (source.kind == "plain" or float(level) > 0)
        ):
            raise InputError(
                f"at= gives {name} the value {level!r}. It must be a number, and positive under log() or "
                "bc()."
            )
        levels[name] = float(level)
    return levels
