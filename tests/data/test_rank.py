"""Collinearity, absorbed regressors and the conditioned basis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from spatialpanel._data import check_not_absorbed, check_rank, condition, prepare

PANEL = {"unit": "id", "time": "year"}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x + z + I(2*x + 1)", r"'I\(2 \* x \+ 1\)' is a linear combination of 'Intercept', 'x'\. "),
        ("y ~ x + z + I(1e9*x - 1e-3*z)", "combination of 'x'"),
        ("y ~ x + z + I(1e9 + x)", "combination of 'Intercept', 'x'\\. "),
        ("y ~ I(1e9 + x) + z + x", "'x' is a linear combination of 'Intercept', 'I"),
        ("y ~ 0 + x + z + I(x - z)", "combination of 'x', 'z'\\. "),
        ("y ~ x + I(0*x)", "is 0 in every row"),
        ("y ~ x + I(0*x + 0.1)", "does not vary, like 'Intercept'"),
        ("y ~ x + I(x / z * z / x)", "does not vary"),
        ("y ~ bc(x) + log(x)", r"'log\(x\)' is a linear combination of 'bc\(x\)'"),
        ("y ~ year + C(year)", r"'C\(year\)\[T.2004\]' is a linear combination of 'Intercept', 'year'"),
        ("y ~ a + b + c", "'c' is a linear combination of 'Intercept', 'a', 'b'"),
        ("y ~ share + rest", "'rest' is a linear combination of 'Intercept', 'share'"),
    ],
)
def test_collinear_columns_are_named(formula, message, panel):
    data = panel.assign(**{level: panel.group == level for level in "abc"})
    data = data.assign(share=(panel.x / 10).astype(np.float32), rest=(1 - panel.x / 10).astype(np.float32))
    with pytest.raises(spn.InputError, match=message):
        prepare(formula, data)


@pytest.mark.parametrize("n", [30, 20_000])
@pytest.mark.parametrize("seed", range(10))
def test_rank_ignores_scales_and_offsets(seed, n):
    rng = np.random.default_rng(seed)
    sound = rng.normal(size=(n, 4))
    sound[:, 3] = sound[:, 0] + 1e-4 * sound[:, 3]
    broken = np.column_stack([sound[:, :3], sound[:, :2] @ rng.uniform(1, 2, 2)])
    offsets, scales = rng.choice([0, 1e3, 1e9], 4), 10.0 ** rng.integers(-9, 10, 4)
    constant = check_rank(np.column_stack([np.ones(n), (sound + offsets) * scales]), "1abcd")
    assert list(constant) == [1, 0, 0, 0, 0]
    with pytest.raises(spn.InputError, match=r"'d' is a linear combination of ('1', )?'a', 'b'\. "):
        check_rank(np.column_stack([np.ones(n), (broken + offsets) * scales]), "1abcd")


def matrices():
    rng = np.random.default_rng(0)
    x, dummies = rng.normal(size=(9000, 3)), np.eye(3)[rng.integers(3, size=9000)]
    ones, years = np.ones((9000, 1)), rng.integers(1970, 1990, (9000, 1)) * 1.0
    yield np.hstack([ones, x * [1e9, 1, 1e-9]]), True
    yield np.hstack([x + 5, 3 * ones]), True
    yield np.hstack([x[:, :1] + 100, dummies, x[:, 1:]]), True
    yield np.hstack([ones, years, years**2]), True
    yield np.hstack([x + 5, dummies[:, 1:]]), False
    yield np.hstack([x[:, :1] + 1, 1 - x[:, :1].astype(np.float32)]), False
    yield ones, True
    yield x[:, :0], False


@pytest.mark.parametrize(("matrix", "has_constant"), list(matrices()))
def test_the_basis_is_orthonormal_and_maps_back(matrix, has_constant):
    basis = condition(matrix)
    columns = basis.apply(matrix)
    assert_allclose(columns, (matrix - basis.shift) @ basis.transform, atol=1e-10)
    assert_allclose(columns.T @ columns / len(matrix), np.eye(matrix.shape[1]), atol=1e-9)
    assert_allclose(matrix @ basis.to_original, columns, atol=1e-9)
    assert (basis.constant is not None) == has_constant
    if has_constant:
        assert_allclose(matrix @ basis.constant, 1, rtol=1e-13)


def test_the_basis_keeps_the_digits_of_a_column_far_from_zero():
    rng = np.random.default_rng(0)
    near = np.column_stack([np.ones(500), rng.integers(-999, 999, (500, 2)) / 256])
    far, response = near + np.array([0, 1e9, -1e12]), rng.normal(size=500)
    basis = condition(far)
    slopes = (basis.to_original @ np.linalg.lstsq(basis.apply(far), response, rcond=None)[0])[1:]
    assert_allclose(slopes, np.linalg.lstsq(near, response, rcond=None)[0][1:], rtol=1e-11)


@pytest.mark.parametrize("rows", [[], [1, 6, 7]], ids=["balanced", "gaps"])
@pytest.mark.parametrize(
    ("formula", "periods", "message"),
    [
        ("y ~ x + I(1e9 + id / 7)", False, r"unit effects absorb 'I\(1"),
        ("y ~ x + log(year)", True, r"unit and period effects absorb 'log\(year\)'"),
        ("y ~ x + I(year - id**2)", True, "unit and period effects absorb 'I"),
        ("y ~ x + z + I(x + id**2)", False, "net of the unit effects.*combination of 'x'\\. "),
        ("y ~ I(1e9 + x) + I(x + id**2)", False, "net of the unit effects"),
        ("y ~ bc(year * id)", True, "absorb 'bc"),
        ("id ~ x", False, "absorb the response"),
        ("y ~ I(1e9 + x) + I(1e-9 * z) + I(year * id)", True, None),
        ("y ~ year + I(id + 1e-6 * x)", False, None),
    ],
)
def test_absorbed_regressors_are_named(formula, periods, message, rows, panel):
    design = prepare(formula, panel.drop(rows), **PANEL, gaps=True)
    if message is None:
        assert check_not_absorbed(design, periods) is None
    else:
        with pytest.raises(spn.InputError, match=message):
            check_not_absorbed(design, periods)
