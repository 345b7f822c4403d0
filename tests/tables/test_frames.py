"""Tables from other libraries."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from numpy.testing import assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare

CIGARETTES = spn.datasets.load("cigarettes")


def arrays(data):
    design = prepare(
        "bc(sales) ~ bc(price) + bc(ndi) + name", data, CIGARETTES.weights, unit="state", time="year"
    )
    return np.column_stack([design.response, design.regressors])


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.set_index(["state", "year"]),
        lambda data: data.set_index(["year", "state"], drop=False).sort_index(),
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.to_dict("list"),
        lambda data: data.to_records(),
        lambda data: polars.from_pandas(data),
        lambda data: polars.from_pandas(data).lazy().cast({"name": polars.Categorical}),
        lambda data: polars.from_pandas(data).cast({"name": polars.Enum(sorted(set(data.name)))}),
        lambda data: polars.from_pandas(data).cast({"state": polars.Int128, "price": polars.Decimal(9, 1)}),
        lambda data: polars.from_pandas(data).with_columns(
            pair=polars.struct("pop", "cpi"), both=polars.concat_list("pop", "cpi").list.to_array(2)
        ),
        lambda data: pyarrow.Table.from_pandas(data),
        lambda data: pyarrow.RecordBatch.from_pandas(data),
        lambda data: pyarrow.Table.from_pandas(data).to_reader(100),
    ],
)
def test_every_library_gives_the_same_arrays(convert):
    assert_array_equal(arrays(convert(CIGARETTES.data)), arrays(CIGARETTES.data))


@pytest.mark.parametrize("build", [polars.DataFrame, pyarrow.table])
def test_nulls_are_missing_values(build):
    table = build({"y": [1.0, 2, 4, 3], "count": [1, None, 3, 4], "flag": [True, False, None, True]})
    with pytest.raises(spn.InputError, match=r"2 rows with missing values \('count': 1, 'flag': 1\)"):
        prepare("y ~ count + flag", table)


def test_nan_is_missing_beside_arrows_own_null():
    x = pd.arrays.ArrowExtensionArray(pyarrow.array([1.0, np.nan, None, 4]))
    with pytest.raises(spn.InputError, match="2 rows with missing values"):
        prepare("y ~ x", pd.DataFrame({"y": [1.0, 2, 4, 3], "x": x}))


def test_polars_times_keep_their_zone():
    days = pd.date_range("2021-03-26", periods=5, tz="Europe/London")  # The clocks change on the 28th.
    table = polars.from_pandas(pd.DataFrame({"id": 1, "day": days, "y": np.arange(5.0)}))
    layout = prepare("y ~ 1", table, unit="id", time="day", calendar=True).layout
    assert list(layout.periods) == list(days) and list(layout.positions) == [0, 1, 2, 3, 4]
