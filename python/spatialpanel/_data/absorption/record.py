"""What a design remembers of its absorbed effects."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._stored import Stored
from ..._support.errors import InputError
from ..._support.phrases import counted, listed
from ..layout import Layout

# Sources that are read from the layout. No formula can spell them.
UNIT, PERIOD = "<unit>", "<period>"


@dataclass(frozen=True, eq=False, repr=False)
class AbsorbedTerm(Stored, kind="absorbed-term"):
    """A factor, or a combination of several, with an effect or slopes for each of its `levels`.

    Attributes:
        groups, variables: The code of each factor, and of each variable with slopes; or UNIT or PERIOD.
        codes: Each row's position among the levels.
        constant: Whether each level has an effect besides its slopes.
        slope_names, slopes, origins: The variables' names, and their (p, n) values less their `origins`.
    """

    name: str
    groups: tuple[str, ...]
    levels: pd.Index
    codes: np.ndarray
    constant: bool = True
    variables: tuple[str, ...] = ()
    slope_names: tuple[str, ...] = ()
    slopes: tuple[np.ndarray, ...] = ()
    origins: tuple[float, ...] = ()

    @classmethod
    def of_layout(cls, layout: Layout, source: str) -> "AbsorbedTerm":
        codes, levels, name = layout_codes(layout, source)
        return cls(str(name), (source,), levels.rename(str(name)), codes.astype(np.int32))

    @property
    def width(self) -> int:
        return self.constant + len(self.slopes)

    @property
    def size(self) -> int:
        return self.width * len(self.levels)

    def values(self, effects: np.ndarray, codes: np.ndarray, slopes: tuple[np.ndarray, ...]) -> np.ndarray:
        """Its part of the rows that have these `codes` and `slopes`, given its own `effects`."""
        columns = (1.0,) * self.constant + slopes
        blocks = effects.reshape(self.width, -1)
        return np.asarray(sum(block[codes] * column for block, column in zip(blocks, columns, strict=True)))

    def table(self, effects: np.ndarray) -> pd.Series | pd.DataFrame:
        """Its own `effects` by level. With slopes, the effect is that where the variables are 0."""
        blocks = effects.reshape(self.width, -1).copy()
        if not self.slopes:
            return pd.Series(blocks[0], self.levels.copy(), name="effect")
        if self.constant:
            blocks[0] -= np.array(self.origins) @ blocks[1:]
        return pd.DataFrame(blocks.T, self.levels.copy(), ["effect"] * self.constant + list(self.slope_names))


@dataclass(frozen=True, eq=False, repr=False)
class Absorbed(Stored, kind="absorbed"):
    """All the fixed effects of a model. They span the constant.

    A vector of effects runs through the terms, and within each through its levels' effects and then their
    slopes on each variable. `state` holds what transforms such as center() learnt from the rows.
    """

    terms: tuple[AbsorbedTerm, ...]
    state: dict[str, Any]

    @classmethod
    def of_layout(cls, layout: Layout, units: bool, periods: bool) -> "Absorbed":
        sources = [UNIT] * units + [PERIOD] * periods
        return cls(tuple(AbsorbedTerm.of_layout(layout, source) for source in sources), {})

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def facts(self) -> dict[str, str]:
        """The row of a summary."""
        return {"Absorbed": ", ".join(f"{term.name} ({len(term.levels):,})" for term in self.terms)}

    @property
    def notes(self) -> list[str]:
        count = int(self.singletons.sum())
        if not count:
            return []
        return [
            f"The absorbed effects fit {counted(count, 'singleton')} exactly: rows alone in their level. "
            "They are kept and counted among the observations, but add no degree of freedom."
        ]

    @cached_property
    def singletons(self) -> np.ndarray:
        """The rows that are alone in a level, or are so once other such rows are set aside."""
        factors = [term.codes for term in self.terms if term.constant]
        counts = [np.bincount(codes) for codes in factors]
        alone = np.zeros(len(factors[0]), dtype=bool)
        if all(count.min() > 1 for count in counts):
            return alone
        # Once a level has one row left, the sum of its rows' numbers is that row.
        sums = [np.bincount(codes, np.arange(len(codes))).astype(np.int64) for codes in factors]
        found = [total[count == 1] for total, count in zip(sums, counts, strict=True)]
        while len(rows := np.unique(np.concatenate(found))):
            alone[rows], found = True, []
            for codes, count, total in zip(factors, counts, sums, strict=True):
                np.subtract.at(count, touched := codes[rows], 1)
                np.subtract.at(total, touched, rows)
                found.append(total[touched[count[touched] == 1]])
        return alone

    def spans(self, codes: np.ndarray) -> bool:
        """Whether some term gives each value of `codes`, such as the units, an effect of its own."""
        return any(term.constant and is_nested(term.codes, codes) for term in self.terms)

    def nested_in(self, codes: np.ndarray) -> tuple[bool, ...]:
        """For each term, whether every level lies within one value of `codes`, such as the clusters."""
        return tuple(is_nested(term.codes, codes) for term in self.terms)

    def reordered(self, rows: np.ndarray) -> "Absorbed":
        """The same effects, with the rows taken in another order."""
        terms = [
            replace(term, codes=term.codes[rows], slopes=tuple(values[rows] for values in term.slopes))
            for term in self.terms
        ]
        return replace(self, terms=tuple(terms))

    def split(self, effects: np.ndarray) -> list[np.ndarray]:
        return np.split(effects, np.cumsum([term.size for term in self.terms[:-1]], dtype=int))

    def shift(self, effects: np.ndarray, constant: np.ndarray | float) -> None:
        """Change `effects` so that the sum of every row's rises by `constant`."""
        place = next(place for place, term in enumerate(self.terms) if term.constant)
        self.split(effects)[place][: len(self.terms[place].levels)] += constant

    def values(self, effects: np.ndarray) -> np.ndarray:
        """The sum of each row's effects."""
        parts = zip(self.terms, self.split(effects), strict=True)
        return np.asarray(sum(term.values(own, term.codes, term.slopes) for term, own in parts))

    def tables(self, effects: np.ndarray) -> dict[str, pd.Series | pd.DataFrame]:
        """Each term's effects by level, with columns for any slopes. Those that are redundant are 0."""
        from .spans import identified

        parts = zip(self.terms, self.split(identified(self, effects)), strict=True)
        return {term.name: term.table(own) for term, own in parts}

    def table_of(self, effects: np.ndarray, name: Hashable) -> pd.Series:
        """The entry of `tables` for a column that is a term on its own."""
        tables = self.tables(effects)
        if not isinstance(table := tables.get(str(name)), pd.Series):
            raise InputError(
                f"{name} is no absorbed term on its own. absorbed_effects holds {listed(tables)}."
            )
        return table


def layout_codes(layout: Layout, source: str) -> tuple[np.ndarray, pd.Index, Hashable]:
    """Each row's unit or period, their labels, and the column's name."""
    if source == UNIT:
        return layout.cells // layout.n_periods, layout.units, layout.unit_name
    return layout.cells % layout.n_periods, layout.periods, layout.time_name


def is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether rows that share a code of `inner` share one of `outer`."""
    found = np.empty(inner.max() + 1, dtype=outer.dtype)
    for rows in (slice(4096), slice(None)):  # Most that are not show it at once.
        found[inner[rows]] = outer[rows]
        if not np.array_equal(found[inner[rows]], outer[rows]):
            return False
    return True
