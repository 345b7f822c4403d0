"""Score tests that allow for estimated parameters, whichever estimator gave them (Neyman's C(alpha)).

Moments have a mean of 0 under the model. A test takes one of them, less the combination of the others that
moves as it does with the estimates. Their error then has no effect on it, to first order.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._results.modelled import modelled_response
from .filters import lagged
from .frame import Frame

_ROUNDING = 1e-9


class Moments(NamedTuple):
    """Values, their covariance, and their derivatives in each estimate that moves them."""

    values: np.ndarray
    covariance: np.ndarray
    derivatives: np.ndarray


def deviate(blocks: list[Moments], tested: int) -> float:
    """The normal deviate of the moment at `tested`, among uncorrelated blocks; NaN if none of it is left."""
    values = np.concatenate([block.values for block in blocks])
    covariance = linalg.block_diag(*(block.covariance for block in blocks))
    derivatives = np.vstack([block.derivatives for block in blocks])
    if covariance[tested, tested] <= 0:
        return math.nan
    scales = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.inf))
    correlations = covariance / np.outer(scales, scales)
    sizes, directions = np.linalg.eigh(correlations)
    whiten = (directions[:, sizes > _ROUNDING] / np.sqrt(sizes[sizes > _ROUNDING])).T
    target, moving = whiten @ correlations[:, tested], whiten @ (derivatives / scales[:, None])
    if moving.size:
        moving = moving / np.maximum(np.linalg.norm(moving, axis=0), 1e-300)
        target = target - moving @ np.linalg.lstsq(moving, target, rcond=_ROUNDING)[0]
    length = float(np.linalg.norm(target))
    return float(target @ whiten @ (values / scales)) / length if length**2 > _ROUNDING else math.nan


def movements(frame: Frame) -> np.ndarray:
    """How the filtered residuals move, up to sign and scale, with each estimate that M does not cover.

    Those are the spatial parameters, and the coefficients of endogenous terms and of the response's past.
    """
    equation, filters = frame.equation, frame.filters
    design, past = equation.design, equation.disturbance.past
    rows = [*frame.terms[frame.endogenous], *([] if past is None else past.T)]
    if equation.lag:
        assert design.weights is not None
        rows.append(lagged(design.weights.values, modelled_response(design, equation.power)))
    found = list(frame.columns(np.array(rows))) if rows else []
    if filters.weights is not None:
        found.append(filters.in_time(lagged(filters.weights.values, frame.remainders)))
    columns = np.reshape(found, (len(found), len(frame.present)))
    return columns / np.maximum(abs(columns).max(axis=1, keepdims=True), 1e-300)


def instrument_moments(frame: Frame, moved: np.ndarray) -> Moments:
    """The innovations' products with exogenous columns that predict the `movements`."""
    instruments = frame.directions(_instruments(frame))
    covariance = frame.variance * np.eye(len(instruments))
    if frame.equation.disturbance.robust:
        totals = frame.by_unit(instruments * frame.innovations)
        covariance = totals @ totals.T / (1 - frame.share_across)
    return Moments(instruments @ frame.innovations, covariance, instruments @ moved.T)


def _instruments(frame: Frame) -> np.ndarray:
    equation, exogenous = frame.equation, ~frame.endogenous
    design, disturbance = equation.design, equation.disturbance
    outside = [] if disturbance.instruments is None else list(disturbance.instruments.T)
    if not (equation.lag or frame.endogenous.any() or disturbance.past is not None):
        return np.empty((0, len(frame.present)))
    coefficients = equation.estimates.values[[slope.position for slope in equation.slopes]]
    trend = coefficients[exogenous] @ frame.terms[exogenous]
    seeds = [*frame.terms[exogenous], *outside] if frame.endogenous.any() else [trend]
    found = outside
    if disturbance.past is not None:
        grid = trend.reshape(frame.shape) - trend.reshape(frame.shape).mean(axis=1, keepdims=True)
        found += [np.pad(grid, ((0, 0), (step, 0)))[:, :-step].ravel() for step in (1, 2)]
        seeds.append(found[-2])
    if design.weights is not None and design.layout.balanced:
        once = lagged(design.weights.values, np.array(seeds))
        found += [*once, *lagged(design.weights.values, once)]
    return frame.columns(np.reshape(found, (len(found), len(trend))))
