"""A few seeds of each parser's random cases. `fuzz.py` runs many more."""

import random

import pytest

from parsers.cases import PARSERS


@pytest.mark.parametrize("parser", PARSERS)
def test_sound_input_is_read_and_damaged_input_does_no_harm(parser, tmp_path):
    for seed in range(6):
        parser(random.Random(seed), tmp_path)
