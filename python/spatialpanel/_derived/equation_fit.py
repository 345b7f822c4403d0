"""The base of every fit that has an `Equation`, and so gets all that follows from one."""

from dataclasses import dataclass

from .._results import Fit
from .disturbance import Disturbance
from .equation import Equation, Slope


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquationFit(Fit):
    """A fitted regression."""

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
        return Disturbance(
            resid=self._resid,
            units="random" if "phi" in parameters else "fixed" if within else "none",
            periods="random" if "phi_time" in parameters else "fixed" if periods else "none",
            robust=options.get("vcov", "classical") not in ("classical", "qml", "expected", "observed"),
            weights=options.get("error_weights"),
            tuning=options.get("tuning", 0.0),
        )
