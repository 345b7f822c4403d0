"""What `gs2sls` and `panel_gm` make of their arguments."""

from dataclasses import dataclass, field

import numpy as np

from .. import _core
from .._data import Design
from .._likelihood.model import Model
from .._sandwich import Conley, Sandwich, clustered_by_unit
from .._sandwich.sandwich import symmetric_product
from .._support.errors import InputError, muted
from .._weights import Network
from .specification import Specification


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """A model on its data. The design's second formula holds the `outside` instruments.

    `vcov` is "classical", "robust" or "hac", and `conley` belongs to the last. `notes` grows as the fit runs.
    """

    design: Design
    model: Model
    endogenous: tuple[int, ...]
    outside: list[str]
    order: int
    vcov: str
    conley: Conley | None
    context: _core.Context
    error_weights: Network | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.design.has_boxcox:
            raise InputError(
                f"{self.function} does not estimate a Box-Cox power. Use log() in place of bc(), or "
                f"{self.likelihood}."
            )
        if not self.design.names:
            raise InputError("The formula has no regressors. Add one, or keep the intercept.")
        specification = self.specification
        for term, weights in (("lag", specification.lag), ("error", specification.error)):
            if weights is not None and not weights.link_count:
                raise InputError(
                    f"The weights of the spatial {term} link no units. Use other weights, or {term}=False."
                )
        if self.model.error and self.design.absorbed:
            raise InputError(
                "With a spatial error, the effects after | cannot be absorbed, since the filter changes "
                "their dummies and their estimates would bias the moments. Write few effects as regressors, "
                'such as C(region), or use error=False with vcov="hac".'
            )

    @property
    def panel(self) -> bool:
        return self.design.layout.time_name is not None

    @property
    def function(self) -> str:
        return "panel_gm" if self.panel else "gs2sls"

    @property
    def likelihood(self) -> str:
        """The estimator that needs no instruments for the lag."""
        return "panel_ml" if self.panel else "spatial_ml"

    @property
    def specification(self) -> Specification:
        return specify(self.design, self.model, self.error_weights, self.order, self.endogenous)

    @property
    def instrumented(self) -> list[int]:
        """The positions of the endogenous regressors, and of any lag, which follows the regressors."""
        return [*self.endogenous, *[len(self.design.names)] * self.model.lag]

    def describe_errors(self) -> str:
        if self.conley:
            return self.conley.describe()
        if self.vcov == "classical":
            return "classical"
        return "clustered by unit" if self.panel else "robust to unequal variances"

    def sandwich(self, influence: np.ndarray) -> Sandwich:
        """The covariance, if it is not classical, of estimates with these shares from each unit."""
        if self.conley:
            return self.conley.sandwich(influence, self.context)
        return clustered_by_unit(influence) if self.panel else Sandwich(influence, None, ())

    def variances(self, blocks: list[np.ndarray]) -> list[np.ndarray]:
        """Likewise for the total of each block of scores, without the sandwich's cautions."""
        if not self.conley:
            return [block.T @ block for block in blocks]
        with muted():
            partner = self.conley.sandwich(np.hstack(blocks), self.context).partner
        assert partner is not None
        partners = np.split(partner, np.cumsum([block.shape[1] for block in blocks[:-1]]), axis=1)
        return [symmetric_product(block, own) for block, own in zip(blocks, partners, strict=True)]


def specify(
    design: Design, model: Model, error_weights: Network | None, order: int, endogenous: tuple[int, ...]
) -> Specification:
    return Specification(
        design.regressors,
        design.weights if model.lag else None,
        (error_weights or design.weights) if model.error else None,
        order,
        endogenous,
        design.extra.matrix if design.extra else None,
    )


def check_covariance(vcov: str, model: Model) -> None:
    if vcov == "hac" and model.error:
        raise InputError(
            'vcov="hac" allows for any spatial correlation in place of modelling it, so it needs '
            'error=False. To keep the spatial error, use vcov="robust".'
        )
