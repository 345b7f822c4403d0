"""The result of `panel_gm`."""

from dataclasses import dataclass

from .._likelihood.effects_fit import EffectsFit
from .fit import TwoStageFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelMomentsFit(TwoStageFit, EffectsFit, kind="panel moments fit"):
    """A panel fitted by instruments and generalised moments.

    `resid` holds any random effect and the spatially correlated error. It is net of fixed effects and of the
    spatial lag. Predictions take endogenous regressors as given.
    """
