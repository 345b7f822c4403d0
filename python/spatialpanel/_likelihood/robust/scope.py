"""The models that robust inference covers."""

import math

from ..._data import Design
from ..._support.errors import InputError
from ..._support.phrases import counted
from ..absorbed import Absorption
from ..model import Model

# The units' scores add up to 0, so those of two are mirror images.
FEWEST_UNITS = 3
# The most entries of a dense basis of the regions' dummies.
_LARGEST_BASIS = 20_000_000


def is_mixed(model: Model) -> bool:
    """Whether a unit's mean mixes an effect that stands outside the spatial process with errors inside it."""
    return model.effects == "random" and model.error


def by_regions(absorption: Absorption) -> bool:
    """Whether the scores follow regions' effects unit by unit. Other effects count by their number."""
    return absorption.regions is not None and math.prod(absorption.regions.shape) <= _LARGEST_BASIS


def adjustable(absorption: Absorption | None) -> bool:
    """Whether the diagonals that the adjusted scores need are known exactly."""
    return not (absorption and absorption.size) or (absorption.separable and by_regions(absorption))


def check_adjustable(absorption: Absorption | None) -> None:
    if not adjustable(absorption):
        raise InputError(
            'estimator="adjusted" covers the absorbed effects of units, their trends, periods, and a '
            "moderate number of regions by period, but no others. Write the others as regressors, or use "
            'vcov="robust" alone.'
        )


def check_supported(model: Model, design: Design, adjusted: bool) -> None:
    """Refuse, with the reason, a model that has no robust standard errors or no adjusted estimator."""
    asked, layout = 'estimator="adjusted"' if adjusted else 'vcov="robust"', design.layout
    if model.estimates_power(design):
        raise InputError(
            f"{asked} needs a fixed Box-Cox power, since unequal variances make its estimate inconsistent, "
            "which no standard error mends. Fix it with power=, such as power=0 for logarithms."
        )
    if layout.n_units < FEWEST_UNITS:
        raise InputError(
            f"{asked} measures how the units differ, so it needs at least {FEWEST_UNITS}, and works well "
            f"from about 30. The data have {counted(layout.n_units, 'unit')}: leave it out."
        )
    if layout.balanced or not model.error:
        return
    other_effects = ' with effects="kkp" or "fixed"' * is_mixed(model)
    if adjusted:
        layout.require_balanced(
            f'estimator="adjusted" needs every neighbour\'s error in every period (vcov="robust"'
            f"{other_effects} does not)",
            design.balancing_advice(),
        )
    if is_mixed(model):
        raise InputError(
            f'{asked} does not cover effects="random" with a spatial error when cells are missing, since the '
            f"units' effects cannot then be told from their errors. Use it{other_effects}."
        )
