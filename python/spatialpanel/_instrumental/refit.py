"""Fitting a random-effects panel again with its regressors' unit means, for Mundlak's test."""

import dataclasses

import numpy as np

from .._data import Design
from .._data.rank import ROUNDING, TOLERANCE
from .._runtime import kernels
from .._sandwich import Dependence
from .model_setup import Setup
from .panel_assemble import fit_panel
from .panel_fit import PanelMomentsFit


def with_unit_means(
    fit: PanelMomentsFit,
    design: Design,
    sources: list[str],
    dependence: Dependence | None,
    threads: int | None,
) -> PanelMomentsFit:
    """`design` ends in the means of the regressors `sources`. The mean of an endogenous one is endogenous."""
    options, first = fit._options, len(design.names) - len(sources)
    added = [first + j for j, name in enumerate(sources) if name in options["endogenous"]]
    if design.extra is not None:
        # The instruments' own means are in use already, but must be listed to count for the new regressors.
        units, outside = design.layout.cells // design.layout.n_periods, design.extra.matrix
        means = np.column_stack([np.bincount(units, column) / np.bincount(units) for column in outside.T])
        differ = np.ptp(means, axis=0) > TOLERANCE * np.ptp(outside, axis=0) + ROUNDING * abs(means[0])
        names = [
            f"unit mean of {name}" for name, kept in zip(design.extra.names, differ, strict=True) if kept
        ]
        extra = dataclasses.replace(
            design.extra,
            names=(*design.extra.names, *names),
            matrix=np.hstack([outside, means[units][:, differ]]),
        )
        design = dataclasses.replace(design, extra=extra)
    conley = dependence.conley if dependence else None
    vcov = "hac" if conley else "robust" if dependence else "classical"
    with kernels(threads) as context:
        setup = Setup(
            design=design, model=fit._model, endogenous=(*fit._endogenous, *added),
            outside=options["instruments"], order=options["instrument_order"], vcov=vcov, conley=conley,
            context=context,
        )  # fmt: skip
        return fit_panel(setup, "within" if dependence else options["moments"])
