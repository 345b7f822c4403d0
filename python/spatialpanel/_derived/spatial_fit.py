"""The base of every fit whose regressors can reach other units."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from .._report import Document, Facts, Summary
from .._results.selection import Patterns
from .._support.arguments import check_choice, flag
from .._support.errors import InputError
from . import impact_reports
from .equation import Equation
from .equation_fit import EquationFit
from .impacts import KINDS, Impacts
from .model_names import full_name, parts_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpatialFit(EquationFit):
    """A fitted regression with spatial weights."""

    # A dynamic model names its horizons, the default first, and overrides `_impact_equation`.
    _horizons: ClassVar[tuple[str, ...]] = ()

    def impacts(
        self,
        alpha: float = 0.05,
        *,
        by: str = "term",
        direction: str | None = None,
        horizon: str | None = None,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """The direct, indirect and total impacts of the regressors on the formula's response.

        Args:
            alpha: The intervals have the level `1 - alpha`.
            by: "term" averages over the units, and holds the other terms fixed. "variable" averages the
                derivative in each of the table's variables, through all the terms that hold it. "unit" gives
                each unit's impacts of each term.
            direction: With by="unit": "in" (the default) is the impact on a unit of a change everywhere, and
                "out" the impact everywhere of a change in that unit.
            horizon: In a dynamic model, "short" (the default) or "long".
            threads: The number of threads; all available cores by default. It changes no result.
        """
        check_choice("by", by, ("term", "variable", "unit"))
        if by != "unit" and direction is not None:
            raise InputError(
                f'direction={direction!r} needs by="unit": on average, units send what they receive.'
            )
        impacts = self._impacts(horizon)
        if by == "unit":
            return impacts.by_unit(impacts.equation.sources, _is_outgoing(direction), alpha, threads)
        return impacts.averages(by, alpha, threads)

    def summary(self, alpha: float = 0.05, *, impacts: bool | None = None) -> Summary:
        """The fit as a table, with intervals at level `1 - alpha`.

        A model with a lag or Durbin terms shows its impacts too, unless the map is so large that they would
        take seconds. `impacts=True` shows them in any case, and `impacts=False` never.
        """
        return Summary(self._document(alpha, None if impacts is None else flag("impacts", impacts)))

    def plot_impacts(
        self,
        *,
        by: str = "term",
        keep: Patterns = None,
        drop: Patterns = None,
        horizon: str | None = None,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the average impacts with their intervals. `keep` and `drop` choose rows, as in `compare`."""
        check_choice("by", by, ("term", "variable"))
        return impact_reports.plot(self.impacts(alpha, by=by, horizon=horizon), keep, drop, alpha, ax)

    def map_impacts(
        self,
        shapes: Any,
        term: str,
        *,
        impact: str = "indirect",
        direction: str = "in",
        horizon: str | None = None,
        unit: Hashable = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map one term's `impacts(by="unit")` on a GeoDataFrame.

        Args:
            shapes: The units' shapes.
            term: The term, as `impacts()` names it.
            impact: "direct", "indirect" or "total".
            direction: "in" is what each unit receives, and "out" what it sends.
            horizon: In a dynamic model, "short" (the default) or "long".
            unit: The shapes' id column, where that is not evident.
        """
        check_choice("impact", impact, KINDS)
        outgoing = _is_outgoing(direction)
        return impact_reports.draw_map(self._impacts(horizon), term, impact, outgoing, shapes, unit, ax)

    def _impacts(self, horizon: str | None = None) -> Impacts:
        if horizon is not None and not self._horizons:
            raise InputError(
                f"horizon={horizon!r} needs a dynamic model. This one has no lag in time: leave it out."
            )
        check_choice("horizon", horizon, (None, *self._horizons))
        horizon = horizon or next(iter(self._horizons), None)
        if horizon not in self._known_impacts:
            self._require_reduced_form()
            self._known_impacts[horizon] = Impacts(self._impact_equation(horizon), horizon != "short")
        return self._known_impacts[horizon]

    @cached_property
    def _known_impacts(self) -> dict[str | None, Impacts]:
        """Kept, since printing a fit again must not factorise W again."""
        return {}

    def _impact_equation(self, horizon: str | None) -> Equation:
        """The static equation whose impacts are those at `horizon`; an `InputError` if there are none."""
        return self._equation

    @property
    def _model_name(self) -> str:
        """The model as its readers know it; empty if it has no spatial part."""
        return full_name(parts_of(self._equation))

    def _all_facts(self) -> Facts:
        return {**({"Model": self._model_name} if self._model_name else {}), **super()._all_facts()}

    def _document(self, alpha: float = 0.05, impacts: bool | None = None) -> Document:
        document, equation = super()._document(alpha), self._equation
        expected = bool(equation.sources) and (equation.spillovers or bool(self._horizons))
        if not (expected if impacts is None else impacts):
            return document
        found = impact_reports.gather(self._impacts, self._horizons, "term", alpha, quick=impacts is None)
        return replace(
            document,
            tables=[*document.tables, *found.tables(alpha, self._estimates.df)],
            notes=[*document.notes, *found.notes],
            record={**document.record, **found.record()},
        )

    def _require_reduced_form(self) -> None:
        """Refuse a spatial lag outside its admissible interval, if the estimator can give one."""


def _is_outgoing(direction: str | None) -> bool:
    check_choice("direction", direction, ("in", "out", None))
    return direction == "out"
