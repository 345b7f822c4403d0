"""The effects after a formula's |, as the likelihood takes them."""

from .absorption import Absorption
from .effects_option import DEFAULT_EFFECTS, with_spanned_units, with_stated_effects

__all__ = ["DEFAULT_EFFECTS", "Absorption", "with_spanned_units", "with_stated_effects"]
