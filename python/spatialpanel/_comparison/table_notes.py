"""What a table of fits says of each: its model, effects and covariance, and the notes below."""

from collections.abc import Callable, Mapping

from .._data import spans_periods
from .._derived import EquationFit, SpatialFit
from .._results import Fit
from .._results.comparability import obstacle

_ESTIMATORS = {
    "panel_ml": "QML",
    "spatial_ml": "QML",
    "dynamic_panel": "QML",
    "error_components": "ML",
    "gs2sls": "GS2SLS",
    "panel_gm": "GM",
    "panel_ls": "LS",
    "dpd_regression": "DPD",
}
_COVARIANCES = {
    "qml": "QML",
    "expected": "expected inf.",
    "observed": "observed inf.",
    "cluster": "clustered",
    "hac": "spatial HAC",
    "driscoll-kraay": "Driscoll-Kraay",
}


def model_rows(named: Mapping[str, Fit]) -> dict[str, list[str]]:
    """The rows that head the table, as far as its headings do not say the same."""
    fits = list(named.values())
    rows = {"Response": [fit._design.response_name for fit in fits]}
    if any(names := [_acronym(fit) for fit in fits]) and names != list(named):
        rows["Model"] = names
    if len(set(estimators := [_estimator(fit) for fit in fits])) > 1:
        rows["Estimator"] = estimators
    return rows


def assumption_rows(fits: list[Fit]) -> dict[str, list[str]]:
    """Which effects, and which standard errors, each fit has."""
    effects = [_effects(fit) for fit in fits]
    labels = dict.fromkeys(label for each in effects for label in each)
    rows = {label: [each.get(label, "none") for each in effects] for label in labels}
    for label, option in (("Slopes vary by", "slopes"), ("Weighted by", "observation_weights")):
        chosen = [fit._options.get(option) for fit in fits]
        if any(each is not None for each in chosen):
            rows[label] = ["" if each is None else str(each) for each in chosen]
    if any(covariances := [_covariance(fit) for fit in fits]):
        rows["Standard errors"] = covariances
    return rows


def _is_within(fit: Fit) -> bool:
    """Whether the fit's R-squared is net of fixed effects."""
    return isinstance(fit, EquationFit) and (fit._disturbance.units == "fixed" or bool(fit._design.absorbed))


def are_robust(fits: list[Fit]) -> bool:
    return all(isinstance(fit, EquationFit) and fit._disturbance.robust for fit in fits)


def shared(fits: Mapping[str, Fit], remarks: Callable[[str], list[str]]) -> list[str]:
    """Each of the fits' `remarks` once, after the names of those that it concerns unless that is all."""
    names: dict[str, list[str]] = {}
    for name in fits:
        for remark in remarks(name):
            names.setdefault(remark, []).append(name)
    return [text if len(some) == len(fits) else f"{', '.join(some)}: {text}" for text, some in names.items()]


def remarks(fit: Fit) -> list[str]:
    found = fit._cautions() + ["R-squared is net of the fixed effects."] * _is_within(fit)
    if fit._options.get("power") is not None:
        found.append(f"The Box-Cox power is fixed at {fit._power:g}.")
    if fit._estimates.drifts is not None:
        found.append(
            "With an estimated power, stars and t-ratios come from tests that are free of the data's units, "
            "not from the standard errors."
        )
    facts = fit._all_facts()
    return found + [f"{label}: {facts[label]}." for label in ("Standard errors", "Weights") if label in facts]


def comparability(fits: Mapping[str, Fit]) -> list[str]:
    classes: list[list[str]] = []
    for name, fit in fits.items():
        if fit._likelihood:
            peers = next((names for names in classes if not obstacle(fits[names[0]], fit)), None)
            if peers is None:
                classes.append(peers := [])
            peers.append(name)
    return [
        f"The log-likelihood, AIC and BIC of {', '.join(names)} cannot be compared with those of "
        f"{', '.join(classes[0])}: {obstacle(fits[names[0]], fits[classes[0][0]])}"
        for names in classes[1:]
    ]


def _acronym(fit: Fit) -> str:
    if not isinstance(fit, SpatialFit):
        return ""
    short = fit._model_name.partition("(")[2].partition(")")[0]
    return f"Dynamic {short}".strip() if fit._horizons and "ynamic" not in short else short


def _estimator(fit: Fit) -> str:
    variant = fit._options.get("estimator")
    if variant == "gls":
        return "GLS"
    kind = {"adjusted": "adjusted ", "large-t": "large-T "}.get(str(variant), "")
    return kind + _ESTIMATORS.get(fit._function, "")


def _effects(fit: Fit) -> dict[str, str]:
    design, layout = fit._design, fit._design.layout
    found: dict[str, str] = {}
    if layout.time_name is not None and isinstance(fit, EquationFit):
        disturbance = fit._disturbance
        units = "random (KKP)" if fit._options.get("effects") == "kkp" else disturbance.units
        periods = (
            "dummies" if disturbance.periods == "none" and spans_periods(design) else disturbance.periods
        )
        found = {"Unit effects": units, "Period effects": periods}
    own = {str(layout.unit_name): "Unit effects", str(layout.time_name): "Period effects"}
    for name in design.absorbed.names if design.absorbed else ():
        found[own.get(name, f"{name} effects")] = "fixed"
    return found


def _covariance(fit: Fit) -> str:
    kind = fit._options.get("vcov")
    if kind is None:
        described = str(fit._facts.get("Standard errors", "classical" if fit._function else ""))
        return described.partition(" of ")[0].replace("information", "inf.")
    if kind in ("robust", "cluster") and (clusters := list(fit._design.clusters)):
        return f"by {' and '.join(map(str, clusters))}"
    return _COVARIANCES.get(kind, kind)
