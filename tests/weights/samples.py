"""One set of weights in every layout that our own parsers read, and ways of damaging a file."""

import io
import struct

import numpy as np
from scipy import io as scipy_io
from scipy import sparse


def random_weights(rng, n):
    """Distinct ids, and a W with an island, in which links run both ways, with unequal weights."""
    linked = np.triu(rng.random((n, n)) < 0.4, 1) | np.eye(n, k=1, dtype=bool)
    linked[:, -1] = False
    values = np.where(linked | linked.T, (10 ** rng.uniform(-3, 3, (n, n))).round(4), 0)
    return rng.choice(np.arange(100, 999), n, replace=False), values


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


def triples(ids, matrix):
    listed = (matrix != 0) | np.diag(~matrix.any(axis=1))
    return [(ids[i], ids[j], matrix[i, j]) for i, j in zip(*np.nonzero(listed), strict=True)]


def labelled(ids, matrix):
    return [[name, *row] for name, row in zip(ids, matrix, strict=True)]


def gal(ids, matrix):
    entries = [([name, np.count_nonzero(row)], ids[row != 0]) for name, row in zip(ids, matrix, strict=True)]
    return lines([[0, len(ids), "map", "KEY"], *(line for entry in entries for line in entry)])


def swm(ids, matrix, whole="i", fixed=False):
    content = f"VERSION@10.1;UNIQUEID@KEY;FIXEDWEIGHTS@{fixed};HASID64@{whole == 'q'}\n".encode()
    content += struct.pack(f"<2{whole}", len(ids), 0)
    for name, row in zip(ids, matrix, strict=True):
        count, values = np.count_nonzero(row), [1] if fixed else row[row != 0]
        content += struct.pack(f"<{2 + count}{whole}", name, count, *ids[row != 0])
        content += struct.pack(f"<{len(values) + 1}d", *values, row.sum()) if count else b""
    return content


def bugs(_, matrix):
    parts = {
        "num": np.count_nonzero(matrix, axis=1),
        "adj": np.nonzero(matrix)[1] + 1,
        "weights": matrix[matrix != 0],
    }
    vectors = (f"{name} = c({', '.join(map(str, part))})" for name, part in parts.items())
    return f"list({', '.join(vectors)})".encode()


def saved(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def matlab(form=np.asarray, **options):
    return lambda _, matrix: saved(
        scipy_io.savemat, {"n": len(matrix), "W": form(matrix), "note": "x"}, **options
    )


def market(_, matrix):
    return saved(scipy_io.mmwrite, sparse.coo_array(matrix))


# By file name: the writer, whether the file holds the ids, and whether it holds the values.
LAYOUTS = {
    "w.gal": (gal, True, False),
    "gal.txt": (gal, True, False),
    "w.gwt": (lambda i, m: lines([[0, len(i), "map", "KEY"], *triples(i, m)]), True, True),
    "gwt.txt": (lambda i, m: lines([[0, len(i), "map", "KEY"], *triples(i, m)]), True, True),
    "w.mtx": (market, False, True),
    "list.csv": (lambda i, m: lines([["from", "to", "weight"], *triples(i, m)], ","), True, True),
    "list-r.csv": (
        lambda i, m: lines([['""', "i", "j", "x"], *([k, *t] for k, t in enumerate(triples(i, m), 1))], ","),
        True,
        True,
    ),
    "list-arcgis.txt": (lambda i, m: lines([["KEY"], *triples(i, m)], "  "), True, True),
    "list-matlab.dat": (lambda i, m: saved(np.savetxt, triples(i, m), "%16.7e"), True, True),
    "matrix.csv": (lambda i, m: lines([["", *i], *labelled(i, m)], ","), True, True),
    "matrix-r.csv": (
        lambda i, m: lines([['""', *(f'"V{k + 1}"' for k in range(len(i)))], *labelled(i, m)], ","),
        True,
        True,
    ),
    "matrix-r-frame.csv": (
        lambda i, m: lines(
            [['""', "id", *(f"X{k}" for k in i)], *labelled(range(1, len(i) + 1), labelled(i, m))], ","
        ),
        True,
        True,
    ),
    "matrix-ids.csv": (lambda i, m: lines(labelled(i, m), ";"), True, True),
    "matrix-numpy.txt": (lambda _, m: saved(np.savetxt, m), False, True),
    "matrix-ascii.mat": (lambda _, m: saved(np.savetxt, m, "%16.7e", "\t", "\r\n"), False, True),
    "stata.txt": (lambda i, m: lines([[len(i)], *labelled(i, m)]), True, True),
    "stata-noid.txt": (lambda i, m: lines([[len(i)], *m]), False, True),
    "stata-nlist.txt": (
        lambda i, m: lines([[len(i)], *labelled(i, [i[row != 0] for row in m])]),
        True,
        False,
    ),
    "bugs": (bugs, False, True),
    "w.swm": (swm, True, True),
    "long.swm": (lambda i, m: swm(i, m, "q", fixed=True), True, False),
    "dense.mat": (matlab(), False, True),
    "packed.mat": (matlab(do_compression=True), False, True),
    "sparse.mat": (matlab(sparse.csc_array), False, True),
    "old.mat": (matlab(sparse.csc_array, format="4"), False, True),
}
PIECES = [
    *b'0 1 2 9 -1 1.0 01 1e400 nan x \xff \xc2\xb2 \x00 , ; " % ( ) 99999999999999999999'.split(),
    *(
        b" ",
        b"\t",
        b"\n",
        b"",
        b"\xff\xff\xff\x7f",
        b"\xff\xff\xff\xff",
        b"\x00\x00\x00\x00",
        b"\x0f",
        b"\x0e",
    ),
]


def mutated(content, rng):
    """`content` with a few stretches overwritten, replaced, repeated or cut off."""
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        piece = PIECES[rng.integers(len(PIECES))] if rng.random() < 0.8 else rng.bytes(1)
        stop = start + (len(piece) if rng.random() < 0.6 else rng.choice([0, 1, 1, 2, 6, 9999]))
        content = (
            content[:start] + (piece if rng.random() < 0.9 else content[start:stop] * 2) + content[stop:]
        )
    return content
