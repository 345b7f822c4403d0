"""The tests at the foot of a table of fits."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._results import Fit, Test
from .._results.comparability import same_weights
from .._support.errors import InputError
from .._support.phrases import listed, shown, suggestion

# The label of each test of each battery that a fit has.
_BATTERIES = {
    "nested_tests": {
        name: f"Wald: {name.upper()} suffices" for name in ("sdm", "sac", "sdem", "sar", "sem", "slx")
    }
    | {"nonspatial": "Wald: no spatial part"},
    "residual_tests": {
        "moran": "Moran's I of residuals",
        "cross_section": "Cross-section dependence",
        "serial": "Serial correlation",
        "heteroscedasticity": "Heteroscedasticity",
    },
}

Tests = dict[str, dict[str, Test]]


def chosen_tests(fits: Mapping[str, Fit], wanted: Any) -> Tests:
    """The tests that `compare`'s argument asks for, by the label of their row and the name of their fit."""
    if isinstance(wanted, Mapping):
        return _given(fits, wanted)
    labels = {name: label for battery in _BATTERIES.values() for name, label in battery.items()}
    every = isinstance(wanted, bool | np.bool_)
    if every:
        names = list(labels) if wanted else []
    else:
        names = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    for name in names:
        if not isinstance(name, str) or name not in labels:
            raise InputError(f"tests= names {shown(name)}. {suggestion(name, labels, 'tests')}")
    found: Tests = {labels[name]: {} for name in names}
    reasons = []
    for method in (method for method, battery in _BATTERIES.items() if battery.keys() & names):
        for model, fit in fits.items():
            try:
                battery = _battery(fit, method, fits)
            except InputError as refusal:
                reasons.append(f" {model}: {refusal}")
                continue
            for name in battery.keys() & names:
                found[labels[name]][model] = _noted(
                    battery[name], labels[name], getattr(battery, "_notes", ())
                )
    lacking = [name for name in names if not found[labels[name]]]
    if lacking and (not every or lacking == names):
        raise InputError(f"None of the fits has the test {listed(lacking)}. Leave it out.{''.join(reasons)}")
    # Of all the tests, only those that some fit can take are worth a row.
    return {
        label: row
        for label, row in found.items()
        if not every or any(not t.unavailable for t in row.values())
    }


def _noted(test: Test, label: str, shared: Iterable[str] = ()) -> Test:
    """The test with its notes worded for the table, and with those that it shares with its battery."""
    return dataclasses.replace(test, _notes=(*(f"{label}: {note}" for note in test._notes), *shared))


def _battery(fit: Fit, method: str, fits: Mapping[str, Fit]) -> Mapping[str, Test]:
    """A fit without weights takes Moran's test on those of the others, if they share one W that suits it."""
    others = [each._design for each in fits.values() if each._design.weights is not None]
    borrows = method == "residual_tests" and fit._design.weights is None and hasattr(fit, method)
    if borrows and others and all(same_weights(others[0], design) for design in others):
        with contextlib.suppress(InputError):
            if fit._design.layout.units.equals(others[0].layout.units):
                return getattr(fit, method)(others[0].weights)
    return getattr(fit, method, dict)()


def _given(fits: Mapping[str, Fit], wanted: Mapping[Any, Any]) -> Tests:
    found: Tests = {}
    for label, row in wanted.items():
        if not isinstance(row, Mapping) or not all(isinstance(test, Test) for test in row.values()):
            raise InputError(
                'Your own tests go by row and then by column, as in tests={"Hausman": {"Random": test}}.'
            )
        found[str(label)] = {str(model): _noted(test, str(label)) for model, test in row.items()}
        for model in found[str(label)].keys() - fits.keys():
            raise InputError(f"tests= names the column {shown(model)}. {suggestion(model, fits, 'fits')}")
    return found
