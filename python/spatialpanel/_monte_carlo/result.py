"""The draws of an experiment, and their summaries with Monte Carlo standard errors."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._report import Cell, Document, Section, Table
from .._report.numbers import significant
from .._results.result import Result, rounded
from .._support.arguments import number_between, significance_level
from .._support.errors import InputError
from .._support.phrases import counted, shown, suggestion


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarlo(Result, kind="monte_carlo"):
    """The outcome of `monte_carlo`.

    In every table, a column that ends in `_error` is the Monte Carlo standard error of the one before it, and
    `count` is the number of draws that are not NaN.

    Attributes:
        replications: The number asked for.
        seed: The seed that repeats the experiment.
    """

    _draws: pd.DataFrame
    _failures: Mapping[int, str]
    _warnings: Mapping[str, int]
    replications: int
    seed: int

    @property
    def draws(self) -> pd.DataFrame:
        """One row per successful replication, by its number, and one column per name."""
        return self._draws.copy()

    @property
    def failures(self) -> pd.Series:
        """The exception of each replication that failed, by its number."""
        return pd.Series(self._failures, dtype=str, name="failure").rename_axis("replication")

    @property
    def warnings(self) -> pd.Series:
        """How many replications gave each class of warning."""
        return pd.Series(self._warnings, dtype=int, name="replications").rename_axis("warning")

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the experiment early."""
        return self._finished < self.replications

    def tidy(self) -> pd.DataFrame:
        """One row per name: mean, mean_error, variance, variance_error and count."""
        draws = self._draws
        count = draws.count()
        with np.errstate(invalid="ignore"):
            mean, variance = draws.mean(), draws.var()
            fourth = ((draws - mean) ** 4).mean()
        columns = {
            "mean": mean,
            "mean_error": (variance / count) ** 0.5,
            "variance": variance,
            # This holds for any kurtosis.
            "variance_error": ((fourth - variance**2 * (count - 3) / (count - 1)) / count) ** 0.5,
            "count": count,
        }
        return pd.DataFrame(columns).rename_axis("name")

    def accuracy(self, truth: Mapping[Any, float] | pd.Series) -> pd.DataFrame:
        """Bias, variance and RMSE of the estimates named in `truth`, which gives their true values."""
        if not isinstance(truth, Mapping | pd.Series):
            raise InputError('accuracy() takes the true value of each estimate, such as {"slope": 1.0}.')
        true = {name: number_between(f"truth[{shown(name)}]", value) for name, value in truth.items()}
        squares = (self._columns(true) - list(true.values())) ** 2
        table = self.tidy().loc[list(true)].rename(columns={"mean": "bias", "mean_error": "bias_error"})
        table["bias"] -= list(true.values())
        count = table.pop("count")
        with np.errstate(invalid="ignore"):
            rmse = squares.mean() ** 0.5
            error = (squares.sem() / (2 * rmse)).mask(rmse == 0, 0.0)
        return table.assign(rmse=rmse, rmse_error=error, count=count)

    def rejection_rates(
        self, names: Iterable[Hashable] | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The share of p-values at or below `alpha`, for the columns in `names` or else for all."""
        alpha = significance_level(alpha)
        pvalues = (
            self._draws if names is None else self._columns([names] if isinstance(names, str) else names)
        )
        outside = ((pvalues < 0) | (pvalues > 1)).any()
        if outside.any():
            raise InputError(
                f"{shown(outside.idxmax())} has values outside 0 to 1, so it is not a p-value. Name the "
                'p-values, as in rejection_rates(["pvalue"]).'
            )
        count = pvalues.count()
        rate = (pvalues <= alpha).sum() / count
        columns = {"rate": rate, "rate_error": (rate * (1 - rate) / count) ** 0.5, "count": count}
        return pd.DataFrame(columns).rename_axis("name")

    @property
    def _finished(self) -> int:
        return len(self._draws) + len(self._failures)

    def _columns(self, names: Iterable[Hashable]) -> pd.DataFrame:
        names = list(names)
        for name in names:
            if name not in self._draws:
                raise InputError(
                    f"The experiment returned nothing named {shown(name)}. "
                    + suggestion(name, self._draws.columns, "names")
                )
        return self._draws[names]

    def _cautions(self) -> list[str]:
        """What makes the draws fewer than were asked for."""
        notes = []
        if self.interrupted:
            notes.append(f"Interrupted after {self._finished:,} of {self.replications:,} replications.")
        if self._failures:
            commonest = Counter(self._failures.values()).most_common(1)[0][0]
            notes.append(
                f"{len(self._failures):,} of {self._finished:,} replications failed and are left out, which "
                f"can bias the summaries: see `failures`. The commonest: {commonest}"
            )
        for name, count in self._draws.isna().sum().items():
            if count:
                notes.append(
                    f"{shown(name)} is NaN or absent in {counted(count, 'draw')}, which it leaves out."
                )
        return notes

    def _document(self) -> Document:
        tidy = self.tidy()
        facts = {"Replications": self._finished, "Failures": len(self._failures), "Seed": str(self.seed)}
        rows: list[list[Cell]] = [[str(name), *map(significant, row)] for name, *row in tidy.itertuples()]
        header = ["", "Mean", "MC error", "Variance", "MC error", "Draws"]
        heard = [f"{counted(count, 'replication')} gave a {name}." for name, count in self._warnings.items()]
        return Document(
            title=self._title,
            facts=rounded(facts),  # type: ignore[arg-type]
            tables=[Table(header, [Section(rows)])],
            notes=[*self._cautions(), *heard],
            frame=tidy,
            record={"summary": tidy.to_dict("index"), "warnings": self._warnings, "facts": facts},
        )
