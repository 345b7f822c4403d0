"""`residual_tests`: the tests that a fit's data allow, and what they say together."""

import math
from typing import Any

from ..._data import joined_weights
from ..._results import Battery, Fit, Test
from ..._results.modelled import modelled_response
from ..._runtime import kernels
from ..._support.errors import InputError
from ..equation import Equation
from .frame import Frame
from .in_space import moran_index
from .verdicts import Tests

_FINDINGS = {
    "moran": "spatial correlation",
    "cross_section": "dependence across units",
    "serial": "serial correlation",
    "heteroscedasticity": "unequal variances",
}
_FEWEST_DF = 5
# The tests hold a few dozen arrays of all units by all periods.
_MOST_EMPTY_CELLS = 2e7


def residual_tests(fit: Fit, equation: Equation, weights: Any, threads: int | None) -> Battery:
    design, layout, notes = equation.design, equation.design.layout, list(fit._cautions())
    network = design.weights if weights is None else joined_weights(layout, weights, notes)
    if (empty := layout.n_units * layout.n_periods - fit.nobs) > max(_MOST_EMPTY_CELLS, 4 * fit.nobs):
        raise InputError(
            f"The residual tests work on all units by all periods, and {empty:,} of those cells are empty. "
            "Fit a span of periods in which more of the units are seen."
        )
    with kernels(threads) as context:
        frame = Frame(equation, context)
        noise = 1e-12 * abs(modelled_response(design, equation.power)).max()
        if frame.df < _FEWEST_DF or frame.size * math.sqrt(frame.variance) <= noise:
            raise InputError(
                f"The fit leaves nothing to test: its residuals are 0, or have under {_FEWEST_DF} degrees of "
                "freedom once any unit effects are swept out. Fit more rows or fewer terms."
            )
        run = Tests(frame, network)
        tests = {"moran": run.moran()}
        if layout.n_periods > 1:
            tests |= {"cross_section": run.cross_section(), "serial": run.serial()}
        tests["heteroscedasticity"] = run.heteroscedasticity()
        facts: dict[str, Any] = {}
        if network is not None:
            facts = {"Weights": network.describe(), "Moran's I": moran_index(frame, network)}
    if equation.disturbance.units == "random":
        notes.append("The tests are of the errors within units, and say nothing of the random effects.")
    if equation.disturbance.tuning:
        notes.append(
            "Outliers are weighted down, as in the fit. The test of the variance then needs symmetric "
            "errors; breusch_pagan with the same tuning does not."
        )
    if frame.probed:
        notes.append(
            f"What the effects take from the errors was estimated by {len(frame.effect_basis)} probes."
        )
    robust = equation.disturbance.robust
    return Battery(
        _title="Tests of the residuals",
        _function="residual_tests",
        _design=design,
        _options={"fit": fit, "weights": network},
        _facts=facts | {"Variances": "robust, like the fit's" if robust else "classical, like the fit's"},
        _notes=tuple(notes),
        _tests=tests,
        _conclusions=tuple(_conclusions(tests, robust)),
    )


def _conclusions(tests: dict[str, Test], robust: bool) -> list[str]:
    found = [name for name, test in tests.items() if test._rejects()]
    if not found:
        return ["No test that could be run rejects at the 5% level."]
    *others, last = (_FINDINGS[name] for name in found)
    lines = [f"At the 5% level the residuals show {', '.join(others)}{' and ' * bool(others)}{last}."]
    across = [name for name in found if name in ("moran", "cross_section")]
    own = [name for name in found if name not in across]
    if across and own and not robust:
        causes = " and ".join(_FINDINGS[name] for name in own)
        lines.append(
            f"Here {' and '.join(across)} can reject because of the {causes} alone. After a fit with "
            "robust or clustered standard errors, the tests allow for that."
        )
    if across and own:
        lines.append(f"Dependence across units can in turn make {' and '.join(own)} reject too often.")
    return lines
