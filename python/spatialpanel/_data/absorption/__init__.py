"""Fixed effects after the | of a formula, which are projected out and never become columns."""

from .projection import Projection
from .record import Absorbed
from .spans import holds, random_effects, swept
from .syntax import has_absorbed, stated_effects

__all__ = ["Absorbed", "Projection", "has_absorbed", "holds", "random_effects", "stated_effects", "swept"]
