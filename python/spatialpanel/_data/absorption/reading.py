"""The absorbed terms of a table's rows: those that are fitted, and new ones."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.errors import InputError
from ..._support.phrases import counted, listed, shown
from ..._tables import column
from ..arrange import Coded, fully_coded, merge_labels
from ..evaluate import Evaluator
from ..factors import Factor
from ..layout import Layout
from ..scope import Scope, resolve
from .record import PERIOD, UNIT, Absorbed, AbsorbedTerm, layout_codes
from .spans import undetermined
from .syntax import Written, column_of, factor_of, written_effects

_SLOPED = "variable with absorbed slopes"


class Request:
    """The effects that a call asks for: those after the |, and those of units and periods by its options.

    There are none to absorb if the options say it all, since the estimators have faster ways with those.
    """

    def __init__(
        self, formula: str, frame: pd.DataFrame, unit: Hashable, time: Hashable, fixed: tuple[bool, bool]
    ) -> None:
        written = written_effects(formula)
        self.columns = {name for term in written for factor in term.factors for name in factor.values}
        keys = {UNIT: unit, PERIOD: time}
        asked = [source for source, wanted in zip(keys, fixed, strict=True) if wanted]
        self._written: list[Written] = []
        self._sources: dict[str, str] = {}
        self._added: list[str] = []
        # Dates and labels make a trend by their places on the calendar.
        self.calendar = False
        if all(not t.slopes and any(t.is_column(keys[source]) for source in asked) for t in written):
            return
        self._written = written
        self._added = [source for source in asked if not any(t.is_column(keys[source]) for t in written)]
        if not self._added and not any(term.constant for term in written):
            raise InputError(
                "The terms after the | have slopes only. Give one of them its effects too, with single "
                "brackets, as in county[year]."
            )
        named = {name: source for source, name in keys.items() if name is not None}
        groups = {code for term in written for code in term.groups}
        self._sources = {code: named[column_of(code)] for code in groups if column_of(code) in named}
        trends = [code for term in written for code in term.slopes if column_of(code) == time]
        if time is not None and trends and column(frame, time).dtype.kind not in "iuf":
            self.calendar, self._sources = True, self._sources | dict.fromkeys(trends, PERIOD)

    def __bool__(self) -> bool:
        return bool(self._written)

    @property
    def factors(self) -> list[Factor]:
        """Those that are read from the table."""
        groups = [code for term in self._written for code in term.groups if code not in self._sources]
        slopes = [code for term in self._written for code in term.slopes if not self._on_calendar(code)]
        return [factor_of(code) for code in dict.fromkeys(groups + slopes)]

    def read(
        self, layout: Layout, scope: Scope, order: np.ndarray | None, notes: list[str]
    ) -> Absorbed | None:
        """The record for the rows of `layout`, which are those of `scope` in `order`."""
        if not self:
            return None
        evaluator = Evaluator(scope.only(self.factors))
        rows, coded = slice(None) if order is None else order, {}
        for code in dict.fromkeys(code for term in self._written for code in term.groups):
            if code in self._sources:
                coded[code] = Coded(*layout_codes(layout, self._sources[code])[:2])
            else:
                values = evaluator.labels(factor_of(code))
                found = merge_labels(fully_coded(values, "absorbed"), values.name, "level", notes)
                coded[code] = Coded(found.codes[rows], found.labels)
        slopes = {
            code: layout.positions[layout.cells % layout.n_periods]
            if self._on_calendar(code)
            else evaluator.numbers(factor_of(code), _SLOPED)[rows]
            for code in dict.fromkeys(code for term in self._written for code in term.slopes)
        }
        terms = [AbsorbedTerm.of_layout(layout, source) for source in self._added]
        terms += [self._term(term, coded, [slopes[code] for code in term.slopes]) for term in self._written]
        absorbed = Absorbed(tuple(terms), evaluator.state)
        notes += absorbed.notes
        return absorbed

    def _on_calendar(self, code: str) -> bool:
        return self.calendar and self._sources.get(code) == PERIOD

    def _term(self, term: Written, coded: dict[str, Coded], slopes: list[np.ndarray]) -> AbsorbedTerm:
        names, slope_names = ([factor_of(code).code for code in part] for part in (term.groups, term.slopes))
        codes, levels = _combined([coded[code] for code in term.groups], names)
        origins = tuple(float(values.mean()) if term.constant else 0.0 for values in slopes)
        brackets = f"[{', '.join(slope_names)}]" if slopes else ""
        return AbsorbedTerm(
            "^".join(names) + (brackets if term.constant else f"[{brackets}]"),
            tuple(self._sources.get(code, code) for code in term.groups),
            levels,
            codes.astype(np.int32),
            term.constant,
            tuple(PERIOD if self._on_calendar(code) else code for code in term.slopes),
            tuple(slope_names),
            tuple(values - origin for values, origin in zip(slopes, origins, strict=True)),
            origins,
        )


def _combined(factors: Sequence[Coded], names: list[str]) -> tuple[np.ndarray, pd.Index]:
    """The codes and labels of the combinations that occur."""
    codes, labels = factors[0]
    if len(factors) == 1:
        return codes, labels.rename(names[0])
    parts = [np.arange(len(labels))]
    for own, labels in factors[1:]:
        codes, pairs = _ids.factorize(pd.Series(codes * len(labels) + own, copy=False))
        earlier, last = np.divmod(pairs.to_numpy(), len(labels))
        parts = [*(part[earlier] for part in parts), last]
    return codes, pd.MultiIndex([labels for _, labels in factors], parts, names=names, verify_integrity=False)


def new_values(
    absorbed: Absorbed, effects: np.ndarray, frame: pd.DataFrame, layout: Layout, variables: dict[str, Any]
) -> np.ndarray:
    """The sum of the effects of each row of `frame`, where the fitted rows determine it."""
    sources = {code for term in absorbed.terms for code in term.groups + term.variables} - {UNIT, PERIOD}
    scope = resolve([factor_of(code) for code in sorted(sources)], frame, variables)
    scope.require_complete()
    evaluator = Evaluator(scope, absorbed.state, {})
    sums, doubts, sizes = np.zeros((3, len(frame)))
    parts = zip(absorbed.terms, absorbed.split(effects), absorbed.split(undetermined(absorbed)), strict=True)
    for term, own, free in parts:
        slopes = tuple(
            layout.calendar_positions(column(frame, layout.time_name, "time column")) - origin
            if code == PERIOD
            else evaluator.numbers(factor_of(code), _SLOPED) - origin
            for code, origin in zip(term.variables, term.origins, strict=True)
        )
        codes = _matched(term, frame, layout, evaluator)
        sums += term.values(own, codes, slopes)
        doubts += term.values(free, codes, slopes)
        sizes += term.values(abs(free), codes, tuple(map(abs, slopes)))
    if (unknown := abs(doubts) > 1e-7 * (1 + sizes)).any():
        raise InputError(
            f"The fitted rows do not determine the sum of {listed(absorbed.names)} in "
            f"{scope.name_rows(unknown)}: no row ties those levels together, or they have too few rows for "
            "their slopes. Drop those rows."
        )
    return sums


def _matched(term: AbsorbedTerm, frame: pd.DataFrame, layout: Layout, evaluator: Evaluator) -> np.ndarray:
    """Each row's position among the term's levels."""
    levels, given, positions = term.levels, [], []
    for place, code in enumerate(term.groups):
        if code == UNIT:
            given.append(column(frame, layout.unit_name, "unit column"))
            positions.append(layout.match_units(given[-1]))
        elif code == PERIOD:
            given.append(column(frame, layout.time_name, "time column"))
            positions.append(layout.match_periods(given[-1]))
        else:
            given.append(evaluator.labels(factor_of(code)))
            codes, labels = fully_coded(given[-1], "absorbed")
            known = levels.levels[place] if isinstance(levels, pd.MultiIndex) else levels
            positions.append(_ids.match(labels, known)[codes])
    found = positions[0]
    if isinstance(levels, pd.MultiIndex):
        found = pd.MultiIndex.from_arrays(levels.codes).get_indexer(pd.MultiIndex.from_arrays(positions))
    if (new := found < 0).any():
        rows = zip(*(values[new] for values in given), strict=True)
        labels = list(dict.fromkeys(row if len(row) > 1 else row[0] for row in rows))
        raise InputError(
            f"The fit has no effect of {shown(term.name)} for {listed(labels)}, in "
            f"{counted(int(new.sum()), 'row')}. Use fitted levels, or fit without that term."
        )
    return found
