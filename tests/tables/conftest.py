import pytest

import spatialpanel as spn


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return spn.read_table(tmp_path / name, **options)

    return read
