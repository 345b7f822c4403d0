"""A maximised log-likelihood, and what decides whether two can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._stored import Stored

OBSERVATIONS = "all observations"
ABSORBED = "absorbed"


@dataclass(frozen=True, kw_only=True)
class Likelihood(Stored, kind="likelihood"):
    value: float
    # What it is the density of, in words. Fixed effects leave, say, "deviations from unit means".
    basis: str = OBSERVATIONS
    # Tells apart models whose parameters share names but not meanings, as {"effects": "kkp"} does. A fit
    # nests only in fits that agree on each of its entries, so give an entry only where it makes a difference.
    structure: Mapping[str, str] = field(default_factory=dict)
    # Parameters that a smaller model sets to 0, the edge of their range.
    variances: tuple[str, ...] = ("phi",)
    # Parameters that mean nothing when a variance is 0, each with that variance.
    needs: Mapping[str, str] = field(default_factory=dict)

    def removes(self, effects: str) -> bool:
        """Whether it is the likelihood of contrasts that are free of "unit", "period" or ABSORBED effects."""
        return effects in self.basis.split()
