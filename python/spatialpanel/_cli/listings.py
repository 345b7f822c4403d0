"""The commands whose functions return a table of values: impacts, predictions and spatial lags."""

import inspect
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from .._derived import SpatialFit
from .._report import Summary
from .._report.frames import listing
from .._results import Fit
from .._results.estimates import wald_header, wald_rows
from .._support.errors import InputError
from .._tables import column, labels
from .._tables.text import as_path
from .._weights import Weights


def impacts(
    fit: Fit,
    *,
    alpha: float = 0.05,
    by: str = "term",
    direction: str | None = None,
    horizon: str | None = None,
    threads: int | None = None,
) -> Summary:
    """Give a fit's direct, indirect and total impacts."""
    table = _spatial(fit).impacts(alpha, by=by, direction=direction, horizon=horizon, threads=threads)
    title = (
        f"{f'{horizon.capitalize()}-run impacts' if horizon else 'Impacts'} on {fit._design.response_name}"
    )
    rows = [row[1:] for row in wald_rows(table)]
    return listing(title, table, wald_header("", alpha, fit._estimates.df)[1:], rows)


def plot_impacts(
    fit: Fit,
    *,
    figure: str,
    by: str = "term",
    horizon: str | None = None,
    shapes: str | None = None,
    unit: str | None = None,
    term: str | None = None,
    impact: str | None = None,
    direction: str | None = None,
) -> str:
    """Draw a fit's impacts with their intervals, or one term's impacts on a map.

    Args:
        figure: The file to write, such as impacts.pdf or map.png.
        by: Draw the impacts by "term" or by "variable".
        horizon: In a dynamic model, "short" (the default) or "long".
        shapes: A shapefile, GeoPackage or GeoJSON file of the units.
        unit: The map's id column, where that is not evident.
        term: The term to map.
        impact: The impact to map: "direct", "indirect" (the default) or "total".
        direction: "in" (the default) maps what each unit receives, and "out" what it sends.
    """
    given = {"unit": unit, "term": term, "impact": impact, "direction": direction}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if shapes is None:
        if options:
            raise InputError("--unit, --term, --impact and --direction describe a map. Add --shapes FILE.")
        ax = _spatial(fit).plot_impacts(by=by, horizon=horizon)
    elif term is None or by != "term":
        raise InputError("A map shows one term's impacts. Name it with --term, and leave out --by.")
    else:
        from .._weights.borders import read_map

        ax = _spatial(fit).map_impacts(read_map(shapes, None), horizon=horizon, **options)
    save_figure(ax, figure)
    return f"Wrote {figure}."


def save_figure(ax: Any, figure: str) -> None:
    from matplotlib import pyplot

    try:
        pyplot.savefig(as_path(figure), dpi=200)
    except ValueError as error:
        raise InputError(f"{error}.") from error
    finally:
        pyplot.close(ax.figure)


def predict(fit: Fit, data: Any = None, *, weights: Any = None, kind: str | None = None) -> Summary:
    """Predict the fitted rows, or those of another table, which may have weights of its own.

    Args:
        kind: For a spatial model, "trend", "reduced" (the default) or, by likelihood, "blup".
    """
    options = {name: value for name, value in (("weights", weights), ("kind", kind)) if value is not None}
    for name in options.keys() - inspect.signature(fit.predict).parameters.keys():
        raise InputError(f"This kind of fit predicts without --{name}. Leave it out.")
    values = fit.predict(data, **options)
    layout, title = fit._design.layout, f"Predictions of {fit._design.response_name}"
    if data is None:
        return listing(title, of_fitted_rows(values.to_frame(), fit))
    return listing(title, by_ids(values.to_frame(), data, layout.unit_name, layout.time_name))


def of_fitted_rows(values: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """`values` of the rows that a fit used, under their ids."""
    layout = fit._design.layout
    places = layout.units[layout.cells // layout.n_periods], layout.periods[layout.cells % layout.n_periods]
    data = pd.DataFrame(dict(zip((layout.unit_name, layout.time_name), places, strict=True)))
    values = values if layout.rows is None else values.iloc[layout.rows]
    return by_ids(values, data, layout.unit_name, layout.time_name)


def spatial_lag(
    data: Any, weights: Weights, *, variables: Sequence[str], unit: Hashable = None, time: Hashable = None
) -> Summary:
    """Give the spatial lags of variables.

    Args:
        variables: Columns, or terms such as "log(price)".
        unit: The column of unit ids.
        time: The column of periods, in a panel.
    """
    lags = weights.lag(data, list(variables), unit=unit, time=time)
    return listing("Spatial lags", by_ids(lags, data, unit, time))


def weights_summary(weights: Weights) -> Summary:
    """Describe spatial weights: their links, islands and components."""
    return weights.summary()


def _spatial(fit: Fit) -> SpatialFit:
    if not isinstance(fit, SpatialFit):
        raise InputError(f"This needs a fit with spatial weights, not: {fit._title}.")
    return fit


def by_ids(values: pd.DataFrame, data: pd.DataFrame, *names: Hashable) -> pd.DataFrame:
    """`values` under the ids of their rows in `data`, or else under the rows' numbers."""
    ids = [pd.Index(column(data, name)) for name in names if name is not None and name in labels(data)]
    return values.set_index(ids or pd.RangeIndex(1, len(values) + 1, name="row"))
