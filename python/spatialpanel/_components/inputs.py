"""What the panels without space ask of their data, beyond the shared first step."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._data import Design, check_rank, condition, prepare
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .sweep import Columns, negligible

LINKS = ("exp", "linear", "quadratic")


def panel_design(formula: str, data: Any, unit: Hashable, time: Hashable, **options: Any) -> Design:
    """The design of a panel that may have gaps. `options` go to `prepare`."""
    if unit is None or time is None:
        raise InputError("A panel needs unit= and time= to name its columns of ids and of periods.")
    design = prepare(formula, data, unit=unit, time=time, gaps=True, **options)
    if design.has_boxcox:
        raise InputError("This model has no Box-Cox power. Write log() in place of bc(), or use panel_ml.")
    return design


def check_variance_formula(variance: object) -> None:
    if not isinstance(variance, str):
        raise InputError(f'variance={variance!r} must be a formula of unit covariates, such as "~ z1 + z2".')


def require_units(design: Design, least: int, what: str) -> None:
    if design.layout.n_units < least:
        raise InputError(f"{what} needs at least {least} units, but the data have {design.layout.n_units}.")


def require_serial_pairs(columns: Columns) -> None:
    """Refuse a panel in which serial correlation cannot be told from unit effects, or has no sign."""
    layout, longest = columns.design.layout, int(columns.sizes.max())
    if longest < 3:
        raise InputError(
            "Serial correlation can be told from unit effects only with at least 3 periods of a unit, but no "
            f"unit has more than {longest}. Add periods, or fit error_components without serial."
        )
    if layout.balanced:
        return
    units, periods = np.divmod(layout.cells, layout.n_periods)
    if not np.any((np.diff(units) == 0) & (np.diff(layout.positions[periods]) == 1)):
        raise InputError(
            "Serial correlation needs a unit seen in two periods running, and there is none. If units "
            "are seen in alternate periods, number each unit's waves 1, 2, 3, ..."
        )


class Covariates(NamedTuple):
    """The unit covariates z of the effects' variance."""

    names: tuple[str, ...]
    # A constant and then z, centred and orthonormalised over the units.
    basis: np.ndarray
    # Turns coefficients on the basis into an intercept and slopes on z.
    to_original: np.ndarray
    notes: tuple[str, ...]


def variance_covariates(columns: Columns) -> Covariates:
    """The unit means of the design's second formula; just a constant if it has none."""
    design = columns.design
    ones = np.ones((design.layout.n_units, 1), order="F")
    if design.extra is None:
        return Covariates((), ones, np.eye(1), ())
    names = np.array(design.extra.names, dtype=object)
    require_units(design, len(names) + 2, f"A variance with {counted(len(names), 'covariate')}")
    own = columns.beside(tuple(design.extra.matrix.T))
    within, _, means = own.moments(0.0, own.centre)
    between = columns.sizes @ (means - means.mean(axis=0)) ** 2
    total = between + within.diagonal()
    flat = negligible(between, total, own.centre, len(design.response))
    if flat.any():
        raise InputError(
            f"The variance of the unit effects cannot depend on {listed(names[flat])}: every unit has the "
            "same mean of it. Use a covariate that differs between units."
        )
    check_rank(means, list(names), with_constant=True, what=f"unit means of {design.extra.formula!r}")
    matrix = np.hstack([ones, means])
    basis = condition(matrix)
    to_original = basis.to_original.copy()
    to_original[0] -= own.centre @ to_original[1:]
    averaged = names[~negligible(within.diagonal(), total, own.centre, len(design.response))]
    notes = [f"The variance depends on each unit's mean of {listed(averaged)}."] if len(averaged) else []
    return Covariates(design.extra.names, basis.apply(matrix), to_original, tuple(notes))
