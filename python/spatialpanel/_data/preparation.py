"""`prepare`: from a formula, a table and weights to a `Design`."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .._tables import as_frame, labels
from .._weights import as_network
from . import lags, past, rank, slips
from .absorption import Absorbed, has_absorbed
from .absorption.reading import Request
from .arrange import arrange
from .carried import read_carried
from .complete import balancing_advice, usable_rows
from .design import Design, Extra
from .evaluate import Evaluator, stack
from .factors import Factor
from .formula import Parsed, parse
from .layout import Layout
from .scope import Scope, has_own_lag, resolve
from .terms import Source, Terms, kept_inputs


def prepare(
    formula: str,
    data: Any,
    weights: Any = None,
    *,
    unit: Hashable = None,
    time: Hashable = None,
    time_effects: bool = False,
    fixed: tuple[bool, bool] = (False, False),
    gaps: bool = False,
    calendar: bool = False,
    extra: str | None = None,
    redundant_extra: bool = False,
    observation_weights: Hashable = None,
    clusters: Sequence[Hashable] = (),
    absorb: bool = False,
    dynamic: bool = False,
) -> Design:
    """Check a formula, a table and weights, and join them by id.

    Without `time` the data are a cross-section. `time_effects` names period effects. `gaps` admits absent
    cells and leaves out rows with missing values, with a warning. `calendar` insists on periods of clear
    order and spacing. `extra` is a second right-hand side, such as "~ z1 + z2". `fixed` says whether unit
    effects and period effects are absorbed, so that interactions with what they span get a base level.
    `observation_weights` and `clusters` name columns that every row needs; rows of weight 0 are left out.
    `absorb` admits effects after | beyond those that `fixed` and `time_effects` name, and `redundant_extra`
    collinear terms in `extra`.
    `dynamic` keeps the rows that have last period's response, which becomes the one column of `extra`.
    """
    frame = as_frame(data)
    check_arguments(frame, unit, time, time_effects)
    request = Request(formula, frame, unit, time, (fixed[0], fixed[1] or time_effects))
    if request and not absorb:
        raise InputError(
            f"This model cannot absorb the effects after the | of {formula!r}. Write them as regressors, "
            "such as C(region) or C(region):C(year)"
            + ("." if dynamic else ", or use panel_ls, panel_ml or spatial_ml.")
        )
    time_effects, keys = time_effects and not request, {unit, time, *request.columns}
    available = tuple(name for name in frame.columns if isinstance(name, str) and name not in keys)
    parsed = parse(formula, available, has_own_lag())
    if parsed.response is None:
        raise InputError(f'The formula {formula!r} has no response. Write it as "y ~ x1 + x2".')
    second = None if extra is None else _parse_extra(extra, available)
    factors = [parsed.response, *parsed.factors, *(second.factors if second else []), *request.factors]
    scope = resolve(factors, frame)
    lags.check_lags(parsed.response, factors[1:], scope, time is not None, dynamic)
    calendar = calendar or bool(scope.lags) or request.calendar
    network = None if weights is None else as_network(weights)
    layout, joined, notes = arrange(frame, network, unit, time, calendar)
    if borrowed := [name for name in scope.sources(scope.columns) if name not in labels(frame)]:
        notes.append(f"Not in the table, and so taken from your own variables: {listed(borrowed)}.")
    history = lags.history(scope, layout)
    whole, given = layout, past.with_past(parsed.response, scope, layout) if dynamic else scope
    carried = read_carried(frame, observation_weights, clusters, notes)
    layout, scope = usable_rows(whole, given, gaps, joined is not None, notes, carried)
    balancing = None if layout.balanced else balancing_advice(whole, given)

    rows, reorder = _evaluation_order(layout, scope, factors)
    taken = scope.take(rows)
    evaluator = Evaluator(taken.only([parsed.response, *parsed.factors]))
    if dynamic:
        response, more = _with_last_period(parsed.response, scope, past.from_last_period(whole, layout))
    else:
        response, more = _reordered(evaluator.numbers(parsed.response, "response"), reorder), None
    absorbed = request.read(layout, taken, reorder, notes)
    groups = _groups(layout, fixed[0], fixed[1] or time_effects, absorbed, reorder)
    columns = evaluator.regressors(parsed, groups)
    columns = [column._replace(values=_reordered(column.values, reorder)) for column in columns]
    if time is not None:
        slips.check_shifts(factors)
    names = [column.name for column in columns]
    boxcox = [any(factor.boxcox for factor in parsed.terms[column.term]) for column in columns]
    sources = [
        Source.of(parsed.terms[c.term], scope.columns, c.name in [f.code for f in parsed.terms[c.term]])
        for c in columns
    ]
    _check_response(response, parsed.response.code, len(names) + time_effects * (layout.n_periods - 1))
    regressors = stack(columns, len(response))
    constant = rank.check_rank(regressors, names, logs=np.array(boxcox), written=True)
    if time_effects and constant is None:  # Then the first period has a dummy too.
        _check_response(response, parsed.response.code, len(names) + layout.n_periods)
    terms = Terms(
        formula,
        Source.of((parsed.response,), scope.columns),
        tuple(sources),
        available if "." in formula else (),
        evaluator.state,
        evaluator.levels,
        scope.variables,
        history,
        balancing,
        kept_inputs(parsed, sources, scope, layout.rows),
    )
    return Design(
        formula,
        parsed.response.code,
        tuple(names),
        response,
        regressors,
        parsed.response.boxcox,
        np.array(boxcox, dtype=bool),
        _period_names(layout, constant is not None) if time_effects else (),
        layout,
        joined,
        more if second is None else _extra(str(extra), second, taken, reorder, redundant_extra),
        tuple(notes),
        terms,
        *carried.on_rows(layout),
        absorbed,
    )


def check_arguments(frame: pd.DataFrame, unit: Hashable, time: Hashable, time_effects: bool) -> None:
    for role, name in (("unit", unit), ("time", time)):
        if not isinstance(name, str | int | None):
            raise InputError(f"{role}= takes the name of a column, not {type(name).__name__}.")
    if not len(frame):
        raise InputError("The table has no rows.")
    if time is not None and unit in (None, time):
        raise InputError("A panel needs unit= and time= to name two different columns.")
    if time_effects and time is None:
        raise InputError("time_effects needs a panel: name its time column with time=.")


def _parse_extra(extra: str, available: tuple[str, ...]) -> Parsed:
    parsed = parse(extra, available, has_own_lag())
    if parsed.response is not None or not parsed.factors or has_absorbed(extra):
        raise InputError(f'{extra!r} must be a right-hand side with at least one term, such as "~ z1 + z2".')
    if any(factor.boxcox for factor in parsed.factors):
        raise InputError(f"bc() belongs in the main formula only, not in {extra!r}. Use log() there.")
    # With an intercept, categories lose their base level.
    return parsed if () in parsed.terms else parse(f"{extra} + 1", available, has_own_lag())


def _extra(formula: str, parsed: Parsed, scope: Scope, reorder: np.ndarray | None, redundant: bool) -> Extra:
    columns = Evaluator(scope).regressors(parsed)[1:]
    columns = [column._replace(values=_reordered(column.values, reorder)) for column in columns]
    names, matrix = tuple(column.name for column in columns), stack(columns, len(scope))
    if not redundant:
        rank.check_rank(matrix, names, with_constant=True, what=f"terms of {formula!r}")
    return Extra(formula, names, matrix)


def _with_last_period(response: Factor, scope: Scope, layout: Layout) -> tuple[np.ndarray, Extra]:
    """The response in all the layout's periods but the first, and in all but the last."""
    rows, reorder = _evaluation_order(layout, scope, [response])
    values = Evaluator(scope.only([response]).take(rows)).numbers(response, "response")
    grid, name = _reordered(values, reorder).reshape(layout.n_units, -1), f"lag({response.code})"
    return grid[:, 1:].ravel(), Extra(f"~ {name}", (name,), grid[:, :-1].reshape(-1, 1))


def _groups(
    layout: Layout, units: bool, periods: bool, absorbed: Absorbed | None, reorder: np.ndarray | None
) -> Iterator[np.ndarray]:
    """Each row's group under each of the fixed effects, in the order of evaluation."""
    for term in (absorbed or Absorbed.of_layout(layout, units, periods)).terms:
        if term.constant:
            yield term.codes if reorder is None else term.codes[_ids.inverse(reorder)]


def _evaluation_order(
    layout: Layout, scope: Scope, factors: list[Factor]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The rows on which to evaluate the formula, and the order in which to take the results.

    Sorting first makes sums, as in center(), the same to the last digit for any order of the rows. But the
    caller's own code may rely on the order that the caller knows.
    """
    own_code = any(not np.isscalar(value) for value in scope.variables.values())
    if layout.rows is None or not (own_code or any(factor.ordered for factor in factors)):
        return layout.rows, None
    ascending = np.argsort(layout.rows)
    complete = len(layout.rows) == len(layout.index)
    return None if complete else layout.rows[ascending], _ids.inverse(ascending)


def _reordered(values: Any, order: np.ndarray | None) -> Any:
    return values if order is None or np.isscalar(values) else values[order]


def _period_names(layout: Layout, has_constant: bool) -> tuple[str, ...]:
    periods = [str(period).removesuffix(" 00:00:00") for period in layout.periods]
    if has_constant:
        return tuple(f"{layout.time_name}[T.{label}]" for label in periods[1:])
    return tuple(f"{layout.time_name}[{label}]" for label in periods)


def _check_response(response: np.ndarray, name: str, coefficients: int) -> None:
    if len(response) <= coefficients:
        raise InputError(
            f"A model with {counted(coefficients, 'coefficient')} needs at least {coefficients + 1:,} rows, "
            f"but the data have {len(response):,}."
        )
    low, high = response.min(), response.max()
    if high - low <= rank.ROUNDING * abs(high):
        raise InputError(
            f"The response {name} is constant ({low:g} in every row): there is nothing to explain."
        )
