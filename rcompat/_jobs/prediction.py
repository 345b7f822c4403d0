"""Predictions of `spatial_ml` for other places, in spatialreg."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from spatialpanel._derived import Rows, places
from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._results.modelled import modelled_regressors
from spatialpanel._support.errors import InputError, muted
from spatialpanel._tables import as_frame

from .._weights import edge_list, links_and_style
from .job import INTERCEPT, OPTIMISED, Job, Quantity, block, no_counterpart

_PREDICT = """
    new_listw <- as_listw(new_links, as.character(new_units$id), "{style}")
    row.names(new_data) <- new_data$id
    new_data$y <- 0  # With Durbin terms, spatialreg 1.4 asks for a response that it does not use.
    predicted <- predict(fit, new_data, new_listw, pred.type = "{type}", power = FALSE, zero.policy = TRUE)
    predicted <- setNames(as.vector(predicted), attr(predicted, "region.id"))
    values <- c(values, prediction = predicted[row.names(new_data)])
"""


def add_predictions(job: Job, fit: object, data: Any, weights: Any, kind: str) -> None:
    """Extend a fit's job by its `predict(data, weights=weights, kind=kind)`."""
    if data is None or weights is None:
        raise InputError("To check predictions for other places, give both their data= and their weights=.")
    if not isinstance(fit, LikelihoodFit) or not job.functions[0].endswith("sarlm"):
        raise no_counterpart("this result's predictions", "those of spatial_ml with a spatial lag or error")
    design, model, frame = fit._design, fit._model, as_frame(data)
    assert design.weights is not None
    if model.durbin and "Durbin" not in job.call:
        raise no_counterpart(
            "these Durbin predictions", "a model with an intercept, whose rows of W sum to 1"
        )
    ours = fit.predict(frame, weights=weights, kind=kind).to_numpy()
    with muted():
        grid = places.locate(fit._equation, Rows(design, frame), weights)
    beside = grid.fitted is not None
    if model.error and (model.lag or (beside and kind == "blup")):
        raise no_counterpart("these predictions with a spatial error", "those of a model with error=False")
    # spatialreg tells new units from fitted ones by their names.
    count, numbers = design.layout.n_units, np.empty(grid.weights.n, dtype=int)
    numbers[grid.units] = np.append(
        count + 1 + np.arange(len(frame)), (1 + np.arange(count))[: count * beside]
    )
    columns = modelled_regressors(design, fit._power, design.terms.matrix(frame))
    table = dict(zip(job.inputs.regressors(design), columns.T, strict=True))
    table.pop(INTERCEPT, None)
    links, style = links_and_style(grid.weights)
    job.inputs.table("new_data", pd.DataFrame({"id": numbers[grid.units[: len(frame)]], **table}))
    if model.durbin and not beside:
        # spatialreg looks for the fitted units among the weights, so they come as a separate component.
        links = edge_list(sparse.block_diag([grid.weights.matrix, design.weights.matrix], format="csr"))
        numbers, beside = np.append(numbers, 1 + np.arange(count)), True
    job.inputs.table("new_units", pd.DataFrame({"id": numbers}))
    job.inputs.table("new_links", links)
    method = "trend" if kind == "trend" or not model.lag else "TS"
    if beside and method == "TS":
        method = "BP" if kind == "blup" else "TC"
    job.conversion = [*job.conversion, block(_PREDICT).format(style=style, type=method)]
    job.notes.append(f'The predictions are those of pred.type = "{method}", on the scale of the likelihood.')
    ours = special.boxcox(ours, fit._power) if design.response_boxcox else ours
    tolerance = OPTIMISED.estimate * np.sqrt(fit._estimates.value("sigma2"))
    job.quantities += [
        Quantity(f"prediction.{count + 1 + row}", f"prediction of row {label}", value, tolerance)
        for row, (label, value) in enumerate(zip(frame.index, ours, strict=True))
    ]
