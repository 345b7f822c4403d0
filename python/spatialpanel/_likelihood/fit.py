"""The result of `panel_ml` and `spatial_ml`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from .._derived import Disturbance, Point, Slope, elasticities
from .._results import Test
from .._support.errors import InputError
from .effects import slopes
from .effects_fit import EffectsFit
from .power_test import power_test
from .profile import Profile, profile


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodFit(EffectsFit, kind="likelihood fit"):
    """A spatial model fitted by quasi-maximum likelihood.

    `resid` holds any random effect and the spatially correlated error. It is net of fixed effects and of the
    spatial lag.
    """

    def elasticities(self, at: Point = "mean", alpha: float = 0.05) -> pd.DataFrame:
        """The response's elasticity to each variable that enters as x, log(x) or bc(x).

        `at` is "mean", "median", or values for some variables and the response, in the data's own units;
        the others stay at their means. With a lag or Durbin terms, each variable has a direct, an indirect
        and a total elasticity.
        """
        return elasticities(self._equation, at, alpha)

    def profile(
        self, powers: Sequence[float] | None = None, *, alpha: float = 0.05, threads: int | None = None
    ) -> Profile:
        """The profile log-likelihood of the Box-Cox power at `powers`, or around its interval."""
        if self._likelihood is None:
            raise InputError('An adjusted fit has no likelihood to profile. Refit with estimator="qml".')
        robust = self._options["vcov"] == "robust"
        return profile(self._design, self._model, robust, powers, alpha, threads)

    def power_test(self, power: float, *, threads: int | None = None) -> Test:
        """Test a Box-Cox power, without assuming normal errors or one variance.

        Args:
            power: The power under the null hypothesis: 0 for logarithms, 1 for levels.
            threads: The number of threads; all available cores by default. It changes no result.
        """
        return power_test(self._design, self._model, power, threads)

    @property
    def _slopes(self) -> tuple[Slope, ...]:
        return slopes(self._design, self._model)

    @property
    def _disturbance(self) -> Disturbance:
        return replace(super()._disturbance, missing=self._effects.missing)
