"""Fits side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from .._report import Cell, Document, Number, Section, Summary, Table, plots
from .._report.numbers import fixed, significant
from .._results.comparability import obstacle
from .._results.estimates import unique_labels
from .._results.fit import Fit
from .._results.selection import Patterns, plotted, select
from .._stored import Stored
from .._support.arguments import check_choice, flag
from .._support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STAR_LEVELS = (0.1, 0.05, 0.01)


def compare(
    fits: Mapping[str, Fit],
    *,
    keep: Patterns = None,
    drop: Patterns = None,
    show: str | None = "bse",
    stars: bool = True,
) -> "Comparison":
    """Set fits side by side.

    Args:
        fits: Each column's heading and its fit.
        keep: Show only the rows that match one of these names, in which `*` stands for any text.
        drop: Leave out the rows that match, as in `drop="C(year)*"`. A note counts them.
        show: What stands in parentheses under each estimate: "bse", "tvalues" or None.
        stars: Whether to star estimates that differ from 0 at the 10%, 5% and 1% levels.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('compare takes a dict of fits, as in compare({"Linear": first, "Log": second}).')
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"compare takes fitted models, but {name!r} is of type {type(fit).__name__}.")
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise InputError(f"Two of the names {list(fits)} print alike. Give each fit its own name.")
    check_choice("show", show, ("bse", "tvalues", None))

    return Comparison(
        named, select(unique_labels(*_all_names(named)), keep, drop), show, flag("stars", stars)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summary, Stored, kind="comparison"):
    """Fits side by side. It prints and exports as any summary does."""

    _fits: Mapping[str, Fit]
    _terms: tuple[str, ...]
    _show: str | None
    _stars: bool

    def tidy(self) -> pd.DataFrame:
        """The rows shown of each fit's `tidy()`, indexed by model and term."""
        frames = {name: frame[frame.index.isin(self._terms)] for name, frame in self._frames().items()}
        return pd.concat(frames, names=["model", "term"])

    def summary(self) -> Summary:
        """The table itself, so that a comparison can stand wherever a result can."""
        return self

    def plot_coefficients(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw each fit's estimates and intervals: the table's slopes, or all its rows if it has none."""
        slopes = plotted(*_all_names(self._fits), None, None)
        terms = [term for term in self._terms if term in slopes] or self._terms
        return plots.intervals(self._frames(alpha), terms, alpha, ax)

    def _frames(self, alpha: float = 0.05) -> dict[str, pd.DataFrame]:
        """Each fit's table, labelled so that a regressor never shares a row with a parameter."""
        coefficients, parameters = _all_names(self._fits)
        labels = dict(zip(coefficients, unique_labels(coefficients, parameters), strict=False))
        return {
            name: fit.tidy(alpha).set_axis(
                [*(labels[term] for term in fit._estimates.coefficients), *fit._estimates.parameters]
            )
            for name, fit in self._fits.items()
        }

    def _cells(self, frame: pd.DataFrame, term: str) -> tuple[Cell, Cell]:
        if term not in frame.index:
            return None, None
        value, error, statistic, pvalue = frame.loc[term].to_numpy()[:4]
        above = significant(value, error=error)
        below = significant(error) if self._show == "bse" else fixed(statistic, 2)
        stars = sum(bool(pvalue < level) for level in _STAR_LEVELS) * self._stars
        return above and replace(above, stars=stars), below and replace(below, bracketed=True)

    def _table(self) -> Table:
        frames, fits = self._frames().values(), self._fits.values()
        parameters = _all_names(self._fits)[1]
        coefficient_rows: list[list[Cell]] = []
        parameter_rows: list[list[Cell]] = []
        for term in self._terms:
            above, below = zip(*(self._cells(frame, term) for frame in frames), strict=True)
            rows = parameter_rows if term in parameters else coefficient_rows
            rows += [[term, *above], [None, *below]] if self._show and any(below) else [[term, *above]]

        footer: list[list[Cell]] = [["Observations", *(Number(str(fit.nobs)) for fit in fits)]]
        robust = [fit._options.get("vcov") in ("robust", "cluster") for fit in fits]
        if any(robust) and self._show:
            footer.append(["Robust standard errors", *("yes" if each else None for each in robust)])
        if any(fit._likelihood for fit in fits):
            for label, name in (("Log-likelihood", "llf"), ("AIC", "aic"), ("BIC", "bic")):
                footer.append([label, *(fixed(getattr(fit, name), 2) for fit in fits)])
        responses: list[list[Cell]] = [["Response", *(fit._design.response_name for fit in fits)]]
        parts = (responses, coefficient_rows, parameter_rows, footer)
        return Table(["", *self._fits], [Section(rows) for rows in parts if rows])

    def _notes(self) -> list[str]:
        notes = []
        if self._show:
            notes.append(f"{'Standard errors' if self._show == 'bse' else 't-ratios'} in parentheses.")
        if self._stars:
            notes.append(", ".join(f"{'*' * n} p < {level}" for n, level in enumerate(_STAR_LEVELS, 1)) + ".")
        hidden = [label for label in unique_labels(*_all_names(self._fits)) if label not in self._terms]
        if hidden:
            listed = (
                hidden if len(hidden) <= 4 else [*hidden[:2], "...", f"{hidden[-1]} ({len(hidden)} rows)"]
            )
            notes.append(f"Estimated but not shown: {', '.join(listed)}.")

        remarks: dict[str, list[str]] = {}
        for name, fit in self._fits.items():
            for remark in _remarks(fit):
                remarks.setdefault(remark, []).append(name)
        for remark, names in remarks.items():
            notes.append(remark if len(names) == len(self._fits) else f"{', '.join(names)}: {remark}")
        return notes + _comparability_notes(self._fits)

    @cached_property
    def _document(self) -> Document:  # type: ignore[override]
        frames = self._frames()
        rows = {
            (term, column): [frame[column].get(term) for frame in frames.values()]
            for term in self._terms
            for column in ("estimate", "std_error", "pvalue")
        }
        for name in ("nobs", "llf", "aic", "bic"):
            rows["", name] = [getattr(fit, name) for fit in self._fits.values()]
        index = pd.MultiIndex.from_tuples(list(rows), names=["term", "quantity"])
        return Document(
            title="Model comparison",
            tables=[self._table()],
            notes=self._notes(),
            frame=pd.DataFrame(list(rows.values()), index, list(self._fits), dtype=object),
            record={"models": {name: fit._record() for name, fit in self._fits.items()}},
        )


def _all_names(fits: Mapping[str, Fit]) -> tuple[list[str], list[str]]:
    estimates = [fit._estimates for fit in fits.values()]
    coefficients = dict.fromkeys(name for each in estimates for name in each.coefficients)
    return list(coefficients), list(dict.fromkeys(name for each in estimates for name in each.parameters))


def _remarks(fit: Fit) -> list[str]:
    remarks = fit._cautions()
    if fit._options.get("power") is not None:
        remarks.append(f"The Box-Cox power is fixed at {fit._power:g}.")
    if fit._estimates.drifts is not None:
        remarks.append(
            "With an estimated power, stars and t-ratios come from tests that are free of the data's units, "
            "not from the standard errors."
        )
    facts = fit._all_facts()
    return remarks + [
        f"{label}: {facts[label]}." for label in ("Standard errors", "Weights") if label in facts
    ]


def _comparability_notes(fits: Mapping[str, Fit]) -> list[str]:
    classes: list[list[str]] = []
    for name, fit in fits.items():
        if fit._likelihood:
            peers = next((names for names in classes if not obstacle(fits[names[0]], fit)), None)
            if peers is None:
                classes.append(peers := [])
            peers.append(name)
    return [
        f"The log-likelihood, AIC and BIC of {', '.join(names)} cannot be compared with those of "
        f"{', '.join(classes[0])}: {obstacle(fits[names[0]], fits[classes[0][0]])}"
        for names in classes[1:]
    ]
