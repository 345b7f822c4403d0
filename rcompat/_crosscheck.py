"""`crosscheck`, and the comparison that it returns."""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialpanel._report import Cell, Document, Section, Table
from spatialpanel._report.numbers import significant
from spatialpanel._results import Result
from spatialpanel._runtime.limits import available_memory
from spatialpanel._stored import Stored, restore
from spatialpanel._support.errors import InputError, warn
from spatialpanel._support.phrases import listed

from ._jobs import Job, job_for
from ._jobs.prediction import add_predictions
from ._rscript import run_script
from ._session import MismatchError, SlowRWarning, require, run
from ._tables import data_frame, from_column

_PATIENCE = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crosscheck(Result, kind="crosscheck"):
    """A result beside R's.

    Attributes:
        agrees: Whether every quantity is within its tolerance.
        call: The R call. The summary says which variables y, x1, x2, ... stand for.
        versions: Those of R and of the packages that were run.
        higher: "ours" or "R" if the two sides disagree and one has the higher likelihood, else None.
        llf_at_r: Our log-likelihood at R's estimates if two maximisations disagree, else None.
    """

    agrees: bool
    call: str
    versions: Mapping[str, str]
    higher: str | None
    llf_at_r: float | None
    _labels: tuple[str, ...]
    # A row per quantity: ours, R's and the tolerance.
    _numbers: np.ndarray
    _conclusions: tuple[str, ...]

    def tidy(self) -> pd.DataFrame:
        """One row per quantity: ours, r, their difference, the tolerance, and whether it agrees."""
        ours, theirs, tolerance = self._numbers.T
        columns = {"ours": ours, "r": theirs, "difference": ours - theirs, "tolerance": tolerance}
        index = pd.Index(self._labels, name="quantity")
        return pd.DataFrame(columns | {"agrees": _within(self._numbers)}, index, copy=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_crosscheck, super().__reduce__()[1]

    def _document(self) -> Document:
        frame = self.tidy()
        rows: list[list[Cell]] = [
            [
                label,
                *(significant(value, 8) for value in (ours, theirs)),
                *(significant(value, 2) for value in (difference, tolerance)),
                "yes" if agrees else "NO",
            ]
            for label, ours, theirs, difference, tolerance, agrees in frame.itertuples(name=None)
        ]
        names = ("agrees", "call", "versions", "higher", "llf_at_r")
        return Document(
            title=self._title,
            facts={label: str(fact) for label, fact in self._facts.items()},
            tables=[Table(["", "spatialpanel", "R", "Difference", "Tolerance", "Agrees"], [Section(rows)])],
            conclusions=self._conclusions,
            notes=self._notes,
            frame=frame,
            record={name: getattr(self, name) for name in names} | {name: frame[name] for name in frame},
        )


def restore_crosscheck(*stored: Any) -> Stored:
    """Pickles name this function, so that loading one imports this module. Never move or rename it."""
    return restore(*stored)


def crosscheck(result: Result, *, data: Any = None, weights: Any = None, kind: str = "reduced") -> Crosscheck:
    """Run the same model or test in R, and set the two side by side.

    R gets the rows, columns and weights that the result used. Its numbers are converted to our conventions,
    and the summary states each conversion. With the `data` and `weights` of other places, a fit's
    `predict(data, weights=weights, kind=kind)` is checked too.

    Raises:
        InputError: R has no counterpart. The message names the nearest case that it has.
        RUnavailableError: R, rpy2 or an R package is missing.
        RError: R stopped with an error.
    """
    job = job_for(result)
    if data is not None or weights is not None or kind != "reduced":
        add_predictions(job, result, data, weights, kind)
    try:
        versions = require(job.packages)
    except MismatchError:
        if not shutil.which("Rscript"):
            raise
        _check_cost(job)
        return compare(result, job, *run_script(job))
    _check_cost(job)
    values, warnings = values_in_r(job)
    return compare(result, job, values, versions, warnings)


def values_in_r(job: Job) -> tuple[dict[str, float], list[str]]:
    """R's numbers by key, and its warnings."""
    tables = {name: data_frame(table) for name, table in job.inputs.tables().items()}
    (keys, values), warnings = run(f"{job.code}\nlist(names(values), as.double(values))", tables)
    return dict(zip(keys, from_column(values, "values").tolist(), strict=True)), warnings


def compare(
    result: Result,
    job: Job,
    values: Mapping[str, float],
    versions: Mapping[str, str],
    warnings: Sequence[str] = (),
) -> Crosscheck:
    labels = tuple(row.label for row in job.quantities)
    table = np.array([[row.ours, values.get(row.key, math.nan), row.tolerance] for row in job.quantities])
    differing = [label for label, agrees in zip(labels, _within(table), strict=True) if not agrees]
    conclusions = [f"R agrees on all {len(labels)} quantities."]
    higher = at_r = None
    if differing:
        conclusions = [f"R differs on {len(differing)} of {len(labels)} quantities: {listed(differing)}."]
        if job.likelihood is not None:
            own = next(row for row in job.quantities if row.key == "llf")
            at_r = job.likelihood(values)
            higher, verdict = _verdict(own.ours, at_r, values["llf"], own.tolerance)
            conclusions.append(verdict)
    legend = ", ".join(f"{key} is {name}" for key, name in job.inputs.legend.items())
    return Crosscheck(
        _title=f"{result._title}, beside R",
        _function="crosscheck",
        _facts={
            "In R": ", ".join(job.functions),
            "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        },
        _notes=(
            *["The call: " + job.call] * ("\n" not in job.call),
            f"In R's data, {legend}.",
            *dict.fromkeys(job.notes),
            *(f"R warned: {warning}" for warning in warnings),
        ),
        agrees=not differing,
        call=job.call,
        versions=dict(versions),
        higher=higher,
        llf_at_r=at_r,
        _labels=labels,
        _numbers=table,
        _conclusions=tuple(conclusions),
    )


def _within(table: np.ndarray) -> np.ndarray:
    """A number that either side lacks does not agree."""
    return abs(table[:, 0] - table[:, 1]) <= table[:, 2]


def _verdict(ours: float, at_r: float, reported: float, tolerance: float) -> tuple[str | None, str]:
    """Whose estimates are better by our likelihood, and the sentence that says so."""
    if not math.isfinite(at_r):
        return None, "R's estimates lie outside the model's admissible range, where we have no likelihood."
    opening = f"At R's estimates our log-likelihood is {at_r:.6f}"
    if abs(at_r - reported) <= tolerance:
        opening += ", as R reports, so both maximise the same function."
    else:
        opening += f", but R reports {reported:.6f}, so the two functions differ there."
    gap = ours - at_r
    if abs(gap) <= 1e-3 * tolerance:
        return None, f"{opening} At ours it is the same, so neither optimiser did better."
    if gap > 0:
        return "ours", f"{opening} Ours is higher by {gap:.3g}: R stopped short, or at a lower maximum."
    return "R", f"{opening} R's is higher by {-gap:.3g}: this result is not the maximum."


def _check_cost(job: Job) -> None:
    function = job.functions[0]
    if job.memory > available_memory():
        raise InputError(
            f"{function} forms dense matrices, which here need about {job.memory / 1e9:,.0f} GB. Check the "
            "model on a subset of the units, or take to_script(result, folder) to a larger machine."
        )
    if job.seconds > _PATIENCE:
        warn(
            f"{function} may take {math.ceil(job.seconds / 60):,} minutes or so on these data. To run it "
            "elsewhere use to_script(result, folder), or check the model on a subset of the units.",
            SlowRWarning,
        )
