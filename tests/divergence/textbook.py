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
