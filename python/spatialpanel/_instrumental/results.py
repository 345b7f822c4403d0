"""The results of `j_test` and `j_test_both`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._report import plots
from .._results import Battery, Test
from .._support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JTest(Test, kind="j test"):
    """A spatial J test.

    Attributes:
        seed: The seed that repeats the bootstrap; None if there was none.
    """

    # A row per replicate and a column per level of the bootstrap. A failed replicate's row is NaN.
    _draws: np.ndarray = field(default_factory=lambda: np.empty((0, 1)))
    seed: int | None = None

    @property
    def draws(self) -> pd.Series:
        """The bootstrap statistics by replicate, with NaN where one failed."""
        return pd.Series(self._draws[:, 0], name="statistic", copy=True).rename_axis("replicate")

    @property
    def failures(self) -> int:
        """The number of replicates that failed. The p-value rests on the rest."""
        return int(np.isnan(self._draws[:, 0]).sum())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the bootstrap distribution beside the chi-square, and mark the statistic."""
        draws = self.draws.dropna().to_numpy()
        if not len(draws) or self.df is None:
            raise InputError("This test has no bootstrap draws to plot. Run it with bootstrap=999.")
        ax = plots.axes(ax)
        # The far tail would squeeze the rest into one bar, so it is cut off, but still counts in the total.
        end = 1.1 * max(np.quantile(draws, 0.99), special.chdtri(self.df, 0.01), self.statistic)
        edges = np.linspace(0, end, 41)
        width = edges[1]
        ax.stairs(
            np.histogram(draws, edges)[0] / (len(draws) * width),
            edges,
            fill=True,
            alpha=0.5,
            label="Bootstrap",
        )
        density = np.diff(special.chdtr(self.df, edges)) / width
        ax.plot(edges[1:] - width / 2, density, color="C1", label=f"Chi-square, {self.df} df")
        ax.axvline(self.statistic, color="black", linewidth=1.2, label=f"Observed, p = {self.pvalue:.3g}")
        ax.set(xlabel="J statistic", ylabel="Density", xlim=(0, end))
        ax.legend()
        return ax

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"failures": self.failures, "seed": self.seed}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JTestPair(Battery, kind="j test pair"):
    """The J test in both directions. Its entries "first" and "second" have that model as their null.

    Attributes:
        verdict: Which models stand: "first", "second", "both" or "neither". None if a test is unavailable.
    """

    verdict: str | None
