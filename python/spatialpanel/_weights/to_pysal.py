"""Weights as libpysal holds them."""

from typing import Any

from . import storage
from .network import Network


def to_libpysal(network: Network) -> Any:
    try:
        from libpysal.weights import W
    except ImportError as error:
        raise ImportError('This needs libpysal: `pip install "spatialpanel[geo]"`.') from error
    # spreg asks the transform whether rows are standardised, so libpysal is left to do that.
    by_row = network.normalization == "row"
    matrix, ids = storage.as_sparse(network.links.values) if by_row else network.matrix, network.ids.tolist()
    targets, values, starts = [ids[j] for j in matrix.indices], matrix.data.tolist(), matrix.indptr.tolist()
    spans = dict(zip(ids, map(slice, starts, starts[1:]), strict=True))
    result = W(
        {unit: targets[span] for unit, span in spans.items()},
        {unit: values[span] for unit, span in spans.items()},
        id_order=ids,
        silence_warnings=True,
    )
    if by_row:
        result.transform = "r"
    return result
