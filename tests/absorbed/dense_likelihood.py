"""The dense spatial panel, with the dummies of absorbed effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

import spatialpanel as spn
from absorbed.dummies import dummies
from dense_panel import DensePanel, random_panel, random_weights, slopes

PARTS = ("error", "lag", "durbin", "serial", "boxcox")
UNITS, YEARS = 16, [2001, 2002, 2003, 2005, 2006]


@dataclass
class AbsorbedPanel(DensePanel):
    terms: str = "region^year"

    @classmethod
    def of(cls, name, terms, kind=None):
        """`name` is such as "fixed-error-gaps"."""
        effects, *parts = name.split("-")
        rng = np.random.default_rng(len(name + terms))
        weights = random_weights(kind or ("symmetric", "nearest", "islands")[len(name) % 3], UNITS, rng)
        # A serial correlation near 1 looks like a trend, unless the panel is long.
        years = YEARS + [2007, 2008, 2009, 2010] * ("serial" in parts and "unit[" in terms)
        data = random_panel(weights, years, rng, "gaps" in parts)
        if "gaps" in parts:  # One unit has too few rows for a trend.
            data = data[(data.unit != 7) | (data.time == 2002)]
        data = data.assign(year=data.time, region=data.unit % 3, sector=data.unit // 8)
        data = data.assign(firm=rng.integers(0, 4, len(data)), size=rng.normal(size=len(data)))
        return cls(data, weights, effects=effects, terms=terms, **{part: part in parts for part in PARTS})

    @property
    def formula(self):
        return f"{'bc(y) ~ bc(x)' if self.boxcox else 'y ~ x'} + z | {self.terms}"

    def fit(self, **options):
        parts = {name: getattr(self, name) for name in ("effects", *PARTS[:-1])}
        return spn.panel_ml(
            self.formula, self.data, self.weights, unit="unit", time="year", **parts | options
        )

    @cached_property
    def dummies(self):
        return dummies(self.data, self.terms + " + unit" * (self.effects == "fixed"))

    def basis(self, periods):
        return linalg.null_space(self.dummies.T, 1e-10)

    def regressors(self, params):
        return {name: values for name, values in super().regressors(params).items() if name != "Intercept"}

    def lag_jacobian(self, params, anchor):
        """Its slope is minus the trace of W (I - lag W)^-1, net of the dummies as they are at `anchor`."""
        if not self.lag:
            return 0
        logarithm = linalg.logm(np.eye(self.size) - params["spatial_lag"] * self.matrix).real
        return np.vdot(self.projection(anchor).T, np.kron(np.eye(self.periods), logarithm))

    def projection(self, params):
        """What generalised least squares on the dummies leaves."""
        return self.covariance(params) @ self.precision(params)

    def multiplier(self, params):
        return self.lag_matrix @ np.linalg.inv(self.lag_filter(params))

    def scores(self, params, steps):
        """The lag's score takes its trace net of the dummies; the rest are those of the contrasts."""

        def gaussian(at):
            root = self.contrasts.T @ np.hstack(self.roots(at))[self.cells]
            covariance, residuals = at["sigma2"] * root @ root.T, self.contrasts.T @ self.residuals(at)
            value = (
                -(np.linalg.slogdet(covariance)[1] + residuals @ np.linalg.solve(covariance, residuals)) / 2
            )
            shares = np.sum(self.contrasts**2, axis=1)
            return value + (at.get("boxcox", 1) - 1) * shares @ np.log(self.values["y"])

        scores = slopes(gaussian, params, steps)
        if "spatial_lag" in steps:
            scores[list(steps).index("spatial_lag")] -= np.vdot(
                self.projection(params).T, self.multiplier(params)
            )
        return scores

    def score_variance(self, params, skewness=0, kurtosis=0):
        """Each score is a linear plus a quadratic form in independent shocks, all of one shape."""
        precision, projection = self.precision(params), self.projection(params)
        root = np.sqrt(params["sigma2"]) * np.hstack(self.roots(params))[self.cells]
        columns, linear, quadratic = self.regressors(params), [], []
        for name in params:
            vector, matrix = precision @ columns.get(name, 0 * self.values["y"]), 0 * precision
            if name == "spatial_lag":
                mean = self.lag_filter(params) @ self.values["y"] - projection @ self.residuals(params)
                vector = precision @ self.multiplier(params) @ mean
                matrix = precision @ self.multiplier(params) @ projection
            elif name not in columns:
                matrix = (
                    precision
                    @ slopes(self.covariance, params, {name: 1e-5 * params[name]})[0]
                    @ precision
                    / 2
                )
            linear.append(root.T @ vector)
            quadratic.append(root.T @ (matrix + matrix.T) @ root / 2)
        linear, diagonals = np.array(linear), np.array([np.diag(matrix) for matrix in quadratic])
        skewed = skewness * linear @ diagonals.T
        normal = linear @ linear.T + 2 * np.tensordot(quadratic, quadratic, ((1, 2), (1, 2)))
        return normal + skewed + skewed.T + kurtosis * diagonals @ diagonals.T
