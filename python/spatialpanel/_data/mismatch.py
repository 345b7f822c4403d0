"""The errors for a table and a W that do not hold the same units, with code that mends them."""

import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .._weights import Network

_MOST_IN_CODE = 12


def relabelling(weights: Network, ids: str) -> str:
    """The code that names W's rows by the expression `ids`, and keeps its normalisation."""
    kept = weights.normalization == "row" or weights.standardised
    return f"weights = spn.Weights(weights, {ids}{'' if kept else f', normalize={weights.normalization!r}'})"


def check_count(weights: Network, count: int, noun: str) -> None:
    if weights.n != count:
        named = weights.links.labels == "ids"
        remedy = (
            "Pass unit= to join them by id" if named else f"Give W its ids: {relabelling(weights, 'ids')}"
        )
        raise InputError(
            f"W has {counted(weights.n, 'unit')}, but the data have {counted(count, noun)}. {remedy}; "
            "weights.subset(ids) then keeps the units that the data have."
        )


def mismatch(
    weights: Network, frame: pd.DataFrame, units: pd.Index, known: pd.Index, positions: np.ndarray
) -> InputError:
    """`positions` places the data's `units` among `known`, which are W's ids or a column of its map."""
    strangers, unused = units[positions < 0], known.delete(positions[positions >= 0])
    unit = shown(units.name)
    code = f"data[{unit}]" if units.name in frame.columns else f"data.index.get_level_values({unit})"
    faults, remedies = [], []
    if len(strangers):
        faults.append(f"{counted(len(strangers), 'id')} in the data but not in W: {listed(strangers)}")
        if np.array_equal(units.isin(weights.ids), positions >= 0):
            remedies.append(f"data = data[{code}.isin(weights.ids)]")
        elif len(strangers) <= _MOST_IN_CODE and strangers.dtype.kind in "iufO":
            remedies.append(f"data = data[~{code}.isin({strangers.tolist()})]")
        else:  # isin() knows nothing of spellings.
            remedies.append("only the rows of the units that W has")
    if len(unused):
        faults.append(f"{counted(len(unused), 'id')} in W but not in the data: {listed(unused)}")
        remedies.append(f"weights = weights.subset({code})")
    advice = f"To keep the units that both have, use {' and then '.join(remedies)}."
    if len(strangers) == len(units):
        built = f"the column that W was built on{'' if known.name is None else f', {shown(known.name)}'}"
        advice = (
            f"They share no id: check that {unit} is {built}, or give the ids of W's rows in their order: "
            f"{relabelling(weights, 'ids')}."
        )
    return InputError(f"The units of the data and of W differ. Found {'; and '.join(faults)}. {advice}")
