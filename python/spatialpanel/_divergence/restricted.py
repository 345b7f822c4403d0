"""The score test of any restrictions on a fit: Martín's Definition 3."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._derived.hypotheses import independent, read_hypothesis
from .._derived.wald import wald
from .._results import Estimates
from .._runtime import kernels
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted
from .influence import Loadings, ScoreTest, row_terms
from .minimum import OUTLYING
from .regression import conditioned
from .scedastic import SANDWICHES, Scedastic, solve_positive
from .variance_fit import Surface, descend, lowest

if TYPE_CHECKING:
    from .dpd import DPDFit

_MOST_STEPS = 60
# The median of a standard normal's absolute value.
_NORMAL_MEDIAN = 0.6745
# A Wald p-value below this contradicts a score test that does not reject.
_CLEAR = 1e-4


class Restrictions(Surface):
    """The points at which a hypothesis holds. Distances are in standard errors at `centre`."""

    def __init__(
        self, model: Scedastic, estimates: Estimates, centre: np.ndarray, hypothesis: Any, values: Any
    ) -> None:
        self._model, self._estimates, self._hypothesis = model, estimates, (hypothesis, values)
        given, self.null = read_hypothesis(estimates, hypothesis, values)
        self.at_fit = independent(estimates, given)
        self.kept = [place for place, each in enumerate(given) if any(each is kept for kept in self.at_fit)]
        information = model.means(centre, "expected hessian").curvature
        self._root = np.linalg.inv(np.linalg.cholesky(information)).T
        # Most hypotheses are planes, along which nothing need be worked out again. sigma2 is not linear here.
        plane = all(each.linear and not each.gradient[model.slopes] for each in self.at_fit)
        self._plane = self.frame(centre)[1] if plane else None

    def frame(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Columns that span the directions across the surface, and those along it."""
        axes = self._root @ np.linalg.qr(self._linearised(point)[1].T, mode="complete")[0]
        return axes[:, : len(self.kept)], axes[:, len(self.kept) :]

    def directions(self, point: np.ndarray) -> np.ndarray:
        return self.frame(point)[1] if self._plane is None else self._plane

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        return self.nearest(point + step) if self._plane is None else point + step

    def nearest(self, point: np.ndarray) -> np.ndarray | None:
        """By Gauss-Newton steps, which are halved until the restrictions come closer to holding."""
        gaps, gradients = self._linearised(point)
        for _ in range(_MOST_STEPS):
            if not np.isfinite(gaps).all():
                return None
            sizes = np.linalg.norm(gradients, axis=1)
            step, _, rank, _ = np.linalg.lstsq(gradients / sizes[:, None], -gaps / sizes, rcond=None)
            if rank < len(gaps):
                return None
            if np.linalg.norm(step) <= 1e-10 * (1 + abs(point).max()):
                return point + self._root @ step
            for share in 0.5 ** np.arange(_MOST_STEPS):
                trial = point + self._root @ (share * step)
                there = self._linearised(trial)
                if np.max(abs(there[0] / sizes)) < np.max(abs(gaps / sizes)):
                    break
            else:
                # What is left is the rounding error of estimates that lie far from 0.
                return point if np.linalg.norm(step) < 1e-5 else None
            point, (gaps, gradients) = trial, there
        return None

    def _linearised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The restrictions' values, which are NaN where they have none, and their gradients."""
        values, jacobian = self._model.reported(point)
        try:
            with np.errstate(all="ignore"):
                given = read_hypothesis(replace(self._estimates, values=values), *self._hypothesis)[0]
                gradients = np.array([given[place].gradient for place in self.kept])
                used = gradients.any(axis=0)
                gradients = gradients[:, used] @ jacobian[used] @ self._root
                if np.isfinite(gradients**2).all() and (gradients**2).any(axis=1).all():
                    return np.array([given[place].value for place in self.kept]), gradients
        except InputError:
            pass
        return np.full(len(self.kept), np.nan), np.full((len(self.kept), len(point)), np.nan)


def score_test(fit: "DPDFit", hypothesis: Any, values: Any) -> ScoreTest:
    design, scales, tuning = fit._design, fit._scales, fit.tuning
    vcov = fit._options.get("vcov", "robust")
    with kernels() as context:
        model = Scedastic(conditioned(design), tuning, float(np.median(scales)), context)
        points = [model.recovered(fit._resid, scales)]
        if (constant := fit._constant_fit) is not None:
            points.append(model.recovered(design.response - design.regressors @ constant[:-1], constant[-1]))
        surface = Restrictions(model, fit._estimates, points[0], hypothesis, values)
        point = _restricted(model, surface, points)
        weights = _efficient_weights(model, surface, point, vcov)
        deviations = model.scales(point)
        standardised = model.residuals(point) / deviations
        loadings = _loadings(model, deviations / model.unit, weights)
        terms = row_terms(loadings, standardised, tuning)
    test = ScoreTest._chi_square(
        terms[:, 0].sum(),
        len(surface.kept),
        null=surface.null,
        _title=f"{'Outlier-robust score' if tuning else 'Score'} test",
        _function="score_test",
        _design=fit._design,
        _options={"tuning": tuning, "vcov": vcov},
        _facts={"Tuning": f"{tuning:g}", "Variance of the scores": fit._facts["Standard errors"]},
        _notes=tuple(fit._cautions()),
        _standardised=standardised,
        _terms=terms,
    )
    if (
        test._rejects()
        or not (contrary := wald(fit._estimates, surface.at_fit, _title="", null="").pvalue) < _CLEAR
    ):
        return test
    hidden = int(np.count_nonzero((abs(standardised) > OUTLYING) & (abs(fit._resid) <= OUTLYING * scales)))
    notes = list(test._notes)
    warn(
        f"The score test does not reject, but wald_test has a p-value of {contrary:.2g}. The restricted "
        f"fit takes {counted(hidden, 'more row')} for outliers, and a score test has little power when the "
        "evidence lies in such rows or in few rows. Do not read this as support for the hypothesis.",
        InferenceWarning,
        notes,
    )
    return replace(test, _notes=tuple(notes))


def _restricted(model: Scedastic, surface: Restrictions, points: list[np.ndarray]) -> np.ndarray:
    ends = []
    for start in (each for each in map(surface.nearest, points) if each is not None):
        # A false hypothesis leaves residuals so large that no row would have any weight.
        with np.errstate(over="ignore", divide="ignore"):
            typical = np.median(abs(model.residuals(start)) / model.scales(start)) / _NORMAL_MEDIAN
        widened = (
            surface.nearest(start + 2 * np.log(typical) * model.widening) if 2 < typical < np.inf else None
        )
        ends.append(descend(model, start if widened is None else widened, surface))
    if not ends:
        raise InputError(
            f"No estimates meet the hypothesis {surface.null}. Check that it can hold: sigma2, for one, is "
            "above 0."
        )
    if (best := lowest(ends)).outcome not in ("minimum", "flat"):
        raise _unsettled(surface)
    return best.point


def _efficient_weights(model: Scedastic, surface: Restrictions, point: np.ndarray, vcov: str) -> np.ndarray:
    """What turns a row's score into its part across the surface, net of the rest and of variance 1.

    This is the paper's (23), in a form that needs the bread's inverse only along the surface. There it exists
    at a restricted minimum, however false the hypothesis.
    """
    bread, meat = (model.means(point, curvature).curvature for curvature in SANDWICHES[vcov])
    across, along = surface.frame(point)
    taken = solve_positive(along.T @ bread @ along, along.T @ bread @ across)
    if taken is None:
        raise _unsettled(surface)
    weights = across - along @ taken
    variances, axes = np.linalg.eigh(weights.T @ meat @ weights)
    if not variances[0] > 1e-14 * variances[-1]:
        raise InputError(
            f"Under the hypothesis {surface.null}, too few rows keep a weight to test it. Use wald_test."
        )
    return weights @ axes / np.sqrt(variances)


def _loadings(model: Scedastic, scales: np.ndarray, weights: np.ndarray) -> Loadings:
    def of(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        own = scales[rows, None]
        mass = own**-model.tuning
        return (
            model.regression.regressors[rows] @ weights[: model.slopes] * (mass / own),
            model.covariates[rows] @ weights[model.slopes :] * (mass / 2),
        )

    return of


def _unsettled(surface: Restrictions) -> InputError:
    return InputError(
        f"Under the hypothesis {surface.null}, the fit does not settle on a minimum, as happens when it is "
        "far from the data. Use wald_test."
    )
