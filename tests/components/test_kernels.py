import numpy as np
import pytest
from numpy.testing import assert_allclose

from components import dense
from spatialpanel import _core
from spatialpanel._data import prepare
from spatialpanel._runtime import kernels


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("time_ratio", [None, 0.0, 0.7])
@pytest.mark.parametrize("serial", [None, 0.0, -0.6, 0.9])
@pytest.mark.parametrize("link", dense.LINKS)
def test_the_likelihood_equals_dense_algebra(gaps, time_ratio, serial, link):
    check_likelihood(dense.panel(3, gaps=gaps), time_ratio, serial, link)


@pytest.mark.parametrize("shape", dense.SHAPES)
@pytest.mark.parametrize(
    ("time_ratio", "serial"), [(0.7, None), (0.0, 0.5), (0.7, 0.0), (3, -0.6), (0.7, 0.9)]
)
def test_the_likelihood_of_a_long_panel_equals_dense_algebra(shape, time_ratio, serial):
    check_likelihood(dense.long_panel(shape, units=4), time_ratio, serial, "exp")


@pytest.mark.parametrize(
    ("shape", "units", "periods"), [("entry and exit", 3, 300), ("few cells", 12, 200), ("few cells", 60, 30)]
)
def test_the_likelihood_of_a_longer_or_emptier_panel_equals_dense_algebra(shape, units, periods):
    check_likelihood(dense.long_panel(shape, units, periods), 0.7, 0.8, "linear")


def check_likelihood(data, time_ratio, serial, link):
    design, rng = prepare("y ~ x1 + x2", data, gaps=True, **dense.KEYS), np.random.default_rng(1)
    layout, coefficients = design.layout, np.array([1.2, 0.4, -0.5])
    covariates = np.column_stack([np.ones(layout.n_units), rng.uniform(-1, 1, (layout.n_units, 2))])
    centres = np.empty((0, 0)) if time_ratio is None else rng.normal(size=(layout.n_periods, 4))
    likelihood = _core.ComponentLikelihood(
        _core.Panel(layout.cells, layout.positions),
        (*design.regressors.T, design.response),
        centres,
        covariates,
    )
    with kernels() as context:
        found = likelihood.evaluate(link, coefficients, time_ratio or 0.0, serial, context)

    def build(x):
        return np.exp(x[0]) * dense.covariance(data, 1, dense.LINKS[link](covariates @ x[1:4]), x[4], x[5])

    point = np.array([np.log(found.sigma2), *coefficients, time_ratio or 0, serial or 0])
    slopes, spread, errors, value = dense.gls(data, build(point))
    score, information = dense.score_and_information(data, build, point)
    present = [True] * 4 + [time_ratio is not None, serial is not None]
    assert_allclose(found.value, value, rtol=1e-12)
    assert_allclose(found.slopes, slopes, rtol=1e-10)
    assert_allclose(found.sigma2 * np.linalg.inv(found.products), spread, rtol=1e-9)
    assert_allclose([0, *found.score], score[present], atol=1e-9)
    assert_allclose(found.information, information[present][:, present], rtol=1e-9, atol=1e-10)
    weighted = found.sigma2 * np.linalg.solve(build(point), errors)
    assert_allclose(found.sums, weighted @ dense.dummies(data["unit"]), atol=1e-10)
    assert_allclose(found.time_effects, point[4] * weighted @ dense.dummies(data["time"]), atol=1e-10)


@pytest.mark.parametrize("cells", [[1, 0], [0, 0], [0, 4], [-1, 0], []])
def test_cells_out_of_order_or_range_are_refused(cells):
    with pytest.raises(ValueError, match=r"ascend|needs a row|empty"):
        _core.Panel(np.array(cells, dtype=np.int64), np.arange(2))


def test_many_units_keep_the_digits_that_the_line_search_compares():
    """Copies of a panel have that many times its likelihood."""
    rng, copies = np.random.default_rng(0), 20_000
    columns = rng.normal(size=(2, 20 * 3))

    def value(times, phi):
        panel = _core.Panel(np.arange(times * 60), np.arange(3))
        repeated = tuple(np.tile(column, times) for column in columns)
        likelihood = _core.ComponentLikelihood(panel, repeated, np.empty((0, 0)), np.ones((times * 20, 1)))
        with kernels() as context:
            return likelihood.evaluate("linear", np.array([phi]), 0.0, 0.5, context).value

    for phi in (0.7, 4.0, 31.0):
        assert value(copies, phi) == pytest.approx(copies * value(1, phi), rel=0, abs=1e-13 * copies * 60)


@pytest.mark.parametrize("shape", [(300, 150), (130, 500)], ids=["by period", "by pattern"])
def test_the_thread_count_changes_no_digit_of_the_period_effects_products(shape):
    rng = np.random.default_rng(0)
    cells = np.flatnonzero(rng.random(shape) > 0.1)
    panel, columns = _core.Panel(cells, np.arange(shape[1])), tuple(rng.normal(size=(2, len(cells))))

    def numbers(threads):
        likelihood = _core.ComponentLikelihood(
            panel, columns, np.zeros((shape[1], 2)), np.ones((shape[0], 1))
        )
        with kernels(threads) as context:
            found = likelihood.evaluate("linear", np.ones(1), 0.7, 0.5, context)
        return [found.value, *found.score, *found.information.ravel()]

    assert np.isfinite(numbers(1)).all() and numbers(1) == numbers(3)
