"""The base of every fit whose regressors can reach other units."""

from dataclasses import dataclass

import pandas as pd

from .._report import Facts
from .equation_fit import EquationFit
from .impacts import impacts
from .model_names import full_name, parts_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpatialFit(EquationFit):
    """A fitted regression with spatial weights."""

    def impacts(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each regressor's average direct, indirect and total impact, on the scale of the formula's terms."""
        self._require_reduced_form()
        return impacts(self._equation, alpha)

    @property
    def _model_name(self) -> str:
        """The model as its readers know it; empty if it has no spatial part."""
        return full_name(parts_of(self._equation))

    def _all_facts(self) -> Facts:
        return {**({"Model": self._model_name} if self._model_name else {}), **super()._all_facts()}

    def _require_reduced_form(self) -> None:
        """Refuse a spatial lag outside its admissible interval, if the estimator can give one."""
