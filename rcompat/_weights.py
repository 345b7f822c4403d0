"""Weights as spdep's `listw` and `nb`, and back."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialpanel import Weights
from spatialpanel._support.errors import InputError
from spatialpanel._weights import Network
from spatialpanel._weights.spectrum import ROUNDING

from ._session import evaluate, for_user, inherits, numbers, require, vector
from ._tables import data_frame, from_column, to_column

# Exported scripts hold this function too.
AS_LISTW = """\
as_listw <- function(links, ids, style) {
  by_unit <- function(x) unname(split(x, factor(as.integer(links$from), seq_along(ids))))
  neighbours <- lapply(by_unit(as.integer(links$to)), function(to) if (length(to)) to else 0L)
  neighbours <- structure(neighbours, class = "nb", region.id = ids)
  attr(neighbours, "sym") <- spdep::is.symmetric.nb(neighbours, verbose = FALSE, force = TRUE)
  values <- if (any(links$weight != 1)) lapply(by_unit(links$weight), function(x) if (length(x)) x)
  spdep::nb2listw(neighbours, values, style, zero.policy = TRUE)
}"""


def to_listw(weights: Weights) -> Any:
    """The weights as a `listw` with the same values, ids and islands.

    Its style is "W" if they are row-standardised, "C" or "U" if they are binary links scaled in that way,
    and otherwise "B", which in spdep leaves values as they are.
    """
    return for_user(_listw(weights))


def to_nb(weights: Weights) -> Any:
    """Who neighbours whom, as an `nb` with the same ids and islands. An `nb` holds no values."""
    return for_user(evaluate("x$neighbours", x=_listw(weights)))


def from_listw(listw: Any) -> Weights:
    """A `listw` as `Weights` with the same values, ids and islands.

    Style "W" gives row-standardised weights on the links as they were before; any other is used as given.
    """
    if not inherits(listw, "listw"):
        raise InputError(f"from_listw takes an R listw, not {type(listw).__name__}. For an nb, use from_nb.")
    neighbours, values, raw, style = evaluate(
        """
        flat <- function(values) as.double(unlist(values))
        list(x$neighbours, flat(x$weights), flat(attr(x$weights, "glist")), x$style)
        """,
        x=listw,
    )
    given, raw = numbers(values), numbers(raw)
    if style[0] == "W":
        # The label and the raw links count only if they give the values, which a user may have edited.
        for links in (raw, np.ones(len(given)), given):
            if len(links) == len(given) and np.all(links > 0):
                weights = _from_neighbours(neighbours, links, "row")
                if abs(weights.sparse - _from_neighbours(neighbours, given, None).sparse).max() < ROUNDING:
                    return weights
    return _from_neighbours(neighbours, given, None)


def from_nb(nb: Any, *, normalize: str | None = "row") -> Weights:
    """An `nb` as `Weights` with the same ids and islands. `normalize` is that of `Weights`."""
    if inherits(nb, "listw") or not inherits(nb, "nb"):
        raise InputError(f"from_nb takes an R nb, not {type(nb).__name__}. For a listw, use from_listw.")
    return _from_neighbours(nb, None, normalize)


def links_and_style(weights: Network) -> tuple[pd.DataFrame, str]:
    """The arguments of `as_listw`. Raw links are kept where possible, since R is faster on symmetric ones."""
    matrix, style = weights.matrix, "B"
    values = matrix.data
    if weights.normalization == "row":
        matrix, style = weights.links.matrix, "W"
    elif np.any(values != 1):
        totals = {"C": weights.n - len(weights.islands), "U": 1}
        scaled = [name for name, total in totals.items() if abs(values.sum() / total - 1) < ROUNDING]
        if weights.standardised:
            style = "W"
        elif scaled and np.ptp(values) == 0:
            matrix, style = matrix.sign(), scaled[0]
    return edge_list(matrix), style


def edge_list(matrix: Any) -> pd.DataFrame:
    edges = matrix.tocoo()
    return pd.DataFrame({"from": edges.row + 1, "to": edges.col + 1, "weight": edges.data})


def _listw(weights: Weights) -> Any:
    if not isinstance(weights, Weights):
        raise InputError(f"This takes Weights, not {type(weights).__name__}. Wrap it: spn.Weights(matrix).")
    require(["spdep"])
    links, style = links_and_style(weights._network)
    ids = weights.ids
    if weights._network.links.labels == "none":
        labels = vector([str(row + 1) for row in range(weights.n)])
    elif pd.api.types.is_numeric_dtype(ids.dtype):
        labels = to_column(ids.to_series(), "ids")
    else:
        labels = vector([str(label) for label in ids])
    return evaluate(
        f"{AS_LISTW}\nas_listw(links, ids, style)", links=data_frame(links), ids=labels, style=style
    )


def _from_neighbours(neighbours: Any, values: np.ndarray | None, normalize: str | None) -> Weights:
    counts, targets, ids = evaluate(
        """
        links <- lapply(unclass(x), function(to) to[to != 0])
        ids <- attr(x, "region.id")
        list(lengths(links), as.integer(unlist(links)), if (is.numeric(ids)) ids else as.character(ids))
        """,
        x=neighbours,
    )
    size, columns = len(counts), numbers(targets).astype(np.int64) - 1
    values = np.ones(len(columns)) if values is None else values
    if len(values) != len(columns) or np.any((columns < 0) | (columns >= size)):
        raise InputError("The R object's neighbours do not match its units or weights. Rebuild it in spdep.")
    rows = np.repeat(np.arange(size), numbers(counts).astype(np.int64))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    return Weights(matrix, from_column(ids, "region.id") if len(ids) else None, normalize=normalize)
