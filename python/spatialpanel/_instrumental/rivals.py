"""The models of a J test, with their units in one order."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import _core
from .._data import Layout
from .._likelihood.locality import local_order
from .._results.comparability import same_values
from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .._weights import Network
from .fit import InstrumentalFit
from .specification import Specification


def aligned(
    null: InstrumentalFit, alternatives: Sequence[InstrumentalFit]
) -> tuple[np.ndarray, list[Specification]]:
    """An order of the null's rows, and each model in that order, with the null first."""
    if not alternatives:
        raise InputError("The J test needs an alternative: j_test(null, alternative).")
    for fit in (null, *alternatives):
        if not isinstance(fit, InstrumentalFit):
            raise InputError(
                "The J test compares fits from gs2sls, each as an argument of its own, not "
                f"{type(fit).__name__}."
            )
        if fit._options["vcov"] != "classical":
            raise InputError(
                f"The J test assumes independent errors of one variance, which vcov={fit._options['vcov']!r} "
                'doubts. To test under that assumption, refit each model with vcov="classical".'
            )
        if fit._design.absorbed:
            raise InputError(
                "The J test takes no effects after |. Write them as regressors, such as C(region), and refit."
            )
        if not (fit._model.lag or fit._model.error):
            raise InputError("The J test compares spatial models. Refit each with a lag, an error or both.")
    model = null._specification
    local = local_order(model.lag or model.error, _core.JBootstrap.batch_size(null.nobs))
    order = np.arange(null.nobs, dtype=np.int64) if local is None else local.astype(np.int64)
    known: list[Network] = []
    models = [fit._specification.reordered(_rows(null, fit)[order], known) for fit in (null, *alternatives)]
    return order, models


def _rows(null: InstrumentalFit, alternative: InstrumentalFit) -> np.ndarray:
    """The alternative's row for each of the null's."""
    first, second = null._design, alternative._design
    if null.nobs != alternative.nobs:
        raise InputError(
            f"The models must have the same units, but one has {null.nobs:,} and another "
            f"{alternative.nobs:,}. Fit them to the same rows, with weights.subset(ids)."
        )
    for rows in _pairings(first.layout, second.layout):
        if same_values(first.response, second.response[rows]):
            return rows
    if same_values(np.sort(first.response), np.sort(second.response)):
        raise InputError(
            "The models' responses have the same values, but not in the same units. Fit each with unit=, so "
            "that their rows are joined by id."
        )
    raise InputError(
        f"The models must explain the same response, but {first.response_name} in one and "
        f"{second.response_name} in another have different values. To choose between a level and a "
        "logarithm, use boxcox_tests."
    )


def _pairings(first: Layout, second: Layout) -> Iterator[np.ndarray]:
    """Ways to pair the rows: by id, and if a model has none, by the tables' index or their order."""
    if first.unit_name is not None and second.unit_name is not None:
        rows = _ids.match(first.units, second.units)
        if np.any(rows < 0):
            raise InputError(
                f"The models must have the same units, but one lacks {counted(int(np.sum(rows < 0)), 'id')} "
                f"of the other: {listed(first.units[rows < 0])}. Fit them with the same unit column."
            )
        yield rows
        return
    own, other = (np.arange(len(each.units)) if each.rows is None else each.rows for each in (first, second))
    for labels, known in ((first.index[own], second.index[other]), (first.units, second.units)):
        if labels.is_unique and known.is_unique and np.all((rows := known.get_indexer(labels)) >= 0):
            yield rows
    yield _ids.inverse(other)[own]
