"""How the effects that a formula absorbs combine with `effects=` and `time_effects=`."""

import dataclasses
from collections.abc import Hashable

from ..._data import Absorbed, Design, stated_effects
from ..._data.absorption.record import UNIT
from ..._support.errors import InputError
from ..model import Model


class _Default(str):
    """Text that the caller did not pass, and that the formula may therefore overrule."""


DEFAULT_EFFECTS = _Default("random")


def with_stated_effects(model: Model, formula: str, unit: Hashable, time: Hashable) -> Model:
    """The model with the unit and period effects that the formula names, which have faster paths."""
    units, periods = stated_effects(formula, unit, time)
    model = _fixed(model, str(unit)) if units else model
    return dataclasses.replace(model, time_effects=model.time_effects or periods)


def with_spanned_units(model: Model, design: Design) -> tuple[Model, Design]:
    """The model and design to fit: with fixed unit effects, if the absorbed terms hold those in any way."""
    absorbed, layout = design.absorbed, design.layout
    if absorbed is not None:
        model = dataclasses.replace(model, time_effects=False)
        named = any(term.groups == (UNIT,) and term.constant for term in absorbed.terms)
        if not named and layout.n_periods > 1 and absorbed.spans(layout.cells // layout.n_periods):
            model, own = _fixed(model, " + ".join(absorbed.names)), Absorbed.of_layout(layout, True, False)
            absorbed = dataclasses.replace(absorbed, terms=own.terms + absorbed.terms)
            design = dataclasses.replace(design, absorbed=absorbed)
    return dataclasses.replace(model, effects=str(model.effects)), design


def _fixed(model: Model, cause: str) -> Model:
    if model.has_phi and model.effects is not DEFAULT_EFFECTS:
        raise InputError(
            f"Absorbing {cause} gives every unit a fixed effect, which leaves nothing to the random ones of "
            f'effects="{model.effects}". Pass effects="fixed", or leave the units out after the |.'
        )
    return dataclasses.replace(model, effects="fixed")
