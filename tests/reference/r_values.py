"""Runs every case of tests/r_cases.py in R, then writes r_values.json and the table in docs/r.md.

It needs splm as well as Debian's packages. Run it with `make r-values`.
"""

import json
import re
from pathlib import Path

import pandas as pd

from r_cases import CASES, result
from spatialpanel.rcompat._crosscheck import compare, values_in_r
from spatialpanel.rcompat._jobs import job_for
from spatialpanel.rcompat._session import require

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "r.md"
MARKS = "<!-- agreement -->", "<!-- end of agreement -->"
KINDS = ("Estimates", "Standard errors", "Statistics", "Log-likelihood")


def differences(name, job, check):
    """The largest difference of each kind: absolute for the log-likelihood, and otherwise relative."""
    function, data, _ = name.split(" | ", 2)
    largest = dict.fromkeys(KINDS, float("nan"))
    for row, difference in zip(job.quantities, check.tidy()["difference"].abs(), strict=True):
        if row.key in ("df", "pvalue") or row.key.startswith(("fixed.", "random.")) or row.ours == 0:
            continue
        is_test = not hasattr(result(name), "params") or row.key == "pbltest"
        kind = KINDS[3 if row.key == "llf" else 2 if is_test else 1 if row.key.startswith("se.") else 0]
        size = difference if row.key == "llf" else difference / abs(row.ours)
        largest[kind] = max(size, largest[kind])
    return {"ours": function, "r": ", ".join(f"`{each}`" for each in job.functions), "data": data, **largest}


def table(rows, versions):
    lines = [
        f"| Ours | R | Data | Cases | {' | '.join(KINDS)} |",
        "|---|---|---|--:|--:|--:|--:|--:|",
    ]
    for (ours, theirs), group in pd.DataFrame(rows).groupby(["ours", "r"]):
        data = dict.fromkeys(re.sub(r",.*| 19.*", "", each) for each in group["data"])
        sizes = ["" if pd.isna(size) else f"{size:.0e}" for size in group[list(KINDS)].max()]
        lines.append(f"| `{ours}` | {theirs} | {', '.join(data)} | {len(group)} | {' | '.join(sizes)} |")
    return "\n".join([*lines, "", f"Run with {', '.join(' '.join(pair) for pair in versions.items())}."])


def main():
    versions, values, rows = {}, {}, []
    for name in CASES:
        job = job_for(result(name))
        versions |= require(package for package in job.packages if package != "stats")
        found = values_in_r(job)[0]
        check = compare(result(name), job, found, versions)
        if not check.agrees:
            raise SystemExit(f"{name}\n{check}")
        values[name] = {row.key: float(f"{found[row.key]:.13g}") for row in job.quantities}
        rows.append(differences(name, job, check))
    cases = ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in values.items())
    (HERE / "r_values.json").write_text(f'{{"versions": {json.dumps(versions)}, "cases": {{\n{cases}\n}}}}\n')
    before, after = PAGE.read_text().split(MARKS[0])[0], PAGE.read_text().split(MARKS[1])[1]
    PAGE.write_text(f"{before}{MARKS[0]}\n{table(rows, versions)}\n{MARKS[1]}{after}")


if __name__ == "__main__":
    main()
