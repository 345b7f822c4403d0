"""Fits side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._derived import EquationFit
from .._derived.impact_reports import Gathered, heading
from .._report import Cell, Document, Number, Section, Summary, Table, plots
from .._report.numbers import fixed, probability
from .._results.estimates import unique_labels
from .._results.fit import Fit
from .._results.selection import plotted
from .._stored import Stored
from . import table_notes
from .table_cells import Style
from .table_impacts import Blocks, impacts_of, in_blocks
from .table_tests import Tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITERIA = {"Log-likelihood": "llf", "AIC": "aic", "BIC": "bic"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Summary, Stored, kind="comparison", version=2):
    """Fits side by side. It prints and exports as any summary does."""

    _fits: Mapping[str, Fit]
    _terms: tuple[str, ...]
    _show: str | None
    _stars: bool
    # "term" or "variable", if the table has impacts.
    _impacts_by: str | None
    _tests: Tests
    _digits: int | None
    _caption: str | None
    _key: str | None
    _labels: Mapping[str, str] = field(default_factory=dict)

    def tidy(self) -> pd.DataFrame:
        """The rows shown of each fit's `tidy()`, indexed by model and term."""
        frames = {name: frame[frame.index.isin(self._terms)] for name, frame in self._frames().items()}
        return pd.concat(frames, names=["model", "term"])

    def summary(self) -> Summary:
        """The table itself, so that a comparison can stand wherever a result can."""
        return self

    def plot_coefficients(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw each fit's estimates and intervals: the table's slopes, or all its rows if it has none."""
        slopes = plotted(*all_names(self._fits), None, None)
        terms = [term for term in self._terms if term in slopes] or self._terms
        return plots.intervals(self._frames(alpha), terms, alpha, ax, self._label)

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        unset = dict.fromkeys(["_impacts_by", "_digits", "_caption", "_key"])
        return state | unset | {"_tests": {}, "_labels": {}}

    def _frames(self, alpha: float = 0.05) -> dict[str, pd.DataFrame]:
        """Each fit's table, labelled so that a regressor never shares a row with a parameter."""
        coefficients, parameters = all_names(self._fits)
        labels = dict(zip(coefficients, unique_labels(coefficients, parameters), strict=False))
        return {
            name: fit.tidy(alpha).set_axis(
                [*(labels[term] for term in fit._estimates.coefficients), *fit._estimates.parameters]
            )
            for name, fit in self._fits.items()
        }

    @cached_property
    def _impacts(self) -> dict[str, Gathered]:
        by = self._impacts_by
        return {name: impacts_of(fit, by) if by else Gathered({}, []) for name, fit in self._fits.items()}

    @cached_property
    def _blocks(self) -> Blocks:
        return in_blocks(self._impacts)

    def _hidden(self) -> list[str]:
        return [name for name in unique_labels(*all_names(self._fits)) if name not in self._terms]

    def _impact_terms(self, frames: Mapping[str, pd.DataFrame]) -> list[str]:
        """Those whose coefficients are shown; or all, in a table that shows impacts in their place."""
        terms, hidden = list(dict.fromkeys(t for each in frames.values() for t in each.index)), self._hidden()
        return [term for term in terms if term not in hidden] or terms

    def _names(self) -> list[str]:
        """All that `labels=` can rename."""
        rows = (row[0] for section in self._sections() for row in section.rows if row[0])
        responses = (fit._design.response_name for fit in self._fits.values())
        return list(dict.fromkeys([*map(str, rows), *self._hidden(), *responses]))

    def _label(self, name: str) -> str:
        if name not in self._labels and name == f"W({name[2:-1]})":
            return f"W({self._labels.get(name[2:-1], name[2:-1])})"
        return self._labels.get(name, name)

    @property
    def _style(self) -> Style:
        return Style(self._show, self._stars, self._digits)

    def _rows(self, frames: Mapping[str, pd.DataFrame], terms: Sequence[str]) -> list[list[Cell]]:
        return self._style.rows([frames.get(name) for name in self._fits], terms)

    def _sections(self) -> list[Section]:
        """The table, with the rows under their own names."""
        frames, fits, parameters = self._frames(), list(self._fits.values()), all_names(self._fits)[1]
        head = table_notes.model_rows(self._fits)
        head["Response"] = [self._label(name) for name in head["Response"]]
        foot: dict[str, Sequence[Cell]] = {**table_notes.assumption_rows(fits)}
        foot["Observations"] = [Number(str(fit.nobs)) for fit in fits]
        if any(isinstance(fit, EquationFit) for fit in fits):
            foot["R-squared"] = [fixed(getattr(fit, "rsquared", math.nan)) for fit in fits]
        if any(fit._likelihood for fit in fits):
            foot |= {
                label: [fixed(getattr(fit, name), 2) for fit in fits] for label, name in _CRITERIA.items()
            }
        tests = {
            label: [probability(row[name].pvalue) if name in row else None for name in self._fits]
            for label, row in self._tests.items()
        }
        sections = [
            _section(head),
            Section(self._rows(frames, [term for term in self._terms if term not in parameters])),
            Section(self._rows(frames, [term for term in self._terms if term in parameters])),
            *(
                Section(self._rows(b, self._impact_terms(b)), heading(*key))
                for key, b in self._blocks.items()
            ),
            _section(foot),
            _section(tests, "Tests (p-values)"),
        ]
        return [section for section in sections if section.rows]

    def _notes(self) -> list[str]:
        notes = self._style.legend(table_notes.are_robust(list(self._fits.values())))
        if any(None in each.frames for each in self._impacts.values()) and ("long", "total") in self._blocks:
            notes.append("A static model's impacts stand among the long-run ones.")
        if hidden := [self._label(name) for name in self._hidden()]:
            listed = (
                hidden if len(hidden) <= 4 else [*hidden[:2], "...", f"{hidden[-1]} ({len(hidden)} rows)"]
            )
            notes.append(f"Estimated but not shown: {', '.join(listed)}.")

        def remarks(name: str) -> list[str]:
            tests = [(self._label(label), row[name]) for label, row in self._tests.items() if name in row]
            lacking = [
                f"{label} is unavailable: {test.unavailable}." for label, test in tests if test.unavailable
            ]
            caveats = [*self._impacts[name].notes, *(note for _, test in tests for note in test._notes)]
            return list(dict.fromkeys([*table_notes.remarks(self._fits[name]), *caveats, *lacking]))

        return notes + table_notes.shared(self._fits, remarks) + table_notes.comparability(self._fits)

    def _unrounded(self) -> pd.DataFrame:
        rows: list[tuple[str, str, list[Any]]] = []
        blocks = [("", self._frames(), list(self._terms))]
        for (horizon, kind), block in self._blocks.items():
            blocks.append((f"{horizon}_run_" * bool(horizon) + f"{kind}_", block, self._impact_terms(block)))
        for prefix, frames, terms in blocks:
            for term in terms:
                for column in ("estimate", "std_error", "pvalue"):
                    values = [
                        frames[name][column].get(term) if name in frames else None for name in self._fits
                    ]
                    rows.append((self._label(term), prefix + column, values))
        for label, row in self._tests.items():
            for column in ("statistic", "pvalue"):
                values = [getattr(row.get(name), column, None) for name in self._fits]
                rows.append((self._label(label), column, values))
        rows += [
            ("", name, [getattr(fit, name) for fit in self._fits.values()])
            for name in ("nobs", *_CRITERIA.values())
        ]
        index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=["term", "quantity"])
        return pd.DataFrame([row[2] for row in rows], index, list(self._fits), dtype=object)

    def _record(self, name: str) -> dict[str, Any]:
        tests = {label: row[name]._record() for label, row in self._tests.items() if name in row}
        return self._fits[name]._record() | self._impacts[name].record() | ({"tests": tests} if tests else {})

    @cached_property
    def _document(self) -> Document:  # type: ignore[override]
        sections = [
            Section(
                [[label and self._label(str(label)), *cells] for label, *cells in each.rows], each.heading
            )
            for each in self._sections()
        ]
        labels = {"labels": self._labels} if self._labels else {}
        return Document(
            title="Model comparison" if self._caption is None else self._caption,
            key=self._key,
            tables=[Table(["", *self._fits], sections)],
            notes=self._notes(),
            frame=self._unrounded(),
            record={"models": {name: self._record(name) for name in self._fits}, **labels},
        )


def all_names(fits: Mapping[str, Fit]) -> tuple[list[str], list[str]]:
    """The fits' coefficients and their parameters, each in order of first mention."""
    estimates = [fit._estimates for fit in fits.values()]
    coefficients = dict.fromkeys(name for each in estimates for name in each.coefficients)
    return list(coefficients), list(dict.fromkeys(name for each in estimates for name in each.parameters))


def _section(rows: Mapping[str, Sequence[Cell]], heading: str = "") -> Section:
    return Section([[label, *cells] for label, cells in rows.items()], heading)
