"""Phi's traces in a panel with gaps, from probes on the effects alone.

Its form is V V' / (2 phi), where V is the projection of the effects. That has one column per unit, so probes
over every shock would need T times as many for the same error.
"""

import numpy as np

from ..._support.probes import signed_probes
from ..model import PHI, POWER
from .fields import Field
from .scores import Scores, between_projections


def effect_traces(
    scores: Scores, parameters: list[int], count: int, width: int, groups: int, seed: int
) -> tuple[np.ndarray, Field]:
    """The trace of phi's form times each parameter's, by group of units; and its diagonal."""
    shocks, problem = scores.shocks, scores.shocks.problem
    products = np.zeros((groups, len(parameters)))
    diagonal = np.zeros((problem.shape[0], len(shocks.effect)))
    for block in signed_probes(problem.neighbours.colour(count, problem.context), count, width, seed):
        revealed = shocks.project(Field(shocks.effect[None, :, None], block[:, :, None]))
        cells = revealed.cells()
        diagonal += np.einsum("ipt,ipt->it", cells, cells)
        for place, parameter in enumerate(parameters):
            image = (
                scores.quadratic(POWER, revealed, revealed)
                if parameter == POWER
                else between_projections(shocks, parameter, revealed)
            )
            pairs = zip(revealed.split(groups), image.split(groups), strict=True)
            products[:, place] += [own.dot(other) for own, other in pairs]
    scale = 2 * shocks.parameters[PHI]
    return products / scale, Field.of_cells(diagonal / scale)
