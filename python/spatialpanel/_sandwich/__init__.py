"""Sandwich covariances, from scores by unit and period."""

from .cluster import Sandwich, clustered_by_unit, unit_totals

__all__ = ["Sandwich", "clustered_by_unit", "unit_totals"]
