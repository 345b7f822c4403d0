"""Fixed-effects panels with last period's response, and its spatial lag, among the regressors."""

from .estimator import dynamic_panel

__all__ = ["dynamic_panel"]
