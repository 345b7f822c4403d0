"""What fits, tests and batteries share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._data import Design
from .._report import Cell, Document, Facts, Summary
from .._report.numbers import significant
from .._stored import Stored


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Stored):
    """Something that prints, pickles and remembers its call.

    A subclass repeats the decorator above, declares its own `kind=` and adds fields.
    """

    _title: str
    # The public function that made the result, its data and its other arguments: enough to run it again.
    _function: str = ""
    _design: Design | None = None
    _options: Mapping[str, Any] = field(default_factory=dict)
    # Shown after the design's own facts and notes.
    _facts: Facts = field(default_factory=dict)
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The result as a table, for a terminal, a notebook or a paper."""
        return Summary(self._document())

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _document(self) -> Document:
        raise NotImplementedError

    def _all_facts(self) -> Facts:
        return {**(_design_facts(self._design) if self._design else {}), **self._facts}

    def _all_notes(self) -> list[str]:
        return [*(self._design.notes if self._design else ()), *self._notes]


def rounded(facts: Facts) -> dict[str, Cell]:
    return {label: value if isinstance(value, str) else significant(value) for label, value in facts.items()}


def _design_facts(design: Design) -> Facts:
    layout = design.layout
    facts: dict[str, str | int] = {"Formula": design.formula, "Observations": len(design.response)}
    if layout.n_periods > 1:
        facts |= {"Units": layout.n_units, "Periods": layout.n_periods}
    if skipped := int(layout.positions[-1]) + 1 - layout.n_periods:
        facts["Periods skipped"] = skipped
    if design.weights is not None:
        facts["Weights"] = design.weights.describe()
    return facts
