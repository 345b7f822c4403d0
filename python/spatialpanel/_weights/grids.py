"""Links between the cells of a lattice."""

import numpy as np
from scipy import sparse

from .._support.arguments import check_choice, flag, whole_number
from .links import check_room


def lattice(rows: int, columns: int, kind: str, torus: bool) -> sparse.csr_array:
    """Binary links between the cells of a grid, numbered row by row."""
    check_choice("kind", kind, ("rook", "queen"))
    rows, columns, torus = (
        whole_number("rows", rows, 1),
        whole_number("columns", columns, 1),
        flag("torus", torus),
    )
    check_room(rows * columns, rows * columns * (4 if kind == "rook" else 8))
    down, across = _line(rows, torus), _line(columns, torus)
    links = sparse.kron(down, sparse.identity(columns), "csr") + sparse.kron(
        sparse.identity(rows), across, "csr"
    )
    return links + sparse.kron(down, across, "csr") if kind == "queen" else links


def _line(size: int, closed: bool) -> sparse.csr_array:
    starts = np.arange(size if closed and size > 2 else size - 1)
    forward = sparse.csr_array((np.ones(len(starts)), (starts, (starts + 1) % size)), shape=(size, size))
    return forward + forward.T
