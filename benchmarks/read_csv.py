"""`read_table` on large CSV files, beside `pandas.read_csv`: python benchmarks/read_csv.py [ROWS]"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from harness import Report, best_time
from pyarrow import compute, csv

import spatialpanel as spn


def tables(rows: int) -> dict[str, pa.Table]:
    rng = np.random.default_rng(0)
    units, years = np.divmod(np.arange(rows), 20)
    numbers = {"unit": units, "year": 2000 + years} | {name: rng.normal(size=rows) for name in "yxz"}
    gaps = {name: pa.array(numbers[name].round(4), mask=rng.random(rows) < 0.02) for name in "yxz"}
    codes = compute.utf8_lpad(pa.array(units).cast(pa.string()), 7, "0")
    regions = pa.array(["North", "South", "Île de France", "West"]).take(units % 4)
    return {
        "numbers": pa.table(numbers),
        "text ids and gaps": pa.table(numbers | gaps | {"unit": codes, "region": regions}),
    }


def main(rows: int = 10_000_000) -> None:
    report = Report(f"Reading a CSV file of {rows:,} rows, against pandas.read_csv")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "panel.csv")
        for case, table in tables(rows).items():
            csv.write_csv(table, path)
            ours, peer = (best_time(partial(read, path), 2) for read in (spn.read_table, pd.read_csv))
            report.ratio(f"{case}, {path.stat().st_size / 1e6:,.0f} MB", ours, peer)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
