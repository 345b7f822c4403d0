"""Spatial weights: building, reading and writing them, and what the models need to know of them."""

from .network import Network
from .weights import Weights, as_network

__all__ = ["Network", "Weights", "as_network"]
