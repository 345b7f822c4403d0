"""`panel_ls` with slopes that vary by unit, by period or by both."""

from typing import Any

import numpy as np

from .._data import Design, check_not_absorbed
from .._sandwich import Dependence, Sandwich, Scores, group_totals, lies_within
from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .separate import Separate, Side
from .solved import inference_facts, with_variances
from .sweep import Columns
from .varying_fit import SLOPES, VaryingFit, varying_parts, weight_roots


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

    def blind(self, codes: np.ndarray) -> bool:
        return False


def varying_slopes(columns: Columns, dependence: Dependence, shared: dict[str, Any]) -> VaryingFit:
    design, options = columns.design, shared["_options"]
    names = tuple(name for name in design.names if name != "Intercept")
    if not names:
        raise InputError("slopes= needs a regressor whose slope can vary. Add one, or drop slopes=.")
    found = Separate(columns, varying_parts(design, options), dependence.robust)
    _check_identified(found, design, names)
    constants = [side.varying.noun for side in found.sides if side.varying.constant]
    # Only a nearly exact fit can be one whose response the effects absorb.
    if constants and np.ptp(found.residuals) < 1e-6 * np.ptp(design.response * weight_roots(design)):
        check_not_absorbed(design, "period" in constants, "unit" in constants)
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
    return VaryingFit(
        _title=f"Least squares, with slopes by {' and by '.join(nouns)}",
        _facts={
            "Fixed effects": " and ".join(constants) or "none",
            **inference_facts(design, dependence, df),
        },
        _notes=(note, *spread.notes),
        _estimates=with_variances(names, mean, spread, {"sigma2": found.squares / df}),
        _resid=found.residuals / weight_roots(design),
        _rank=found.rank,
        **fields,
        **shared,
    )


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
