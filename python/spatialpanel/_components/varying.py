"""`panel_ls` with slopes that vary by unit, by period or by both."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import Design
from .._derived import Disturbance
from .._results.lagged import where_lags_exist
from .._runtime import kernels
from .._sandwich import Dependence, Sandwich, Scores, group_totals, lies_within
from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .._tables import as_frame
from .fit import PanelFit, fitted_levels
from .separate import Separate, Side, Varying
from .solved import inference_facts, with_variances
from .sweep import Columns

SLOPES = {"unit": ("unit",), "time": ("period",), "both": ("unit", "period")}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VaryingFit(PanelFit, kind="varying fit"):
    """A panel whose slopes vary by unit, by period or by both. `params` holds their means."""

    _unit_slopes: np.ndarray | None = None
    _time_slopes: np.ndarray | None = None
    # The degrees of freedom that the slopes and the effects take.
    _rank: int

    @property
    def unit_slopes(self) -> pd.DataFrame:
        """Each unit's slopes, by id. Its intercept is in `unit_effects`."""
        return self._table(self._unit_slopes, "unit")

    @property
    def time_slopes(self) -> pd.DataFrame:
        """Each period's slopes; with slopes="both", what it adds to `unit_slopes`, centred on 0."""
        return self._table(self._time_slopes, "time")

    @property
    def slope_errors(self) -> pd.DataFrame:
        """The classical standard errors of `unit_slopes` or `time_slopes`, from separate regressions."""
        with kernels() as context:
            found = Separate(Columns(self._design, context), _parts(self._design, self._options))
        if len(found.sides) > 1:
            raise InputError(
                "slope_errors are those of separate regressions, but this fit has both unit and period "
                'terms, which tie them together. Fit slopes="unit" or "time" with no other effects.'
            )
        side = found.sides[0]
        df = np.where(side.sizes > side.width, side.sizes - side.width, np.nan)
        variances = (side.inverses**2).sum(axis=1) * (np.bincount(side.codes, found.residuals**2) / df)[
            :, None
        ]
        return self._table(np.sqrt(variances[:, side.varying.constant :]), self._options["slopes"])

    @where_lags_exist
    def predict(self, data: Any = None) -> pd.Series:
        """The regressors times each row's own slopes, plus the effects, for `data` or the fitted rows."""
        if data is None:
            return self.fittedvalues.rename("prediction")
        frame, design = as_frame(data), self._design
        regressors = design.terms.matrix(frame)[:, [name != "Intercept" for name in design.names]]
        prediction = np.zeros(len(frame))
        for role, effects, slopes in (
            ("unit", self._unit_effects, self._unit_slopes),
            ("time", self._period_effects, self._time_slopes),
        ):
            if effects is not None or slopes is not None:
                found = fitted_levels(design.layout, frame, role, "fit common slopes and no such effects")
                prediction += 0 if effects is None else effects[found]
                prediction += 0 if slopes is None else np.einsum("ij,ij->i", regressors, slopes[found])
        return pd.Series(prediction, frame.index, name="prediction")

    @property
    def _disturbance(self) -> Disturbance:
        return replace(
            super()._disturbance,
            units="none" if self._unit_effects is None else "fixed",
            periods="none" if self._period_effects is None else "fixed",
            remove=self._remove,
            removed=self._rank,
        )

    def _remove(self, matrix: np.ndarray) -> np.ndarray:
        roots = _roots(self._design)
        with kernels() as context:
            found = Separate(Columns(self._design, context), _parts(self._design, self._options), True)
            return (found.remove((matrix.T * roots).T).T / roots).T

    def _table(self, values: np.ndarray | None, role: str) -> pd.DataFrame:
        if values is None:
            raise InputError(f'This fit has no slopes by {role}. Fit with slopes="{role}" or "both".')
        index = self._design.layout.units if role == "unit" else self._design.layout.periods
        return pd.DataFrame(values, index.copy(), list(self._estimates.coefficients), copy=True)


class _MeanScores(Scores):
    """A group that holds all the rows of a unit, or of a period, also holds its slopes' pull on the mean.

    Those rows' residuals cannot show that error, since the slopes were fitted to them.
    """

    def __init__(self, rows: np.ndarray, pulls: list[tuple[np.ndarray, np.ndarray]]) -> None:
        super().__init__(rows)
        self._pulls = pulls

    def totals(self, codes: np.ndarray) -> np.ndarray:
        totals = super().totals(codes)
        for levels, pulls in self._pulls:
            home = np.empty(len(pulls), dtype=codes.dtype)
            home[levels] = codes
            found = group_totals(pulls * lies_within(levels, codes)[:, None], home)
            totals[: len(found)] += found
        return totals


def varying_slopes(columns: Columns, dependence: Dependence, shared: dict[str, Any]) -> VaryingFit:
    design, options = columns.design, shared["_options"]
    names = tuple(name for name in design.names if name != "Intercept")
    if not names:
        raise InputError("slopes= needs a regressor whose slope can vary. Add one, or drop slopes=.")
    found = Separate(columns, _parts(design, options), dependence.robust)
    _check_identified(found, design, names)
    df, fields, pulls = len(design.response) - found.rank, {}, []
    if len(found.sides) == 2:
        _centre_periods(found, len(names))
    mean = np.zeros(len(names))
    for side, own in zip(found.sides, found.coefficients, strict=True):
        slopes, by_unit = own[:, side.varying.constant :], side.varying.noun == "unit"
        if side.varying.constant:
            fields["_unit_effects" if by_unit else "_period_effects"] = own[:, 0] - slopes @ side.centre
        if side.varying.slopes:
            fields["_unit_slopes" if by_unit else "_time_slopes"] = slopes
            mean += (own_mean := np.ones(side.levels) @ slopes / side.levels)
            pulls += [(side.codes, (slopes - own_mean) / side.levels)] if dependence.robust else []
    if "_unit_effects" in fields and "_period_effects" in fields:
        fields["_unit_effects"] += (level := fields["_period_effects"].mean())
        fields["_period_effects"] -= level
    if dependence.robust:
        scores = _MeanScores(found.mean_shares(len(names)) * found.residuals[:, None], pulls)
        spread = dependence.sandwich(scores, design, columns.context)
    else:
        spread = Sandwich(np.sqrt(found.squares / df) * found.mean_root(len(names)), df, ())
    nouns = SLOPES[options["slopes"]]
    over = " and ".join(f"{noun}s" for noun in nouns)
    note = f"The coefficients are the means of the slopes over the {over}."
    if not dependence.robust:
        note += f" Their standard errors are for these {over}, and leave out how much the slopes differ."
    effects = " and ".join(side.varying.noun for side in found.sides if side.varying.constant)
    return VaryingFit(
        _title=f"Least squares, with slopes by {' and by '.join(nouns)}",
        _facts={"Fixed effects": effects or "none", **inference_facts(design, dependence, df)},
        _notes=(note, *spread.notes),
        _estimates=with_variances(names, mean, spread, {"sigma2": found.squares / df}),
        _resid=found.residuals if design.observation_weights is None else found.residuals / _roots(design),
        _rank=found.rank,
        **fields,
        **shared,
    )


def _roots(design: Design) -> np.ndarray | float:
    return 1.0 if design.observation_weights is None else np.sqrt(design.observation_weights)


def _parts(design: Design, options: Any) -> list[Varying]:
    """The formula's intercept varies with the slopes."""
    asked = {"unit": options["estimator"] == "within", "period": options["time_effects"]}
    varies, intercept = SLOPES[options["slopes"]], "Intercept" in design.names
    return [Varying(noun, asked[noun] or (intercept and noun in varies), noun in varies) for noun in asked]


def _centre_periods(found: Separate, count: int) -> None:
    """Move the mean of the periods' slopes to the units', if both have them."""
    (units, periods), (by_unit, by_period) = found.sides, found.coefficients
    if units.varying.slopes and periods.varying.slopes:
        mean = by_period[:, -count:].mean(axis=0)
        by_period[:, -count:] -= mean
        by_unit[:, -count:] += mean
        # Each side's constant is at its own centre.
        for side, own, moved in ((units, by_unit, mean), (periods, by_period, -mean)):
            if side.varying.constant:
                own[:, 0] += moved @ side.centre


def _check_identified(found: Separate, design: Design, names: tuple[str, ...]) -> None:
    for side in found.sides:
        if not side.kept.all():
            raise _too_little(side, design, names)
    rows, parts = len(design.response), [side.varying for side in found.sides]
    shared = all(part.constant for part in parts) + len(names) * all(part.slopes for part in parts)
    size = sum(side.kept.size for side in found.sides) - shared * (len(parts) - 1)
    if rows <= size:
        raise InputError(
            f"With {size:,} slopes and effects, the model needs at least {size + 1:,} rows, but the data "
            f"have {rows:,}. Use fewer regressors, or common slopes."
        )
    if found.overlap > shared:
        raise InputError(
            "The units' terms cannot be told from the periods'. That happens if a regressor varies only by "
            "period or only by unit, as a trend does, or if groups of units share too few periods. Drop such "
            "a regressor, or the period terms, or fit each group alone."
        )


def _too_little(side: Side, design: Design, names: tuple[str, ...]) -> InputError:
    layout, noun = design.layout, side.varying.noun
    labels, name = (layout.units, layout.unit_name) if noun == "unit" else (layout.periods, layout.time_name)
    if (short := side.sizes < side.width).any():
        remedy = (
            "Use fewer regressors, or common slopes."
            if short.all()
            else "To keep the others, drop incomplete rows and use "
            f"data = data.groupby({shown(name)}).filter(lambda rows: len(rows) >= {side.width})."
        )
        return InputError(
            f"With coefficients of its own, each {noun} needs at least {counted(side.width, 'row')}, but "
            f"there are fewer for {listed(labels[short])}. {remedy}"
        )
    column = int(np.argmin(side.kept.all(axis=0)))
    lacking = ~side.kept[:, column]
    return InputError(
        f"Within {counted(int(lacking.sum()), noun)}, {shown(names[column - side.varying.constant])} is "
        "constant or collinear with the other regressors, so it has no slope there: "
        f"{listed(labels[lacking])}. Drop that regressor{'' if lacking.all() else f', or those {noun}s'}."
    )
