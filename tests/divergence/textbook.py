"""The divergence and its reweighting loop in plain NumPy, and data with outliers."""

import numpy as np
import pandas as pd


def divergence(x, y, coefficients, variance, tuning, *, by_row=False):
    weights = np.exp(-tuning * (y - x @ coefficients) ** 2 / (2 * variance))
    terms = (2 * np.pi * variance) ** (-tuning / 2) * ((1 + tuning) ** -0.5 - (1 + 1 / tuning) * weights)
    return terms if by_row else terms.mean()


def reweight(x, y, coefficients, variance, tuning, steps=5000):
    """The coefficients and variance where the loop settles, or None if it breaks down."""
    for _ in range(steps):
        weights = np.exp(-tuning * (y - x @ coefficients) ** 2 / (2 * variance))
        excess = weights.mean() - tuning * (1 + tuning) ** -1.5
        roots = np.sqrt(weights)
        coefficients = np.linalg.lstsq(x * roots[:, None], y * roots, rcond=None)[0]
        previous, variance = variance, np.mean(weights * (y - x @ coefficients) ** 2) / excess
        if variance < 1e-12:
            return None
        if abs(variance / previous - 1) < 1e-12:
            break
    return coefficients, variance


def from_least_squares(x, y, tuning):
    coefficients = np.linalg.lstsq(x, y, rcond=None)[0]
    return reweight(x, y, coefficients, np.mean((y - x @ coefficients) ** 2), tuning)


def lowest_of_many(x, y, tuning, starts, rng):
    objectives = []
    for _ in range(starts):
        rows = rng.choice(len(y), x.shape[1], replace=False)
        coefficients = np.linalg.lstsq(x[rows], y[rows], rcond=None)[0]
        end = reweight(x, y, coefficients, np.median((y - x @ coefficients) ** 2) / 0.455, tuning, steps=60)
        objectives += [divergence(x, y, *end, tuning)] if end else []
    return min(objectives)


def contaminated(seed, rows=120, share=0.15, leverage=6.0):
    """y = 1 + a - b + noise, but for a cluster far out in `a` that lies well below that plane."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, rows))
    y, bad = 1 + a - b + noise, np.arange(rows) < share * rows
    return pd.DataFrame({"y": y - 8 * bad, "a": a + leverage * bad, "b": b})


def arrays(data):
    return np.column_stack([np.ones(len(data)), data.a, data.b]), data.y.to_numpy()


def scedastic(seed, rows=300, share=0.05):
    """As `arrays` expects, with a variance of 0.5 exp(1.2 z - 0.5 a) and a share of outliers."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, rows))
    z = rng.uniform(1, 3, rows)
    noise += 8 * (rng.random(rows) < share)
    return pd.DataFrame(
        {"y": 1 + a - b + noise * np.sqrt(0.5 * np.exp(1.2 * z - 0.5 * a)), "a": a, "b": b, "z": z}
    )


def _moments(data, params):
    """The means and variances at (Intercept, a, b, sigma2), with the variance slopes of z and a if any."""
    _, a, b, z = data.to_numpy().T
    index = params[4] * z + params[5] * a if len(params) > 4 else 0
    return params[0] + params[1] * a + params[2] * b, params[3] * np.exp(index)


def row_divergences(data, params, tuning, y=None):
    """Each row's term of the objective. `y` may hold several responses, one in each row."""
    means, variances = _moments(data, params)
    residuals = (data.y.to_numpy() if y is None else y) - means
    if tuning:
        return divergence(np.zeros(1), residuals, np.zeros(1), variances, tuning, by_row=True)
    return (np.log(2 * np.pi * variances) + residuals**2 / variances) / 2


def row_scores(data, params, tuning, y=None):
    """By complex steps, so that they can be differenced again."""
    steps = 1e-30j * np.eye(len(params))
    return np.stack([row_divergences(data, params + step, tuning, y).imag * 1e30 for step in steps], axis=-1)


def bread_and_meat(data, params, tuning, expected):
    """The mean Hessian and outer product: the sample's, or by quadrature those of the normal model."""
    y, weights = data.y.to_numpy()[None], np.ones(1)
    if expected:
        nodes, weights = np.polynomial.hermite_e.hermegauss(30)
        means, variances = _moments(data, params)
        y = means + nodes[:, None] * np.sqrt(variances)
    weights = weights / weights.sum() / len(data)
    scores = row_scores(data, params, tuning, y)
    changes = [
        row_scores(data, params + step, tuning, y) - row_scores(data, params - step, tuning, y)
        for step in 1e-5 * np.eye(len(params))
    ]
    return np.einsum("q,jqik->jk", weights, changes) / 2e-5, np.einsum(
        "q,qij,qik->jk", weights, scores, scores
    )
