"""From the regressions to what the fits of `gs2sls` and `panel_gm` have in common."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._components.shrinkage import shrinkage_notes
from .._data import check_row_sums
from .._report import Facts
from .._report.numbers import fixed, probability
from .._results import Estimates
from .diagnostics import Diagnostics, author, diagnose
from .model_setup import Setup
from .specification import error_bound, reach
from .strength import warn_if_weak
from .two_stage import TwoStage


class Covariance(NamedTuple):
    """That of the coefficients, any lag, and last the spatial error if it has one; and Student's df."""

    matrix: np.ndarray
    df: int | None = None


def regression_covariance(
    setup: Setup, regression: TwoStage, change: np.ndarray, sigma2: float
) -> Covariance:
    """For `change` times the regression's estimates."""
    if setup.vcov == "classical":
        root = change @ regression.inverse
        return Covariance(sigma2 * root @ root.T)
    return sandwich_covariance(setup, regression.influence() @ change.T)


def sandwich_covariance(setup: Setup, influence: np.ndarray) -> Covariance:
    sandwich = setup.sandwich(influence)
    setup.notes.extend(sandwich.notes)
    return Covariance(sandwich.matrix, sandwich.df)


def ordered(values: np.ndarray, count: int, parameters: Mapping[str, float]) -> np.ndarray:
    """`params`, from `count` coefficients and any lag, and the parameters that stand between them."""
    return np.concatenate([values[:count], list(parameters.values()), values[count:]])


def estimates(
    names: Sequence[str], values: np.ndarray, parameters: Mapping[str, float], covariance: Covariance
) -> Estimates:
    """`values` are the coefficients and any lag, and `parameters` end in any spatial error."""
    count, size = len(names), len(values) + len(parameters)
    covered = [*range(count), *range(count + len(parameters), size), count + len(parameters) - 1]
    matrix = np.full((size, size), np.nan)
    matrix[np.ix_(*[covered[: len(covariance.matrix)]] * 2)] = (covariance.matrix + covariance.matrix.T) / 2
    return Estimates(
        coefficients=tuple(names),
        parameters=(*parameters, *["spatial_lag"] * (len(values) - count)),
        values=ordered(values, count, parameters),
        covariance=matrix,
        df=covariance.df,
    )


def shared_fields(
    setup: Setup, regression: TwoStage, found: Estimates, facts: Facts, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The fit's fields but its title, notes and residuals, given the estimator's own facts and options."""
    design, diagnostics = setup.design, diagnose(setup, regression)
    warn_if_weak(setup, diagnostics.strengths)
    if setup.model.lag and setup.model.effects != "fixed":
        setup.notes.extend(check_row_sums(design, [design.response_name]))
    if design.absorbed and setup.vcov != "classical":
        setup.notes.extend(shrinkage_notes(design, {"vcov": setup.vcov, "estimator": "within"}))
    endogenous = [design.names[j] for j in setup.endogenous]
    labels = [found.labels[found.coefficients.index(name)] for name in endogenous]
    strengths = dict(zip(labels + ["spatial_lag"] * setup.model.lag, diagnostics.strengths, strict=True))
    dropped = sum(part.stratum.offered for part in regression.parts) - regression.rank
    facts = {**(design.absorbed.facts if design.absorbed else {}), **facts}
    facts["Standard errors"] = setup.describe_errors()
    for label, terms in (("Endogenous", endogenous), ("Outside instruments", setup.outside)):
        facts |= {label: ", ".join(terms)} if terms else {}
    facts["Instruments"] = f"{regression.rank}" + f", after dropping {dropped} redundant" * bool(dropped)
    facts |= {"First-stage F" + f", {name}" * bool(endogenous): value for name, value in strengths.items()}
    if strengths or diagnostics.df:
        facts["Over-identification"] = _outcome(setup, diagnostics)
    return {
        "_function": setup.function,
        "_design": design,
        "_options": {
            **options,
            "lag": setup.model.lag,
            "error": setup.model.error,
            "endogenous": endogenous,
            "instruments": setup.outside,
            "instrument_order": setup.order,
            "vcov": setup.vcov,
            "conley": setup.conley,
        },
        "_facts": facts,
        "_estimates": found,
        "_model": setup.model,
        "_first_stage": strengths,
        "_overidentification": (diagnostics.statistic, diagnostics.df, diagnostics.unavailable),
        "boundary": _out_of_range(setup, found),
        "instruments": regression.rank,
        "redundant_instruments": dropped,
    }


def _outcome(setup: Setup, diagnostics: Diagnostics) -> str:
    _, statistic, df, unavailable = diagnostics
    if not df:
        return "no test: exactly identified"
    if unavailable:
        setup.notes.append(f"There is no test of over-identification: {unavailable}.")
        return "unavailable"
    pvalue = probability(special.chdtrc(df, statistic))
    return f"{author(setup.vcov)} {fixed(statistic)} on {df} df, p-value {pvalue}"


def note_missing_errors(setup: Setup, found: Estimates, remedy: str) -> None:
    """`remedy` is the option under which the spatial error has a standard error."""
    lacking = [name for name in found.parameters if name in ("sigma2", "phi")]
    if setup.model.error and np.isnan(found.errors[found.position("spatial_error")]):
        lacking.append(f"spatial_error; {remedy} gives one for spatial_error")
    setup.notes.append(f"This estimator gives no standard error for {' or '.join(lacking)}.")


def title(kind: str, setup: Setup, method: str) -> str:
    model = setup.model
    present = {
        "endogenous regressors": setup.endogenous,
        "a spatial lag": model.lag,
        "spatial errors": model.error,
        "time effects": model.time_effects,
    }
    *others, last = [part for part, there in present.items() if there] or [""]
    parts = f" with {', '.join(others)}{' and ' * bool(others)}{last}" if last else ""
    return f"{kind}{parts}, by {method}"


def _out_of_range(setup: Setup, found: Estimates) -> tuple[str, ...]:
    specification = setup.specification
    names = ["phi"] * (found.value("phi") == 0)
    names += ["spatial_error"] * (abs(found.value("spatial_error")) >= error_bound(specification.error))
    weights, lag = specification.lag, found.value("spatial_lag")
    # The interval needs W's extreme eigenvalues, so it is found only if the lag is beyond the sure range.
    if weights is not None and abs(lag) >= reach(weights) and lag / weights.spectrum.end(np.sign(lag)) >= 1:
        names.append("spatial_lag")
    return tuple(names)
