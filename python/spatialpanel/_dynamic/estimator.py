"""`dynamic_panel`."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

from .._data import prepare, stated_effects
from .._derived import named_models
from .._likelihood.locality import local_order
from .._likelihood.model import durbin_positions
from .._runtime import kernels
from .._support.arguments import check_choice, flag
from .._support.errors import InputError
from . import large_t
from .assemble import assemble
from .columns import Columns
from .fit import DynamicFit
from .model import Model, check_identified
from .solution import solve
from .stability import modulus


@named_models
def dynamic_panel(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable,
    time: Hashable,
    time_effects: bool = False,
    lag: bool = True,
    space_time_lag: bool = True,
    error: bool = False,
    durbin: bool | Sequence[str] = False,
    model: str | None = None,
    estimator: str = "adjusted",
    traces: str = "auto",
    threads: int | None = None,
) -> DynamicFit:
    """Fit a spatial panel with last period's response as a regressor, and a fixed effect for each unit.

    Args:
        formula: Such as `"log(sales) ~ log(price)"`. Leave the lagged response out: its coefficient is
            `time_lag`.
        data: A long table, with a row for every unit in each of four or more consecutive periods. The first
            period supplies only lags.
        weights: A `Weights`, joined to the table by id. A bare matrix is used as it is.
        unit: The column of unit ids.
        time: The column of periods.
        time_effects: Add a fixed effect for each period.
        lag: Add the spatial lag of the response.
        space_time_lag: Add the spatial lag of last period's response.
        error: Let the errors follow a spatial autoregression.
        durbin: Add the spatial lag of every regressor, or of those listed.
        model: Sets lag, error and durbin by name: "sar", "sem", "sdm", "sac", "slx", "sdem" or "gns".
        estimator: "adjusted" holds for any number of periods. "large-t" is the bias correction of other
            software, which needs many.
        traces: "auto" probes the traces of a sparse map of over 500 units; "exact" never does, at a cost that
            grows with the cube of the units.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("estimator", estimator, ("adjusted", "large-t"))
    check_choice("traces", traces, ("auto", "exact"))
    if unit is None or time is None:
        raise InputError("A dynamic panel needs unit= and time= to name columns.")
    time_effects = flag("time_effects", time_effects) or stated_effects(formula, unit, time)[1]
    parts = Model(time_effects=time_effects, lag=lag, space_time_lag=space_time_lag, error=error)
    design = prepare(
        formula, data, weights, unit=unit, time=time, time_effects=time_effects, fixed=(True, False),
        calendar=True, dynamic=True,
    )  # fmt: skip
    parts = dataclasses.replace(parts, durbin=durbin_positions(durbin, design))
    check_identified(parts, design)
    options = dataclasses.asdict(parts) | {"estimator": estimator, "traces": traces}
    options["durbin"] = [design.names[j] for j in parts.durbin] or False

    network = design.weights if parts.spatial or parts.durbin else None
    order = local_order(network, design.layout.n_periods)
    if network is not None and order is not None:
        network = network.reordered(order, design.layout.units[order])
    with kernels(threads) as context:
        columns = Columns(design, parts, network, order, context)
        solution = solve(columns, network, float(estimator == "adjusted"), traces == "exact")
        if estimator == "large-t" and solution.covariance is not None:
            solution = large_t.correct(solution)
        persistence = modulus(solution.end.point, network, solution.probes is None, context)
        return assemble(design, order, solution, persistence, options)
