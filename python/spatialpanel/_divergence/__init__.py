"""Regression and heteroscedasticity tests that resist outliers, by minimum density power divergence."""

from .dpd import DPDFit, dpd_regression
from .heteroscedasticity import breusch_pagan, breusch_pagan_path
from .theory import breusch_pagan_efficiency, breusch_pagan_influence, breusch_pagan_power

__all__ = [
    "DPDFit",
    "breusch_pagan",
    "breusch_pagan_efficiency",
    "breusch_pagan_influence",
    "breusch_pagan_path",
    "breusch_pagan_power",
    "dpd_regression",
]
