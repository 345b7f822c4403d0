"""The base of every fit that has an `Equation`, and so gets all that follows from one."""

from dataclasses import dataclass

from .._results import Fit
from .equation import Equation, Slope


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquationFit(Fit):
    """A fitted regression."""

    @property
    def _equation(self) -> Equation:
        """Each coefficient multiplies the design's column of its name. Other estimators override this."""
        columns = {name: j for j, name in enumerate(self._design.names)}
        names = self._estimates.coefficients
        slopes = tuple(Slope(j, columns[name]) for j, name in enumerate(names) if name in columns)
        return Equation(self._design, self._estimates, slopes, self._power)
