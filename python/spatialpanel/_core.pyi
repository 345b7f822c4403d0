from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class TooLarge(MemoryError): ...

class Context:
    def __init__(self, threads: int, memory: float) -> None: ...
    @property
    def threads(self) -> int: ...
    def reserve(self, size: float) -> None: ...
    def afford(self, size: float) -> None: ...

def mix_layers(arrays: list[_Floats], mixes: list[_Floats]) -> _Floats: ...
def layer_products(left: _Floats, right: _Floats) -> _Floats: ...

class Cholesky:
    def __init__(self, starts: NDArray[np.int32], columns: NDArray[np.int32], context: Context) -> None: ...
    def factorise(self, entries: _Floats, context: Context) -> bool: ...
    def log_determinant(self) -> float: ...
    def selected_inverse(self, context: Context) -> _Floats: ...
    def solve(self, block: _Floats, context: Context) -> _Floats: ...

class Projector:
    def __init__(
        self,
        codes: list[NDArray[np.int32]],
        values: list[_Floats | None],
        levels: list[int],
        leading: int,
        weights: _Floats | None,
        context: Context,
    ) -> None: ...
    @property
    def scales(self) -> _Floats: ...
    def remove(self, columns: _Floats, context: Context) -> _Floats: ...
    def null_parts(self, probes: _Floats, context: Context) -> _Floats: ...
    def groups(self, first: int, count: int) -> NDArray[np.int32]: ...

class WeightMatrix:
    @overload
    def __init__(self, starts: NDArray[np.int32], columns: NDArray[np.int32], values: _Floats) -> None: ...
    @overload
    def __init__(self, values: _Floats) -> None: ...
    def combine(self, block: _Floats, keep: float, scale: float, context: Context) -> _Floats: ...

class Eigenvalues:
    def __init__(self, weights: WeightMatrix, symmetrizer: _Floats) -> None: ...
    def values(self, context: Context) -> _Floats: ...

class Neighbours:
    @overload
    def __init__(self, units: int) -> None: ...
    @overload
    def __init__(
        self, weights: WeightMatrix, symmetrizer: _Floats, eigenvalues: Eigenvalues | None
    ) -> None: ...
    def combine(
        self, block: _Floats, keep: float, scale: float, transposed: bool, context: Context
    ) -> _Floats: ...
    def trace_of_square(self) -> float: ...
    def colour(self, count: int, context: Context) -> NDArray[np.int32]: ...

class Filter:
    def __init__(self, neighbours: Neighbours, context: Context) -> None: ...
    def update(self, parameter: float, context: Context) -> bool: ...
    def log_determinant(self) -> float: ...
    def slope(self, context: Context) -> float: ...
    def curvature(self, probes: int, seed: int, context: Context) -> float: ...
    def diagonal(self, context: Context) -> _Floats: ...
    def solve(self, block: _Floats, transposed: bool, context: Context) -> _Floats: ...

class Whitener:
    def __init__(
        self,
        neighbours: Neighbours,
        positions: NDArray[np.int64],
        serial: float,
        error: float,
        between_error: float,
        between_scale: float,
    ) -> None: ...
    def whiten(self, cells: _Floats, context: Context) -> _Floats: ...
    def unit_sums(
        self, columns: _Floats, offsets: _Floats, innovations: _Floats, context: Context
    ) -> tuple[_Floats, _Floats]: ...

def kernel_sums(
    points: _Floats, bandwidths: _Floats, spherical: bool, kernel: str, block: _Floats, context: Context
) -> _Floats: ...
def times_series(
    neighbours: Neighbours,
    error: float,
    low: float,
    high: float,
    coefficients: _Floats,
    block: _Floats,
    context: Context,
) -> _Floats: ...

class DescentEnd:
    @property
    def coefficients(self) -> _Floats: ...
    @property
    def scale(self) -> float: ...
    @property
    def objective(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    @property
    def collapsed(self) -> bool: ...

class Divergence:
    def __init__(self, regressors: _Floats, response: _Floats, tuning: float, least_scale: float) -> None: ...
    def descend(self, coefficients: _Floats, scale: float, context: Context) -> DescentEnd: ...
    def search(self, base: _Floats, starts: int, context: Context) -> list[DescentEnd]: ...
    def exchange(self, end: DescentEnd, context: Context) -> DescentEnd: ...

class ScedasticMeans:
    @property
    def objective(self) -> float: ...
    @property
    def mass(self) -> float: ...
    @property
    def precision(self) -> float: ...
    @property
    def log_variance(self) -> float: ...
    @property
    def gradient(self) -> _Floats: ...
    @property
    def curvature(self) -> _Floats: ...

class Scedastic:
    def __init__(
        self, regressors: _Floats, covariates: _Floats, response: _Floats, unit: float, tuning: float
    ) -> None: ...
    def means(self, parameters: _Floats, curvature: str, context: Context) -> ScedasticMeans: ...

_Compressed = tuple[NDArray[np.int64], NDArray[np.int32], _Floats]

class AbsorbedColumns:
    def __init__(
        self,
        units: int,
        columns: _Compressed,
        reach: list[_Compressed],
        links: list[_Compressed],
        trends: _Floats,
    ) -> None: ...

class Structure:
    def __init__(
        self,
        neighbours: Neighbours,
        effects: str,
        error: bool,
        lag: bool,
        serial: bool,
        power: bool,
        period_effects: bool,
        positions: NDArray[np.int64],
        missing: NDArray[np.int64],
        absorbed: AbsorbedColumns | None,
        context: Context,
    ) -> None: ...
    @property
    def lag_probes(self) -> int: ...
    @property
    def observations(self) -> int: ...

class Columns:
    log_sum: float
    def __init__(self, neighbours: Neighbours, periods: int, regressors: int, context: Context) -> None: ...
    @property
    def values(self) -> _Floats: ...
    def transform(self, column: int, lagged: bool, logs: _Floats) -> None: ...
    def set_power(self, power: float, context: Context) -> None: ...
    def split_products(
        self, structure: Structure, serial: float, responses: _Floats, context: Context
    ) -> tuple[_Floats, _Floats]: ...

class Derivatives:
    gradient: _Floats
    curvature: _Floats
    hessian: _Floats
    constant_slope: _Floats
    drift_slopes: _Floats
    period_slopes: _Floats

class Maximum:
    parameters: _Floats
    value: float
    distance: float
    converged: bool
    iterations: int
    derivatives: Derivatives

class Likelihood:
    probes_for_exact: int
    coefficients: _Floats
    sigma2: float
    residuals: _Floats
    latent_effects: _Floats
    period_effects: _Floats
    constant_remainder: _Floats
    error_filter: Filter
    lag_filter: Filter
    def __init__(self, structure: Structure, columns: Columns) -> None: ...
    def evaluate(self, parameters: _Floats, context: Context) -> float: ...
    def differentiate(self, probes: int, seed: int, context: Context) -> Derivatives: ...
    def maximise(
        self,
        start: _Floats,
        lower: _Floats,
        upper: _Floats,
        tolerance: float,
        iterations: int,
        report: Callable[[float], object],
        context: Context,
    ) -> Maximum: ...
    def predict_periods(self, cells: _Floats, context: Context) -> _Floats: ...
    def period_covariance(self, context: Context) -> _Floats: ...
    def solve_latent(self, block: _Floats, context: Context) -> _Floats: ...

def boxcox(logs: _Floats, power: float, order: int, context: Context) -> _Floats: ...
def column_products(columns: _Floats, context: Context) -> _Floats: ...
def column_triangle(columns: _Floats, context: Context) -> _Floats: ...
def write_deviations(column: _Floats, units: int, out: _Floats, context: Context) -> _Floats: ...
def combine_columns(columns: _Floats, mix: _Floats, context: Context) -> _Floats: ...
def lag_products(weights: WeightMatrix, column: _Floats, out: _Floats, context: Context) -> _Floats: ...
def write_lag(weights: WeightMatrix, column: _Floats, out: _Floats, context: Context) -> None: ...

class MomentPairs:
    def __init__(self, weights: WeightMatrix, context: Context) -> None: ...
    def sums(self, errors: _Floats, context: Context) -> _Floats: ...

class InstrumentalFits:
    first: _Floats
    final: _Floats
    error: _Floats
    moment_sigma2: _Floats
    sigma2: _Floats
    residuals: _Floats
    triangle: _Floats

class InstrumentalModel:
    def __init__(
        self,
        lag: WeightMatrix | None,
        error: WeightMatrix | None,
        regressors: _Floats,
        lagged_regressors: _Floats,
        instruments: _Floats,
        bound: float,
    ) -> None: ...
    def fit(self, response: _Floats, context: Context) -> InstrumentalFits: ...

class JStatistic:
    def __init__(self, models: list[InstrumentalModel], instruments: _Floats, terms: int) -> None: ...
    def observed(self, response: _Floats, context: Context) -> float: ...
    def each(self, responses: _Floats, context: Context) -> _Floats: ...

class JBootstrap:
    def __init__(
        self,
        statistic: JStatistic,
        lag_weights: Neighbours | None,
        error_weights: Neighbours | None,
        numbers: NDArray[np.int64],
        response: _Floats,
        residuals: _Floats,
        lag: float,
        error: float,
        lag_limit: float,
        error_limit: float,
        twice: bool,
        likelihood_bounds: tuple[float, float] | None,
        context: Context,
    ) -> None: ...
    @staticmethod
    def batch_size(units: int) -> int: ...
    def run(self, seed: int, first: int, count: int, context: Context) -> _Floats: ...

class Panel:
    def __init__(self, cells: NDArray[np.int64], positions: NDArray[np.int64]) -> None: ...
    def sizes(self) -> _Floats: ...
    def moments(
        self, columns: tuple[_Floats, ...], offsets: _Floats, kept: _Floats, by_period: bool, context: Context
    ) -> tuple[_Floats, _Floats, _Floats]: ...
    def apply(
        self,
        columns: tuple[_Floats, ...],
        offsets: _Floats,
        kept: _Floats,
        combinations: _Floats,
        context: Context,
    ) -> _Floats: ...
    def dummy_products(self, kept: _Floats, context: Context) -> _Floats: ...
    def dummy_losses(self, kept: _Floats, context: Context) -> _Floats: ...
    @property
    def patterns(self) -> int: ...

def separate_fits(
    columns: tuple[_Floats, ...],
    centres: _Floats,
    roots: _Floats | None,
    constant: bool,
    starts: NDArray[np.int64],
    share: float,
    rounding: float,
    with_basis: bool,
    context: Context,
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...

class ComponentEvaluation:
    value: float
    sigma2: float
    slopes: _Floats
    products: _Floats
    score: _Floats
    information: _Floats
    ratios: _Floats
    sums: _Floats
    precisions: _Floats
    time_effects: _Floats

class ComponentLikelihood:
    def __init__(
        self, panel: Panel, columns: tuple[_Floats, ...], centres: _Floats, covariates: _Floats
    ) -> None: ...
    def evaluate(
        self, link: str, coefficients: _Floats, time_ratio: float, serial: float | None, context: Context
    ) -> ComponentEvaluation: ...

def score_statistics(likelihood: Likelihood, parameters: _Floats, context: Context) -> _Floats: ...
def bootstrap_scores(
    structure: Structure,
    columns: Columns,
    null: _Floats,
    lower: _Floats,
    upper: _Floats,
    tolerance: float,
    count: int,
    seed: int,
    report: Callable[[int], object],
    context: Context,
) -> tuple[_Floats, float]: ...
def probed_diagonals(
    neighbours: Neighbours,
    centre: float,
    reach: float,
    chebyshev: bool,
    terms: int,
    colours: NDArray[np.int32],
    signs: _Floats,
    probes: int,
    context: Context,
) -> _Floats: ...
def lagged_products(
    neighbours: Neighbours, columns: _Floats, loadings: _Floats, context: Context
) -> _Floats: ...
def unit_products(
    neighbours: Neighbours, columns: _Floats, innovations: _Floats, context: Context
) -> _Floats: ...
