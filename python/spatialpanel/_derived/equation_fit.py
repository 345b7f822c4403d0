"""The base of every fit that has an `Equation`, and so gets all that follows from one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from .._report import Document
from .._report.numbers import fixed
from .._results import Battery, Fit, Test
from .._sandwich import ROBUST
from .disturbance import Disturbance
from .equation import Equation, Slope
from .hypotheses import combination, wald_test
from .nested import nested_tests
from .residuals import innovations, residual_tests, rsquared


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquationFit(Fit):
    """A fitted regression."""

    @property
    def innovations(self) -> pd.Series:
        """What the model takes to be independent errors of one variance, in the input's row order.

        They are `resid` less any predicted random effects, over any modelled differences in scale, and then
        passed through the filters of the spatial error and of serial correlation.
        """
        return self._design.layout.restore(innovations(self._equation), "innovations")

    @property
    def rsquared(self) -> float:
        """The squared correlation of the response and `fittedvalues`, net of fixed unit or absorbed effects.

        That is the usual R-squared of least squares, and the within one under fixed effects. With a spatial
        lag the fitted values hold the neighbours' observed responses. A spatial error adds nothing to them.
        """
        return rsquared(self._equation)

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
    def combination(self, expression: str, alpha: float = 0.05) -> pd.Series: ...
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

    def residual_tests(self, weights: Any = None, *, threads: int | None = None) -> Battery:
        """Test the innovations for what the model leaves out, allowing for all that it has estimated.

        The tests are "moran" and "heteroscedasticity", and in a panel also "cross_section" and "serial".

        Args:
            weights: The weights of Moran's test; by default the fit's own.
            threads: The number of threads; all available cores by default. It changes no result.
        """
        return residual_tests(self, self._equation, weights, threads)

    def _document(self, alpha: float = 0.05) -> Document:
        document = super()._document(alpha)
        if any(label.endswith("R-squared") for label in document.facts):
            return document
        value, within = self.rsquared, self._disturbance.units == "fixed" or self._design.absorbed is not None
        fact = f"{fixed(value, 4)} (squared correlation with the fitted values{', within' * within})"
        return replace(
            document,
            facts={**document.facts, "R-squared": fact},
            record={**document.record, "rsquared": value},
        )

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
        # A fit that resists outliers records its `vcov` only if that is not the sandwich.
        vcov = options.get("vcov", "robust" if "tuning" in options else None)

        def predicted(effects: str, variance: str) -> np.ndarray | None:
            found = getattr(self, effects, None) if variance in parameters else None
            return None if found is None else np.asarray(found)

        return Disturbance(
            resid=self._resid,
            units="random" if "phi" in parameters else "fixed" if within else "none",
            periods="random" if "phi_time" in parameters else "fixed" if periods else "none",
            unit_effects=predicted("unit_effects", "phi"),
            period_effects=predicted("period_effects", "phi_time"),
            robust=vcov in ROBUST,
            weights=options.get("error_weights"),
            scales=None if weights is None else weights**-0.5,
            tuning=options.get("tuning", 0.0),
        )
