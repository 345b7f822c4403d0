"""The directions among the shocks that absorbed effects hide."""

from typing import TYPE_CHECKING

import numpy as np

from ..absorbed.groups import Grouped
from ..model import ERROR, PHI
from .fields import Field, side_by_side, total

if TYPE_CHECKING:
    from .shocks import Shocks


def hidden_cells(shocks: "Shocks", field: Field, latent: bool) -> Field:
    """The projection on the directions that move only absorbed columns, or offset a latent effect."""
    grouped = _grouped(shocks)
    cells, scale = shocks.load_transposed(field).cells(), np.sqrt(shocks.parameters[PHI])
    sums = np.reshape(grouped.members.T @ cells.reshape(len(cells), -1), (-1, *cells.shape[1:]))
    loads, effect = grouped.gather(sums), shocks.effect[None]
    if latent:
        loads = np.vstack([scale * cells.sum(axis=2) - field.time(effect).cells()[:, :, 0], loads])
    solved = shocks.likelihood.solve_latent(np.ascontiguousarray(loads), shocks.problem.context)
    effects, levels = solved[: latent * len(cells), :, None], grouped.levels(solved[latent * len(cells) :])
    cells = np.reshape(grouped.members @ levels.reshape(len(levels), -1), cells.shape)
    if not latent:
        return shocks.load(Field.of_cells(cells))
    return total([shocks.load(Field.of_cells(cells + scale * effects)), Field(-effect[:, :, None], effects)])


def hidden_between(shocks: "Shocks", field: Field, level: np.ndarray) -> list[Field]:
    """Minus that projection in the between layer, under latent effects and regions' effects by period.

    There a region's effect is the same in every period, so one solve serves a whole layer.
    """
    grouped = _grouped(shocks)
    units, effect, process = shocks.problem.shape[0], shocks.effect[None], shocks.process
    length = float(np.linalg.norm(process.constant))
    size = length * np.sqrt(shocks.parameters[PHI])
    both = side_by_side([field.time(level).space(shocks.filter(ERROR, True)), field.time(effect)])
    between, own = (half.reshape(units, -1) for half in np.split(both.values, 2, axis=1))
    sums = np.multiply.outer(grouped.members.T @ between, process.mean_weights / length)
    loads = np.vstack([size * between - own, grouped.gather(sums)])
    solved = shocks.likelihood.solve_latent(loads, shocks.problem.context)
    moved = size * solved[:units] + length * (grouped.members @ grouped.levels(solved[units:])[:, :, 0])
    levels, effects = (
        both.with_values(each.reshape(units, field.values.shape[1], -1)) for each in (moved, solved[:units])
    )
    return [levels.space(shocks.filter(ERROR)).time(-level.T), effects.time(effect.T)]


def _grouped(shocks: "Shocks") -> Grouped:
    assert shocks.problem.absorption and shocks.problem.absorption.grouped
    return shocks.problem.absorption.grouped
