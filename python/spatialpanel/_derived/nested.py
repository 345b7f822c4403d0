"""Wald tests of each simpler spatial model against a fitted one."""

import itertools

import numpy as np

from .._results import Battery, Fit, Test
from .._support.errors import InputError
from .._support.phrases import listed
from .equation import Equation
from .expressions import Expressions, Quantity
from .model_names import Parts, acronym, full_name, parts_of
from .wald import covariance_facts, wald

_ERROR_MODEL, _NO_SPACE = Parts(False, True, False), Parts(False, False, False)
_ORDER = ("sdm", "sac", "sdem", "sar", "sem", "slx", "nonspatial")


def nested_tests(fit: Fit, equation: Equation) -> Battery:
    own = _Restrictions(equation)
    if not any(own.parts):
        raise InputError(
            "The model has no spatial lag, spatial error or Durbin term, so no simpler spatial model lies "
            "within it. residual_tests() looks for spatial dependence that it lacks."
        )
    simpler = {Parts(*kept) for kept in itertools.product(*({False, there} for there in own.parts))}
    if own.parts.lag and own.parts.durbin:
        simpler.add(_ERROR_MODEL)
    named = {acronym(parts).lower() or "nonspatial": parts for parts in simpler - {own.parts}}
    tests = {name: own.test(named[name]) for name in _ORDER if name in named}
    return Battery(
        _title="Wald tests of simpler spatial models",
        _function="nested_tests",
        _design=fit._design,
        _options={"fit": fit},
        _facts=covariance_facts(fit),
        _notes=(*fit._cautions(), *own.notes(tests)),
        _tests=tests,
        _conclusions=(_conclusion(tests),),
    )


def common_factor(equation: Equation) -> list[Quantity]:
    """What is 0 if the spatial lags are those of a spatial error: W(x) + spatial_lag * x, for each x."""
    estimates = equation.estimates
    plain = {slope.source: slope.position for slope in equation.slopes if not slope.lagged}
    pairs = [(plain[slope.source], slope.position) for slope in equation.slopes if slope.lagged]
    if "space_time_lag" in estimates.parameters:
        pairs.append((estimates.position("time_lag"), estimates.position("space_time_lag")))
    values, lag, restrictions = estimates.values, estimates.position("spatial_lag"), []
    for own, lagged in pairs:
        gradient = np.zeros(len(values))
        gradient[[own, lagged, lag]] = values[lag], 1, values[own]
        restrictions.append(Quantity(values[lagged] + values[lag] * values[own], gradient, linear=False))
    return restrictions


class _Restrictions:
    def __init__(self, equation: Equation) -> None:
        self._equation, self._estimates = equation, equation.estimates
        self._reader, parameters = Expressions(self._estimates), self._estimates.parameters
        lags, error = (
            [self._estimates.position(name) for name in names if name in parameters]
            for names in (("spatial_lag", "space_time_lag"), ("spatial_error",))
        )
        # The positions of each part's estimates.
        self._positions = lags, error, [slope.position for slope in equation.slopes if slope.lagged]
        self.parts = parts_of(equation)._replace(lag=bool(lags))

    def test(self, parts: Parts) -> Test:
        dropped = [own for own, kept in zip(self._positions, parts, strict=True) if own and not kept]
        title = full_name(parts) or "No spatial part"
        zeros = [self._reader.estimate(position) for own in dropped for position in own]
        null = " = ".join([*(self._named(own) for own in dropped), "0"])
        if all(self.parts) and parts == _NO_SPACE:
            why = "without any spatial part, the lag and the error cannot be told apart. Test within SDM"
            return Test._unavailable(why, len(zeros), _title=title, null=null)
        if not (parts == _ERROR_MODEL and self.parts.lag and self.parts.durbin):
            return wald(self._estimates, zeros, _title=title, null=null)
        factor = "W(x) = -spatial_lag * x for each term x (a common factor)"
        if reason := self._no_common_factor():
            if self.parts.error:
                return wald(self._estimates, zeros, _title=title, null=null)
            return Test._unavailable(reason, len(self._positions[2]), _title=title, null=factor)
        restrictions = common_factor(self._equation)
        if not self.parts.error:
            return wald(self._estimates, restrictions, _title=title, null=factor)
        # The error model lies at two points of the general one, and the estimates may be near either.
        restrictions += [self._reader.estimate(position) for position in self._positions[1]]
        null = f"{null}, or else spatial_error = 0 and {factor}"
        both = [wald(self._estimates, each, _title=title, null=null) for each in (zeros, restrictions)]
        return max(both, key=lambda test: test.pvalue)

    def notes(self, tests: dict[str, Test]) -> list[str]:
        if not (self.parts.lag and self.parts.durbin) or tests["sem"].unavailable:
            return []
        if self.parts.error:
            return [
                "Lag, error and Durbin terms together are weakly identified, and not at all if the error "
                "model holds. These tests can then reject far too often: prefer those within SDM or SDEM."
            ]
        disturbance, weights, inside = self._equation.disturbance, self._equation.design.weights, []
        assert weights is not None
        if disturbance.units == "random":
            inside.append("the random effects")
        if not weights.stochastic and disturbance.periods == "fixed":
            inside.append("the period effects")
        elif not weights.stochastic and disturbance.units != "fixed":
            inside += ["the intercept"] * ("Intercept" in self._estimates.coefficients)
        if disturbance.remove is not None or self._equation.design.absorbed is not None:
            inside.append("the absorbed effects")
        if not inside:
            return []
        return [
            f"The common factor gives an error model with {' and '.join(inside)} inside the spatial process. "
            "One that has them outside it is not quite nested in this fit."
        ]

    def _named(self, positions: list[int]) -> str:
        names = [self._estimates.labels[position] for position in positions]
        return " = ".join(names) if len(names) <= 2 else "every Durbin term"

    def _no_common_factor(self) -> str | None:
        equation, parameters = self._equation, self._estimates.parameters
        design, lagged = equation.design, {slope.source for slope in equation.slopes if slope.lagged}
        lacking = [design.names[j] for j in equation.sources if j not in lagged and not self._own_lag(j)]
        if lacking:
            return f"an error model needs the Durbin terms of {listed(lacking)} too. Refit with durbin=True"
        if "spatial_lag" not in parameters or (
            "time_lag" in parameters and "space_time_lag" not in parameters
        ):
            return "an error model needs both spatial_lag and space_time_lag. Refit with them"
        return None

    def _own_lag(self, source: int) -> bool:
        """Whether W only returns a column, as it does one that is the same for all units in a period."""
        design = self._equation.design
        assert design.weights is not None
        grid = design.regressors[:, source].reshape(design.weights.n, -1)
        return design.weights.stochastic and bool(np.all(grid == grid[0]))


def _conclusion(tests: dict[str, Test]) -> str:
    def names(chosen: list[str]) -> str:
        return ", ".join(
            "the model without space" if name == "nonspatial" else name.upper() for name in chosen
        )

    tested = [name for name, test in tests.items() if not test.unavailable]
    if not tested:
        return "No simpler model could be tested."
    if kept := [name for name in tested if not tests[name]._rejects()]:
        return f"Not rejected at the 5% level: {names(kept)}."
    return f"Every simpler model that was tested is rejected at the 5% level: {names(tested)}."
