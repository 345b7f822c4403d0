"""Absorbed effects, split into what the kernels treat differently.

Fixed unit effects and unit trends are contrasts over time. Every other effect that is not redundant, and
every missing cell, is a sparse column whose coefficient the likelihood concentrates out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ... import _core
from ..._data import Design, Projection, without_effects
from ..._data.absorption.record import UNIT, AbsorbedTerm
from ..._data.rank import TOLERANCE
from ..._support.errors import InputError
from ..model import Model
from ..process import Process, applied
from .groups import Grouped, as_contrasts, grouped_cells, grouped_factor, regions_of, side_by_side

# Up to this many regions, the products of their dummies are handled as a dense matrix.
_MOST_REGIONS = 1000


class Absorption:
    """Stands in for a problem's `Dummies`.

    Attributes:
        trends: Orthonormal columns over the periods, orthogonal to the constant, with slopes for each unit.
        size: The number of effects beyond the units' own and their trends.
        grouped: The columns of those, and of the missing cells; None if there are none.
        regions, region_rank: Units by any regions that have an effect in every period, and their rank.
    """

    connected = True

    def __init__(self, design: Design, model: Model, context: _core.Context) -> None:
        assert design.absorbed is not None
        self._design, self._layout, terms = design, design.layout, design.absorbed.terms
        fixed = model.effects == "fixed"
        own = next(j for j, t in enumerate(terms) if t.groups == (UNIT,) and t.constant) if fixed else None
        self.projection = projection = Projection(design.absorbed, context, leading=own)
        if not projection.exact:
            raise InputError(
                f"The effects of {' + '.join(design.absorbed.names)} overlap in too many ways to count, and "
                "the likelihood needs their exact number. Absorb fewer terms."
            )
        self._swept = without_effects(design, projection)[0]
        if model.error or model.spillovers:
            self._check_links()
        self.trends = np.empty((self._layout.n_periods, 0)) if own is None else self._trends(terms[own])
        self._folded = fixed + self.trends.shape[1]
        self.layers = self._layout.n_periods - self._folded
        if self.layers < 1 + model.serial:
            raise InputError(
                f"With these unit trends, serial=True needs at least {self._folded + 2} periods, but the "
                f"data have {self._layout.n_periods}. Drop one or the other."
            )
        parts = [
            grouped_factor(self._layout, codes, values, kept)
            for codes, values, kept in projection.independent_parts()[self._folded :]
            if kept.any()
        ]
        if model.effects == "random" and model.error and not model.serial:
            # Then only the levels meet the latent unit effects, which keeps the factor of K nearly as sparse.
            parts = [as_contrasts(part) for part in parts]
        self.size = sum(part.profiles.shape[1] for part in parts)
        parts += [grouped_cells(self._layout, cells)] if len(cells := self._open_cells()) else []
        self.grouped: Grouped | None = side_by_side(parts) if parts else None
        self.regions, self.region_rank = self._regions()
        self.kernel = self._kernel(model.error or model.lag)

    @property
    def separable(self) -> bool:
        """Whether the regions' effects by period are all that there is, beyond the units' own."""
        return self._layout.balanced and self.beyond_regions == 0

    @property
    def unit_terms(self) -> np.ndarray:
        """Orthonormal columns over the periods, on which each unit has effects of its own."""
        periods = self._layout.n_periods
        return np.c_[np.full(periods, periods**-0.5), self.trends][:, : self._folded]

    @property
    def beyond_regions(self) -> int:
        return self.size - self.region_rank * self.layers

    def remove(self, matrix: np.ndarray) -> np.ndarray:
        """Replace each column by its residual. No period effect is listed, so those are returned as 0."""
        self.projection.remove(matrix)
        return np.zeros((self._layout.n_periods, matrix.shape[1]))

    def swept(self, source: int) -> np.ndarray:
        """The residuals of a regressor, by its logarithm if it is under bc()."""
        return self._swept[:, source - ("Intercept" in self._design.names)]

    def leverages(self) -> np.ndarray:
        return self._leverages

    def log_determinant(self) -> float:
        """What the kernels' likelihood lacks of that of orthonormal contrasts."""
        return 0.0

    @contextmanager
    def refusing_size(self) -> Iterator[None]:
        """Where a factor would not fit in memory and the effects are many, name them as the cause."""
        try:
            yield
        except _core.TooLarge as error:
            if self.size <= _MOST_REGIONS:
                raise
            needed, available = (size / 1e9 for size in error.args)
            raise InputError(
                f"The likelihood needs at least {needed:,.2f} GB of memory for {self.size:,} absorbed "
                f"effects, and {available:,.2f} GB is available. It grows with the square of the levels that "
                "units or their neighbours tie together. Absorb coarser factors, or use panel_gm with "
                'effects="fixed" and error=False.'
            ) from None

    def trend_directions(self, process: Process) -> np.ndarray:
        """Orthonormal columns that span the whitened trends, net of the whitened constant."""
        if not self.trends.size:
            return self.trends
        return np.linalg.qr(np.c_[process.constant, applied(process.whiten, self.trends.T).T])[0][:, 1:]

    def mean_link(self) -> float:
        """Roughly, the mean eigenvalue of W over the effects beyond the units' own."""
        weights = self._design.weights
        if self.grouped is None or weights is None or not self.size:
            return 0.0
        effects = np.zeros((self.grouped.profiles.shape[1], 1))
        effects[: self.size, 0] = np.random.default_rng(0).standard_normal(self.size)
        grid = self.grouped.members @ self.grouped.levels(effects)[:, 0]
        grid -= grid @ self.unit_terms @ self.unit_terms.T
        return float(np.vdot(grid, weights.values @ grid) / np.vdot(grid, grid))

    @cached_property
    def _leverages(self) -> np.ndarray:
        return self.projection.leverages()

    def _check_links(self) -> None:
        """Refuse a W that, net of the effects, only changes the size of each value."""
        assert self._design.weights is not None and self._design.absorbed is not None
        if not self._layout.balanced:
            return
        values = self._swept[:, -1].reshape(self._layout.n_units, -1)
        lagged = self._design.weights.values @ values
        if np.vdot(values, lagged) ** 2 >= (1 - TOLERANCE) * np.vdot(values, values) * np.vdot(
            lagged, lagged
        ):
            raise InputError(
                "W links every unit alike to the others of its group, so the effects of "
                f"{' + '.join(self._design.absorbed.names)} absorb all that it says of them. Use weights "
                "that tell near units from far ones, or absorb no effect for each group and period."
            )

    def _trends(self, term: AbsorbedTerm) -> np.ndarray:
        """From the first of the term's variables, as long as they are new functions of the period alone."""
        periods = self._layout.cells % self._layout.n_periods
        basis = np.full((self._layout.n_periods, 1), self._layout.n_periods**-0.5)
        for values in term.slopes:
            by_period = np.empty(len(basis))
            by_period[periods] = values
            larger, triangle = np.linalg.qr(np.c_[basis, by_period])
            new = len(triangle) > basis.shape[1] and abs(triangle[-1, -1]) > TOLERANCE * by_period.std()
            if not (new and by_period.std() and np.array_equal(by_period[periods], values)):
                break
            basis = larger
        return basis[:, 1:]

    def _open_cells(self) -> np.ndarray:
        """The missing cells, but those that a unit with too few rows for its trends has to spare."""
        layout = self._layout
        if layout.balanced:
            return np.empty(0, dtype=np.int64)
        absent = np.ones((layout.n_units, layout.n_periods), dtype=bool)
        absent.ravel()[layout.cells] = False
        lacking = np.zeros(layout.n_units, dtype=int)
        for codes, _, kept in self.projection.independent_parts()[: self._folded]:
            lacking[np.unique(layout.cells[~kept[codes]] // layout.n_periods)] += 1
        terms = self.unit_terms
        for unit in np.flatnonzero(lacking):
            free = np.linalg.svd(terms[~absent[unit]])[2][-lacking[unit] :]
            periods = np.flatnonzero(absent[unit])
            order = linalg.qr(free @ terms[periods].T, mode="r", pivoting=True)[1]
            absent[unit, periods[order[: lacking[unit]]]] = False
        return np.flatnonzero(absent)

    def _regions(self) -> tuple[sparse.csc_array | None, int]:
        found = [
            regions
            for _, term, *_ in self.projection.blocks
            if term.constant
            and (regions := regions_of(self._layout, term.codes, len(term.levels))) is not None
        ]
        if not 0 < sum(each.shape[1] for each in found) <= _MOST_REGIONS:
            return None, 0
        regions = sparse.csc_array(sparse.hstack(found, format="csc"))
        if len(found) == 1:
            return regions, regions.shape[1]
        return regions, int(np.linalg.matrix_rank((regions.T @ regions).toarray(), hermitian=True))

    def _kernel(self, spatial: bool) -> _core.AbsorbedColumns:
        units, weights = self._layout.n_units, self._design.weights
        members, profiles = self.grouped or (sparse.csc_array((units, 0)), sparse.csc_array((0, 0)))
        reach = [members.T]
        if spatial and weights is not None:
            lagged = weights.values @ members
            reach += [-(lagged + weights.values.T @ members).T, lagged.T @ weights.values]
        links = [_compressed(sparse.csr_array(each) @ members) for each in reach]
        return _core.AbsorbedColumns(
            units, _compressed(profiles.T), [_compressed(each) for each in reach], links, self.trends
        )


def _compressed(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = sparse.csr_array(matrix).sorted_indices()
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
