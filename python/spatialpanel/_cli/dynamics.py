"""The commands that follow a dynamic fit: forecasts, and impacts over time."""

from collections.abc import Sequence
from typing import Any

from .._dynamic.fit import DynamicFit
from .._report import Summary
from .._report.frames import listing
from .._results import Fit
from .._results.estimates import wald_header, wald_rows
from .._support.errors import InputError
from .listings import by_ids, save_figure


def forecast(
    fit: Fit,
    data: Any,
    *,
    alpha: float = 0.05,
    period_effects: Sequence[str] | None = None,
    threads: int | None = None,
) -> Summary:
    """Forecast a dynamic fit's response, from the regressors of the periods that follow its last.

    Args:
        period_effects: In a model with time effects, those of the future periods: one number, or one for
            each. The fitted ones average 0.
    """
    try:
        effects = [float(value) for value in period_effects or ()]
    except ValueError:
        raise InputError(f"--period-effects takes numbers, not {' '.join(period_effects or ())}.") from None
    given = effects[0] if len(effects) == 1 else effects or None
    table, layout = (
        _dynamic(fit).forecast(data, alpha, period_effects=given, threads=threads),
        fit._design.layout,
    )
    title = f"Forecasts of {fit._design.response_name}, with {100 - 100 * alpha:g}% intervals"
    return listing(title, by_ids(table, data, layout.unit_name, layout.time_name))


def response(
    fit: Fit, *, periods: int = 20, alpha: float = 0.05, cumulative: bool = True, threads: int | None = None
) -> Summary:
    """Give a dynamic fit's impacts period by period."""
    table = _dynamic(fit).response(periods, alpha, cumulative=cumulative, threads=threads)
    change = "that lasts" if cumulative else "in period 0 alone"
    title = f"Impacts on {fit._design.response_name} of a change {change}"
    return listing(title, table, wald_header("", alpha, None)[1:], [row[1:] for row in wald_rows(table)])


def plot_response(
    fit: Fit, *, figure: str, term: str | None = None, periods: int = 20, cumulative: bool = True
) -> str:
    """Draw one term's impacts in a dynamic fit, period by period.

    Args:
        figure: The file to write, such as response.pdf.
        term: The term to draw; the formula's first by default.
    """
    save_figure(_dynamic(fit).plot_response(term, periods, cumulative=cumulative), figure)
    return f"Wrote {figure}."


def _dynamic(fit: Fit) -> DynamicFit:
    if not isinstance(fit, DynamicFit):
        raise InputError(f"This needs a fit from dynamic-panel, not: {fit._title}.")
    return fit
