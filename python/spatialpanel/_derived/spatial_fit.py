"""The base of every fit whose regressors can reach other units."""

from dataclasses import dataclass

import pandas as pd

from .equation_fit import EquationFit
from .impacts import impacts


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpatialFit(EquationFit):
    """A fitted regression with spatial weights."""

    def impacts(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each regressor's average direct, indirect and total impact, on the scale of the formula's terms."""
        self._require_reduced_form()
        return impacts(self._equation, alpha)

    def _require_reduced_form(self) -> None:
        """Refuse a spatial lag outside its admissible interval, if the estimator can give one."""
