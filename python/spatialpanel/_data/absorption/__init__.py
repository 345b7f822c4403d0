"""Fixed effects after the | of a formula, which are projected out and never become columns."""

from .projection import Projection, holds, random_effects, swept
from .record import Absorbed
from .syntax import has_absorbed, stated_effects

__all__ = ["Absorbed", "Projection", "has_absorbed", "holds", "random_effects", "stated_effects", "swept"]
