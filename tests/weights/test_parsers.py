"""Properties of every parser: it reads what was written, and refuses a damaged file or reads it soundly."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest

import spatialpanel as spn
from parsers.weights_cases import assert_holds, is_refused
from weights.samples import LAYOUTS, mutated, random_weights


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_weights_that_it_holds(name, tmp_path):
    for seed, size in enumerate([6, 7, 9, 12, 32]):
        ids, matrix = random_weights(np.random.default_rng(seed), size)
        (tmp_path / name).write_bytes(LAYOUTS[name][0](ids, matrix))
        assert_holds(tmp_path / name, ids, matrix)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_damaged_file_is_refused_or_gives_sound_weights(name, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    content = LAYOUTS[name][0](*random_weights(rng, 7))
    for _ in range(60):
        (tmp_path / name).write_bytes(mutated(content, rng))
        refused += is_refused(tmp_path / name)
    assert refused


def matlab_claiming(rows, claimed):
    variable = struct.pack(
        "<II4I4I4s4sII", 14, claimed, 6, 8, 6, 0, 5, 8, rows, rows, b"\1\0\1\0", b"W", 9, claimed - 48
    )
    packed = zlib.compress(variable + bytes(2**24))
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.swm", b"ID;none\n" + struct.pack("<4i", 2**31 - 1, 0, 1, 0), "claims 2,147,483,647 units"),
        ("w.swm", b"ID;none\n" + struct.pack("<4i", 1, 0, 1, 2**31 - 1), "claims 2,147,483,647 more"),
        ("w.txt", b"2000000000\n1 2 3 4\n2 1\n", "promises 2,000,000,000 units"),
        ("w.txt", b"list(num = c(2e9, 1), adj = c(2, 1))", "num must count"),
        ("w.mat", matlab_claiming(10**6, 2**32 - 8), "claims 1,000,000 rows"),
        ("w.mat", matlab_claiming(3, 2**32 - 8), "claims more bytes"),
        ("w.mat", matlab_claiming(3, 120)[:200], "more than the file holds"),
    ],
    ids=range(7),
)
def test_a_claim_is_refused_before_it_sizes_an_allocation(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(spn.InputError, match=message):
            spn.Weights.read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
