"""For each kind of result, the R code that reproduces it. Building a job needs no R."""

import warnings
from collections.abc import Callable
from typing import Any

import spatialpanel
from spatialpanel._results import Result, Test
from spatialpanel._support.errors import InputError

from . import (
    dummies,
    fit_tests,
    hausman,
    instruments,
    lmtest,
    periods,
    plm,
    sdpdmod,
    spatialreg,
    spdep,
    spgm,
    splm,
)
from .job import Inputs, Job, no_counterpart

_BUILDERS: dict[str, Callable[[Any, Inputs], Job]] = {
    "panel_ml": splm.panel_ml,
    "spatial_ml": spatialreg.spatial_ml,
    "dynamic_panel": sdpdmod.dynamic_panel,
    "spatial_tests": spdep.spatial_tests,
    "moran": fit_tests.moran,
    "residual_tests": fit_tests.residual_tests,
    "nested_tests": fit_tests.nested_tests,
    "panel_ls": plm.panel_ls,
    "effects_tests": dummies.effects_tests,
    "error_components": plm.error_components,
    "gs2sls": instruments.gs2sls,
    "panel_gm": spgm.panel_gm,
    "breusch_pagan": lmtest.breusch_pagan,
    "dpd_regression": lmtest.dpd_regression,
}
_NEAREST = {
    "j_test": "each of its gs2sls fits",
    "j_test_both": "each of its gs2sls fits",
    "lr_test": "each of the two fits, whose log-likelihoods make the statistic",
    "wald_test": "the fit, whose estimates and covariance make the statistic",
    "boxcox_tests": "spatial_tests on the linear or the log model, or spatial_ml with bc() terms",
    "breusch_pagan_path": "breusch_pagan with tuning=0",
    "error_component_tests": "error_components with one variance and no time effects, whose check includes "
    "the test for serial correlation, as plm::pbltest",
}


def job_for(result: object) -> Job:
    if not isinstance(result, Result):
        raise InputError(
            f"This takes a fit, a test or a battery of spatialpanel, not {type(result).__name__}."
        )
    is_hausman = isinstance(result, Test) and result._function == "hausman"
    fits: list[Any] = [result._options["fixed"], result._options["random"]] if is_hausman else [result]
    if any(map(periods.needs_dummies, fits)):
        # The user has had the result's own warnings, and the note says what the dummies do.
        with warnings.catch_warnings(action="ignore", category=spatialpanel.SpatialPanelWarning):
            plain = [periods.with_dummies(fit) for fit in fits]
            job = job_for(spatialpanel.hausman(*plain) if is_hausman else plain[0])
        job.notes.insert(0, periods.DUMMIES_NOTE)
        return job
    if isinstance(result, Test) and is_hausman:
        if any(fit._function == "panel_gm" for fit in fits):
            raise no_counterpart("this test between fits from panel_gm", "each of the two fits")
        inputs = Inputs(fits[1]._design)
        return hausman.hausman(result, *(_BUILDERS[fit._function](fit, inputs) for fit in fits))
    if result._function not in _BUILDERS or result._design is None:
        nearest = _NEAREST.get(result._function, "the fit or the whole battery that it came from")
        raise no_counterpart(f"this result ({result._title})", nearest)
    return _BUILDERS[result._function](result, Inputs(result._design))


__all__ = ["Job", "job_for"]
