"""Conley's sandwich, which lets the errors of units be correlated up to some distance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import spatial

from .. import _core
from .._data import Layout
from .._stored import Stored
from .._support.arguments import check_choice, number_between, whole_number
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted
from .._weights.geometry import EARTH_RADIUS_KM
from .cluster import FEW_CLUSTERS
from .locations import unit_points
from .sandwich import Sandwich, check_definite, symmetric_product

KERNELS = ("triangular", "uniform", "parzen")
# With fewer independent regions than this, the scores' sum of 0 takes most of the variance away.
_FEWEST_REGIONS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Conley(Stored, kind="conley"):
    """Where the units are, and how their covariance is let fade. It has `bandwidth` or `neighbours`."""

    # A row per unit of the layout; on the unit sphere, if `spherical`.
    coordinates: np.ndarray
    spherical: bool
    kernel: str
    bandwidth: float | None
    neighbours: int | None

    def describe(self) -> str:
        """For the line of a summary that names the standard errors."""
        if self.neighbours is not None:
            return f"Conley ({self.kernel}, {counted(self.neighbours, 'neighbour')})"
        return f"Conley ({self.kernel}, {self.bandwidth:g}{' km' * self.spherical})"

    def sandwich(self, influence: np.ndarray, context: _core.Context) -> Sandwich:
        """Each row of `influence` is a unit's share of the estimates' error, over all its periods."""
        units = len(influence)
        block = np.ones((units, influence.shape[1] + 1))
        block[:, :-1] = influence
        sums = _core.kernel_sums(
            self.coordinates, self._bandwidths(context), self.spherical, self.kernel, block, context
        )
        partner, notes = sums[:, :-1], self._cautions(units, float(sums[:, -1].mean()))
        remedy = 'Try another bandwidth, or kernel="parzen" with bandwidth=, which seldom does this.'
        check_definite(symmetric_product(influence, partner), influence.T @ influence, remedy, notes)
        return Sandwich(influence, None, tuple(notes), partner)

    def _bandwidths(self, context: _core.Context) -> np.ndarray:
        """Each unit's own, as an angle if on the sphere."""
        if self.bandwidth is not None:
            return np.full(len(self.coordinates), self.bandwidth / (EARTH_RADIUS_KM if self.spherical else 1))
        tree = spatial.KDTree(self.coordinates, balanced_tree=False)
        chords = np.empty(len(self.coordinates))
        # Points asked for in the tree's own order find their neighbours in cache.
        ordered, rank = self.coordinates[tree.indices], [(self.neighbours or 0) + 1]
        chords[tree.indices] = tree.query(ordered, rank, workers=context.threads)[0][:, 0]
        return 2 * np.arcsin(np.minimum(chords / 2, 1)) if self.spherical else chords

    def _cautions(self, units: int, weight: float) -> list[str]:
        """`weight` is the mean of a unit's kernel weights in all, its own included."""
        notes: list[str] = []
        measure = "kilometres" if self.spherical else "the unit of the coordinates"
        remedy = (
            f"Use a smaller bandwidth: it is in {measure}." if self.bandwidth else "Use fewer neighbours."
        )
        if units < _FEWEST_REGIONS * weight:
            warn(
                f"The kernel ties each unit to {weight / units:.0%} of the map, so Conley standard errors "
                f"are far too small. {remedy}",
                InferenceWarning,
                notes,
            )
        elif weight < 1.01:
            hint = f"The bandwidth is in {measure}." if self.bandwidth else "Use more neighbours."
            notes.append(
                "The kernel gives other units almost no weight, so these standard errors allow for no "
                f"spatial correlation. {hint}"
            )
        elif units < FEW_CLUSTERS * weight:
            notes.append(
                f"At this bandwidth the map holds only about {units / weight:.0f} independent regions, so "
                "Conley standard errors tend to be too small."
            )
        return notes


def read_conley(
    vcov: str,
    data: Any,
    layout: Layout,
    *,
    points: Sequence[str] | None,
    great_circle: bool | None,
    kernel: str,
    bandwidth: float | None,
    neighbours: int | None,
) -> Conley | None:
    """Check the options of vcov="hac", and find the units of `layout` in `data`. None for another `vcov`."""
    check_choice("kernel", kernel, KERNELS)
    if vcov != "hac":
        given = {"points": points, "great_circle": great_circle, "bandwidth": bandwidth}
        given |= {"neighbours": neighbours, "kernel": None if kernel == KERNELS[0] else kernel}
        for name, value in given.items():
            if value is not None:
                raise InputError(f'{name}= belongs to vcov="hac", not to {vcov!r}. Pass that, or drop it.')
        return None
    if (bandwidth is None) == (neighbours is None):
        raise InputError(
            'vcov="hac" needs exactly one of bandwidth= (the distance beyond which errors are uncorrelated) '
            "and neighbours= (how many of the nearest units lie within that distance)."
        )
    if neighbours is None:
        bandwidth = number_between("bandwidth", bandwidth, 0)
    elif (neighbours := whole_number("neighbours", neighbours, 1)) >= layout.n_units:
        raise InputError(f"neighbours={neighbours} must be less than the {counted(layout.n_units, 'unit')}.")
    found = unit_points(data, layout, points, great_circle)
    return Conley(found.coordinates, found.spherical, kernel, bandwidth, neighbours)
