"""The profile log-likelihood of the Box-Cox power."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from .. import _core
from .._data import Design
from .._report import Document, Facts, Section, Table, plots
from .._report.numbers import fixed
from .._results import Result
from .._results.result import rounded
from .._runtime import kernels, progress_bar
from .._support.arguments import significance_level
from .._support.errors import ConvergenceWarning, InferenceWarning, InputError, warn
from .identification import check_identified
from .model import POWER, Model
from .power import warn_if_pulled
from .robust import check_supported
from .search import Estimate, climb, estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 21


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Profile(Result, kind="profile"):
    """The log-likelihood at each Box-Cox power, with every other parameter estimated again.

    Attributes:
        estimate: The best power.
        llf: The log-likelihood there.
        interval: The powers that a likelihood ratio test does not reject; infinite where there is no end.
    """

    estimate: float
    llf: float
    interval: tuple[float, float]
    _alpha: float
    _powers: np.ndarray
    _values: np.ndarray

    def tidy(self) -> pd.DataFrame:
        """One row per power: llf, and the likelihood ratio statistic and p-value against the best."""
        statistics = np.maximum(2 * (self.llf - self._values), 0)
        columns = {"llf": self._values, "statistic": statistics, "pvalue": special.chdtrc(1, statistics)}
        return pd.DataFrame(columns, pd.Index(self._powers, name="power"), copy=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the profile, the interval and the level that defines it."""
        ax = plots.axes(ax)
        ax.plot(self._powers, self._values)
        ax.plot(self.estimate, self.llf, "o", color="C0", label=f"Estimate, {self.estimate:.3f}")
        ax.axvspan(
            *np.clip(self.interval, *ax.get_xlim()), alpha=0.15, linewidth=0, label=self._interval_name
        )
        ax.axhline(self.llf - special.chdtri(1, self._alpha) / 2, **plots.GUIDE)
        ax.set(xlabel="Box-Cox power", ylabel="Profile log-likelihood")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend(loc="lower center")
        return ax

    @property
    def _interval_name(self) -> str:
        return f"{100 - 100 * self._alpha:g}% interval"

    def _document(self) -> Document:
        frame = self.tidy()
        rows = [
            [fixed(power, 4), fixed(value), fixed(statistic)]
            for power, value, statistic, _ in frame.itertuples(name=None)
        ]
        facts: Facts = {
            "Estimate": self.estimate,
            self._interval_name: "{:.4f} to {:.4f}".format(*self.interval),
        }
        return Document(
            title=self._title,
            facts=rounded({**self._all_facts(), **facts}),
            tables=[Table(["Power", "Log-likelihood", "Likelihood ratio"], [Section(rows)])],
            notes=self._all_notes(),
            frame=frame,
            record={
                "estimate": self.estimate,
                "interval": self.interval,
                "powers": list(self._powers),
                "llf": list(self._values),
            },
        )


def profile(
    design: Design, model: Model, robust: bool, powers: Any, alpha: float, threads: int | None
) -> Profile:
    alpha = significance_level(alpha)
    if not design.has_boxcox:
        raise InputError("profile() traces the Box-Cox power, and the formula has no bc() term.")
    model = dataclasses.replace(model, power=None)
    try:
        check_identified(model, design)
        if robust:
            check_supported(model, design, adjusted=False)
    except InputError as refusal:
        raise InputError(
            f"profile() estimates the power, which this model cannot; power_test() can test one. {refusal}"
        ) from None
    notes = ["The interval assumes normal errors of one variance. Under heavy tails it is too short."]
    grid = None if powers is None else _checked(powers)
    with kernels(threads) as context, progress_bar("Profiling the power", unit="fit") as bar:
        best = estimate(design, model, context)
        warn_if_pulled(best, notes)
        tracer = _Tracer(best, bar.update)
        interval = tracer.limit(-1, alpha), tracer.limit(1, alpha)
        centre = best.parameters[POWER]
        if grid is None:
            ends = np.clip(centre + 1.8 * (np.array(interval) - centre), *best.bounds[:, POWER])
            grid = np.linspace(ends[0], ends[1], _POINTS)
        values = np.empty(len(grid))
        for position in np.argsort(abs(grid - centre)):
            values[position] = tracer.llf(grid[position])
    if not np.isfinite(interval).all():
        warn("The likelihood is too flat to bound the power on both sides.", InferenceWarning, notes)
    if tracer.failed:
        notes.append(
            f"The fit did not converge at the powers {', '.join(f'{power:.3g}' for power in tracer.failed)}."
        )
        warn(f"{notes[-1]} Profile a narrower range with powers=.", ConvergenceWarning)
    return Profile(
        _title="Profile log-likelihood of the Box-Cox power",
        _design=design,
        _notes=tuple(notes),
        estimate=float(centre),
        llf=best.llf,
        interval=interval,
        _alpha=alpha,
        _powers=grid,
        _values=values,
    )


def _checked(powers: Any) -> np.ndarray:
    try:
        grid = np.unique(np.asarray(powers, dtype=float))
    except (TypeError, ValueError):
        grid = np.empty(0)
    if not (grid.size and np.isfinite(grid).all()):
        raise InputError(f"powers={powers!r} must be a list of finite numbers.")
    return grid


class _Tracer:
    """Refits at fixed powers, each from the nearest fit so far."""

    def __init__(self, best: Estimate, tick: Any) -> None:
        self._best, self._tick = best, tick
        self._maxima: dict[float, _core.Maximum] = {best.parameters[POWER]: best.maximum}
        self.failed = [] if best.maximum.converged else [best.parameters[POWER]]

    def llf(self, power: float) -> float:
        best = self._best
        if power not in self._maxima:
            limits = best.bounds.copy()
            limits[:, POWER] = power
            nearest = self._maxima[min(self._maxima, key=lambda known: abs(known - power))]
            self._maxima[power] = climb(best.problem, best.likelihood, nearest.parameters, limits).maximum
            self.failed += [power] * (not self._maxima[power].converged)
            self._tick()
        return best.problem.log_likelihood(self._maxima[power].value)

    def limit(self, side: int, alpha: float) -> float:
        """Where the signed root of the likelihood ratio, which is nearly linear, meets its critical value."""
        best, critical = self._best, -special.ndtri(alpha / 2)
        centre, edge = best.parameters[POWER], best.bounds[(side + 1) // 2, POWER]

        def excess(power: float) -> float:
            return math.sqrt(min(max(2 * (best.llf - self.llf(power)), 0), 1e12)) - critical

        # The power's standard error with the rest held, which understates the true one.
        step = critical / math.sqrt(max(-best.maximum.derivatives.curvature[POWER, POWER], 1.0))
        inside = centre
        while inside != edge:
            outside = float(np.clip(inside + side * step, *best.bounds[:, POWER]))
            if excess(outside) > 0:
                return float(optimize.brentq(excess, inside, outside, xtol=1e-6 * step))
            inside, step = outside, 2 * step
        return side * math.inf
