"""The commands, each a public function with an example."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._comparison import compare, hausman, lr_test
from .._components import effects_tests, error_component_tests, error_components, panel_ls
from .._derived import EquationFit, SpatialFit
from .._diagnostics import boxcox_tests, moran, spatial_tests
from .._divergence import breusch_pagan, dpd_regression
from .._dynamic import dynamic_panel
from .._dynamic.fit import DynamicFit
from .._instrumental import gs2sls, j_test, panel_gm
from .._likelihood import panel_ml, spatial_ml
from .._likelihood.fit import LikelihoodFit
from .._results import Fit, Test
from .._support.errors import InputError
from . import checks, dynamics
from .listings import impacts, plot_impacts, predict, spatial_lag, weights_summary


class Command(NamedTuple):
    function: Callable[..., Any]
    # The arguments of a call that works on the files that `spatialpanel dataset` writes.
    example: str
    # The function whose docstring explains the options that this one's leaves out.
    like: Callable[..., Any] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__.replace("_", "-")


def power_test(fit: Fit, *, power: float, threads: int | None = None) -> Test:
    """Test a fit's Box-Cox power, without assuming normal errors or one variance."""
    if not isinstance(fit, LikelihoodFit):
        raise InputError("power-test takes a fit from panel-ml or spatial-ml that has a bc() term.")
    return fit.power_test(power, threads=threads)


_CIGARETTES = "cigarettes.csv --weights cigarettes_weights.csv --unit state --time year"
_COLUMBUS = "columbus.csv --weights columbus_weights.csv --unit id"
_CRIME = '--formula "CRIME ~ INC + HOVAL"'
_GRUNFELD = 'grunfeld.csv --unit firm --time year --formula "inv ~ value + capital"'

ESTIMATORS = (
    Command(panel_ml, f'{_CIGARETTES} --formula "log(sales) ~ log(price)" --time-effects --vcov robust'),
    Command(spatial_ml, f"{_COLUMBUS} {_CRIME} --lag --no-error", like=panel_ml),
    Command(dynamic_panel, f'{_CIGARETTES} --formula "log(sales) ~ log(price / cpi)" --time-effects'),
    Command(gs2sls, f"{_COLUMBUS} {_CRIME}"),
    Command(
        panel_gm,
        f'{_CIGARETTES} --formula "log(sales) ~ log(price) + log(ndi)" --effects fixed --no-error '
        '--endogenous price --instruments "log(pimin)" --vcov robust',
    ),
    Command(panel_ls, f"{_GRUNFELD} --estimator within --vcov cluster"),
    Command(error_components, f"{_GRUNFELD} --serial"),
    Command(dpd_regression, f"columbus.csv {_CRIME} --tuning 0.3"),
)
TESTS = (
    Command(spatial_tests, f"{_COLUMBUS} {_CRIME}"),
    Command(boxcox_tests, f'{_COLUMBUS} --formula "bc(CRIME) ~ bc(INC) + bc(HOVAL)"'),
    Command(breusch_pagan, f"columbus.csv {_CRIME} --variance white --tuning 0.3"),
    Command(effects_tests, _GRUNFELD),
    Command(error_component_tests, f'{_GRUNFELD} --variance "~ log(value)"'),
)
# These take the files that an estimator's --save writes.
ON_FITS = (
    Command(lr_test, "restricted.fit full.fit"),
    Command(checks.wald_test, 'sdm.fit --hypothesis "INC = HOVAL"'),
    Command(checks.score_test, 'dpd.fit --hypothesis "variance:INC = 0"', like=checks.wald_test),
    Command(checks.influence, "dpd.fit --hypothesis variance:INC --format csv", like=checks.wald_test),
    Command(checks.combination, 'sdm.fit --expression "INC + W(INC)"', like=EquationFit.combination),
    Command(checks.nested_tests, "sdm.fit"),
    Command(checks.residual_tests, "sdm.fit", like=EquationFit.residual_tests),
    Command(checks.residuals, "sdm.fit --output residuals.csv"),
    Command(hausman, "fixed.fit random.fit"),
    Command(power_test, "boxcox.fit --power 0", like=LikelihoodFit.power_test),
    Command(j_test, "null.fit rival.fit --seed 1"),
    Command(compare, "sar.fit sdm.fit --impacts --digits 3 --output table.tex"),
    Command(impacts, "sdm.fit --by unit --format csv", like=SpatialFit.impacts),
    Command(plot_impacts, "sdm.fit --figure impacts.pdf"),
    Command(predict, "sdm.fit elsewhere.csv --weights elsewhere.gal"),
    Command(dynamics.forecast, "dynamic.fit future.csv --format csv", like=DynamicFit.forecast),
    Command(dynamics.response, "dynamic.fit --periods 10", like=DynamicFit.response),
    Command(dynamics.plot_response, "dynamic.fit --figure response.pdf", like=DynamicFit.response),
)
ON_WEIGHTS = (
    Command(checks.moran, f'{_CIGARETTES} --variable "log(sales)" --figure moran.pdf', like=moran),
    Command(spatial_lag, f"{_COLUMBUS} --variables INC HOVAL"),
    Command(weights_summary, "--weights columbus_weights.csv"),
)
