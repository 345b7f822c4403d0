"""Which errors of a panel may be correlated, and the sandwich that follows."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data import Design
from .._support.arguments import check_choice
from .._support.errors import InputError
from .._support.phrases import counted, shown
from .cluster import clustered, clustered_by_unit, clustered_two_ways
from .conley import Conley
from .driscoll_kraay import driscoll_kraay
from .sandwich import Sandwich
from .scores import Scores

ROBUST = ("cluster", "robust", "two-way", "driscoll-kraay", "hac")


class Dependence(NamedTuple):
    """The fields are also entries of a fit's options. The clusters' codes are in its design."""

    vcov: str = "classical"
    cluster: tuple[Hashable, ...] = ()
    lags: int | None = None
    conley: Conley | None = None

    @classmethod
    def asked(cls, vcov: str, cluster: Any, lags: int | None, unit: Hashable, time: Hashable) -> "Dependence":
        """What can be settled before the data are read."""
        check_choice("vcov", vcov, ("classical", *ROBUST))
        if lags is not None and vcov != "driscoll-kraay":
            raise InputError(
                f'lags= belongs to vcov="driscoll-kraay", not to {vcov!r}. Pass that, or drop it.'
            )
        if cluster is None:
            return cls("cluster" if vcov == "robust" else vcov)
        if vcov in ("driscoll-kraay", "hac"):
            raise InputError(f'vcov="{vcov}" has no clusters. Drop cluster=, or use "cluster" or "two-way".')
        names = tuple(cluster) if isinstance(cluster, list | tuple) else (cluster,)
        if not (1 <= len(names) <= 2 and all(isinstance(name, str | int) for name in names)):
            raise InputError("cluster= takes the name of a column, or a list of two names.")
        if vcov == "two-way" and len(names) == 1:
            names += (time,)
        if len(set(names)) < len(names):
            raise InputError(f"Two-way clustering needs two different columns, not {shown(names[0])} twice.")
        usual = set(names) == set((unit, time)[: len(names)])
        return cls("two-way" if len(names) == 2 else "cluster", () if usual else names)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Dependence":
        return cls(**{name: options[name] for name in cls._fields if name in options})

    @property
    def robust(self) -> bool:
        return self.vcov != "classical"

    def groups(self, design: Design) -> dict[Hashable, np.ndarray]:
        """The codes of the groups whose rows are summed: one set, or two under two-way clustering."""
        if self.cluster:
            return {name: design.clusters[name] for name in self.cluster}
        cells, periods = design.layout.cells, design.layout.n_periods
        groups: dict[Hashable, np.ndarray] = (
            {} if self.vcov == "driscoll-kraay" else {"unit": cells // periods}
        )
        return groups | {"period": cells % periods} if self.vcov in ("driscoll-kraay", "two-way") else groups

    def describe(self, design: Design) -> str:
        if self.conley is not None:
            return self.conley.describe()
        if self.lags is not None:
            return f"Driscoll-Kraay ({counted(self.lags, 'lag')})"
        if self.cluster:
            counts = {name: int(design.clusters[name].max()) + 1 for name in self.cluster}
            return "clustered " + " and ".join(f"by {name} ({count:,})" for name, count in counts.items())
        return {"cluster": "clustered by unit", "two-way": "clustered by unit and period"}.get(
            self.vcov, self.vcov
        )

    def sandwich(self, scores: Scores, design: Design, context: _core.Context) -> Sandwich:
        groups = self.groups(design)
        for name, codes in groups.items():
            if not codes.any():
                needs = "values of that column" if self.cluster else f"{name}s"
                raise InputError(
                    f"Standard errors that sum over each {name} need at least 2 {needs}, but the data have "
                    "1. Use another vcov= or cluster=."
                )
        if self.vcov == "two-way":
            found = clustered_two_ways(scores, groups, crossed=not self.cluster)
        else:
            found = self._one_way(scores.totals(*groups.values()), design, context)
        blind = [str(name) for name, codes in groups.items() if scores.blind(codes)]
        if not blind:
            return found
        note = (
            f"Some coefficients rest on a single {' or '.join(blind)}, as those of its dummies do. Its "
            "residuals then add up to 0 and hide its own shock, so their standard errors mean little."
        )
        return replace(found, notes=(*found.notes, note))

    def _one_way(self, totals: np.ndarray, design: Design, context: _core.Context) -> Sandwich:
        if self.conley is not None:
            return self.conley.sandwich(totals, context)
        if self.lags is not None:
            return driscoll_kraay(totals, design.layout.positions, self.lags)
        return clustered(totals, self.cluster[0]) if self.cluster else clustered_by_unit(totals)
