"""One hypothesis test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from .._report import Cell, Document
from .._report.numbers import fixed, probability, significant
from .result import Result, rounded

# A quadratic form that should be 0 can come out just below it.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Test(Result, kind="test"):
    """A hypothesis test.

    Attributes:
        null: The null hypothesis in words.
        statistic: The statistic; NaN if the test is unavailable.
        df: Its degrees of freedom; None for a standard normal statistic.
        pvalue: The p-value, from the bootstrap if there was one.
        asymptotic_pvalue: The asymptotic p-value of a bootstrapped test, else None.
        unavailable: Why the test could not be computed, else None.
    """

    __test__ = False  # Not a pytest class.

    null: str
    statistic: float
    df: int | None
    pvalue: float
    asymptotic_pvalue: float | None = None
    unavailable: str | None = None

    @classmethod
    def _chi_square(
        cls, statistic: float, df: int, *, bootstrap_pvalue: float | None = None, **fields: Any
    ) -> Self:
        """Refer `statistic` to the chi-square. `fields` has `_title`, `null` and any others."""
        if not statistic > -_ROUNDING:
            return cls._unavailable("its statistic is negative or undefined on these data", df, **fields)
        statistic = max(float(statistic), 0.0)
        asymptotic = float(special.chdtrc(df, statistic))
        if bootstrap_pvalue is None:
            return cls(statistic=statistic, df=int(df), pvalue=asymptotic, **fields)
        pvalue = float(bootstrap_pvalue)
        return cls(statistic=statistic, df=int(df), pvalue=pvalue, asymptotic_pvalue=asymptotic, **fields)

    @classmethod
    def _unavailable(cls, reason: str, df: int | None, **fields: Any) -> Self:
        """`reason` completes the sentence "The test is unavailable: ..."."""
        return cls(statistic=math.nan, df=df, pvalue=math.nan, unavailable=reason, **fields)

    def tidy(self) -> pd.DataFrame:
        """The test as one row of a battery's table."""
        return tabulate({self._title: self})

    def _rejects(self, level: float = 0.05) -> bool:
        return self.pvalue <= level

    def _cells(self, bootstrapped: bool) -> dict[str, Cell]:
        cells: dict[str, Cell] = {
            "Statistic": "unavailable" if self.unavailable else fixed(self.statistic),
            "df": None if self.df is None else significant(self.df),
            "p-value": probability(self.pvalue),
        }
        if bootstrapped:
            asymptotic = self.pvalue if self.asymptotic_pvalue is None else self.asymptotic_pvalue
            cells["Asymptotic p"] = probability(asymptotic)
        return cells

    def _record(self) -> dict[str, Any]:
        names = ("null", "statistic", "df", "pvalue", "asymptotic_pvalue", "unavailable")
        return {name: getattr(self, name) for name in names}

    def _conclusions(self) -> list[str]:
        if self.unavailable:
            return [f"The test is unavailable: {self.unavailable.rstrip('.')}."]
        return [f"The null hypothesis is {'' if self._rejects() else 'not '}rejected at the 5% level."]

    def _document(self) -> Document:
        cells = self._cells(bootstrapped=self.asymptotic_pvalue is not None)
        return Document(
            title=self._title,
            facts={
                **rounded(self._all_facts()),
                "Null hypothesis": self.null,
                **{label: cell for label, cell in cells.items() if cell is not None},
            },
            conclusions=self._conclusions(),
            notes=self._all_notes(),
            frame=self.tidy(),
            record={**self._record(), "facts": self._all_facts()},
        )


def tabulate(tests: Mapping[str, Test]) -> pd.DataFrame:
    """One row per test. `asymptotic_pvalue` and `unavailable` are columns only where some test has them."""
    frame = pd.DataFrame([test._record() for test in tests.values()], pd.Index(list(tests), name="test"))
    optional = frame[["asymptotic_pvalue", "unavailable"]].notna().any()
    columns = ["statistic", "df", "pvalue", "asymptotic_pvalue", "null", "unavailable"]
    return frame[[name for name in columns if optional.get(name, True)]]


def bootstrap_pvalue(statistic: float, draws: np.ndarray) -> float:
    """The rank of the statistic among the draws, which hold no failures.

    With a second column it is Davidson and MacKinnon's fast double bootstrap: the statistic gives way to the
    second-level draw that has the same rank.
    """
    larger = np.count_nonzero(draws[:, 0] >= statistic)
    if draws.shape[1] == 2:
        descending = np.append(np.sort(draws[:, 1])[::-1], -np.inf)
        larger = np.count_nonzero(draws[:, 0] > descending[larger])
    return float((1 + larger) / (1 + len(draws)))
