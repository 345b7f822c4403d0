"""The base of every fit that has an `Equation`, and so gets all that follows from one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import pandas as pd

from .._results import Battery, Fit, Test
from .disturbance import Disturbance
from .equation import Equation, Slope
from .hypotheses import combination, wald_test
from .nested import nested_tests


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquationFit(Fit):
    """A fitted regression."""

    def wald_test(self, hypothesis: Any, values: Any = None) -> Test:
        """Test restrictions on the estimates, with the fit's own covariance.

        Args:
            hypothesis: Equations in the names of params, such as "log(a) = log(b), 2 * c = 1". Or names, each
                of which is then 0; a category's name stands for all its columns. Or a matrix R, with a column
                for each entry of params or for each coefficient.
            values: What R times the estimates should be; 0 by default.

        The statistic is the chi-square form. Where the fit's p-values come from Student's t, this one comes
        from the F distribution of the statistic over `df`.
        """
        return wald_test(self, hypothesis, values)

    @overload
    def combination(self, expression: str, alpha: float = 0.05) -> pd.Series: ...  # type: ignore[overload-overlap]
    @overload
    def combination(
        self, expression: Sequence[str] | Mapping[str, str], alpha: float = 0.05
    ) -> pd.DataFrame: ...
    def combination(self, expression: Any, alpha: float = 0.05) -> pd.Series | pd.DataFrame:
        """Estimate a function of the estimates, as a row like those of `tidy()`.

        Args:
            expression: Such as "log(a) + log(b)", or "a / (1 - spatial_lag)" by the delta method. A list of
                them, or a dict from labels to them, gives a table.
            alpha: The interval has the level 1 - alpha.
        """
        return combination(self._estimates, expression, alpha)

    def nested_tests(self) -> Battery:
        """Test each simpler spatial model against this one, by Wald tests with the fit's own covariance.

        The tests are named as in `model=`, and "nonspatial" has no spatial part. Within a Durbin model, "sem"
        is the test of a common factor.
        """
        return nested_tests(self, self._equation)

    # An estimator describes itself by overriding `_slopes` and `_disturbance`, where these are wrong for it.
    @property
    def _equation(self) -> Equation:
        return Equation(self._design, self._estimates, self._slopes, self._disturbance, self._power)

    @property
    def _slopes(self) -> tuple[Slope, ...]:
        """Each coefficient multiplies the design's column of its name."""
        columns = {name: j for j, name in enumerate(self._design.names)}
        names = self._estimates.coefficients
        return tuple(Slope(j, columns[name]) for j, name in enumerate(names) if name in columns)

    @property
    def _disturbance(self) -> Disturbance:
        """The effects are those that the parameters and the options name."""
        options, parameters = self._options, self._estimates.parameters
        within = options.get("effects") == "fixed" or options.get("estimator") == "within"
        periods = bool(options.get("time_effects"))
        weights = self._design.observation_weights
        return Disturbance(
            resid=self._resid,
            units="random" if "phi" in parameters else "fixed" if within else "none",
            periods="random" if "phi_time" in parameters else "fixed" if periods else "none",
            robust=options.get("vcov", "classical") not in ("classical", "qml", "expected", "observed"),
            weights=options.get("error_weights"),
            scales=None if weights is None else weights**-0.5,
            tuning=options.get("tuning", 0.0),
        )
