"""`prepare`, and the `Design` that it returns."""

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .._tables import as_frame, labels
from .._tables import column as table_column
from .._weights import Network, as_network
from . import lags, past, rank, slips
from .absorption import Absorbed, has_absorbed
from .absorption.reading import Request, new_values
from .arrange import arrange
from .carried import read_carried
from .complete import balancing_advice, usable_rows
from .evaluate import Evaluator, stack
from .factors import Factor
from .formula import Parsed, parse
from .layout import Layout
from .scope import Scope, has_own_lag, resolve
from .terms import Source, Terms, kept_inputs


@dataclass(frozen=True, eq=False, repr=False)
class Extra(Stored, kind="extra"):
    """The columns of a second formula on the design's rows, without an intercept."""

    formula: str
    names: tuple[str, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Design(Stored, kind="design", version=3):
    """Validated arrays whose rows are the observed cells, sorted by unit and then period.

    Attributes:
        response, regressors: (n,) and (n, k) in Fortran order, float64, sharing no memory with the caller's
            table. A bc() term holds its untransformed, positive values.
        names: formulaic's names in the order written, with "Intercept" first.
        response_boxcox, boxcox: Whether the response is under bc(), and a (k,) mask of the bc() columns.
        period_names: With period effects, the names of their dummies, which are not among the regressors. The
            first period has none if the regressors span the constant.
        weights: In the order of `layout.units`.
        notes: Sentences that the summary must show.
        observation_weights: (n,), all positive, if the rows are weighted.
        clusters: For each column that the errors are clustered on, (n,) codes from 0.
        absorbed: With effects after |, all the fixed effects, which then include any of the periods.
    """

    formula: str
    response_name: str
    names: tuple[str, ...]
    response: np.ndarray
    regressors: np.ndarray
    response_boxcox: bool
    boxcox: np.ndarray
    period_names: tuple[str, ...]
    layout: Layout
    weights: Network | None
    extra: Extra | None
    notes: tuple[str, ...]
    terms: Terms
    observation_weights: np.ndarray | None
    clusters: dict[Hashable, np.ndarray]
    absorbed: Absorbed | None

    @property
    def has_boxcox(self) -> bool:
        return self.response_boxcox or bool(self.boxcox.any())

    def by_period(self, effects: np.ndarray, frame: pd.DataFrame | None = None) -> np.ndarray:
        """The effect of each row's period, for the design's rows or those of `frame`.

        `effects` belong to the last periods; earlier ones have 0.
        """
        layout = self.layout
        if frame is None:
            codes = layout.cells % layout.n_periods
        else:
            periods = table_column(frame, layout.time_name, "time column")
            codes = layout.match_periods(periods)
            if np.any(codes < 0):
                raise InputError(
                    f"The fit has no time effect for {listed(periods[codes < 0].unique())}. Use fitted "
                    "periods, or fit a trend in place of time_effects."
                )
        return np.pad(effects, (layout.n_periods - len(effects), 0))[codes]

    def absorbed_values(self, effects: np.ndarray, frame: pd.DataFrame | None = None) -> np.ndarray:
        """The sum of each row's absorbed `effects`, for the design's rows or those of `frame`."""
        assert self.absorbed is not None
        if frame is None:
            return self.absorbed.values(effects)
        return new_values(self.absorbed, effects, frame, self.layout, self.terms.variables)

    def with_dummies(self) -> "Design":
        """The same model with its period effects as ordinary regressors, a column for each."""
        count, periods = len(self.period_names), self.layout.n_periods
        if not count:
            return self
        dummies = (self.layout.cells % periods)[:, None] == np.arange(periods - count, periods)
        sources = (Source(None, None, (str(self.layout.time_name),)),) * count
        return dataclasses.replace(
            self,
            names=self.names + self.period_names,
            regressors=np.asfortranarray(np.hstack([self.regressors, dummies])),
            boxcox=np.pad(self.boxcox, (0, count)),
            period_names=(),
            terms=dataclasses.replace(self.terms, columns=self.terms.columns + sources),
        )

    def balancing_advice(self) -> str:
        """The sentence that says how to keep the complete units of the caller's table."""
        return self.terms.balancing or self.layout.balancing_advice()

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 2:
            return state | {"observation_weights": None, "clusters": {}, "absorbed": None}
        # Format 1 held period effects as the last columns.
        own = int(np.sum(~state["time_dummies"]))
        return {name: value for name, value in state.items() if name != "time_dummies"} | {
            "names": state["names"][:own],
            "regressors": np.asfortranarray(state["regressors"][:, :own]),
            "boxcox": state["boxcox"][:own],
            "period_names": state["names"][own:],
            "weights": state["weights"] and as_network(state["weights"]),
        }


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
