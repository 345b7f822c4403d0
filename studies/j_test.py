"""Burridge and Fingleton's experiments on the spatial J test: Tables 1 to 10.

A replication draws the regressors once and the shocks several times, and standard errors allow for that.
"""

import functools

import driver
import pandas as pd
from j_test_samples import bootstrap_sizes, chi_square_rates

CELL = ["terms", "order", "correlation", "spatial_lag", "spatial_error"]
SUMMARIES = driver.printed("j_test_summaries", ["table", "rate", "terms", "order"])
EXTREMES = driver.printed("j_test_extremes", CELL).astype({"table": str})
# By units and case, the replications and the samples in each. Their product is the paper's number of samples.
CHI_SQUARE = {(26, 1): (1000, 40), (200, 1): (1000, 40), (26, 2): (300, 10), (200, 2): (300, 10)}
BOOTSTRAP = {(26, 1): (500, 10), (200, 1): (300, 10), (26, 2): (300, 10), (200, 2): (300, 10)}
# By units and case, the table that summarises each kind of instruments.
TABLES = {(26, 1): {"own": "1"}, (26, 2): {"null": "6a", "own": "6c"}, (200, 2): {"null": "6b", "own": "6d"}}


def summarise(shares: pd.DataFrame) -> pd.Series:
    by_row = shares.mean().groupby(["rate", "terms", "order"])
    return (
        by_row.agg(list(SUMMARIES.columns)).unstack(["rate", "terms", "order"]).reorder_levels([1, 2, 3, 0])
    )


def printed_cells(units: int, case: int) -> pd.DataFrame:
    return EXTREMES[(EXTREMES["units"] == units) & (EXTREMES["case"] == case)]


def chi_square(study: driver.Study) -> None:
    compared = {}
    for (units, case), (count, samples) in CHI_SQUARE.items():
        experiment = functools.partial(chi_square_rates, units, case, samples)
        draws = study.draws(f"chi-square {units} {case}", experiment, quick=15, full=count, seed=units + case)
        draws.columns.names = ["instruments", "rate", *CELL]
        study.output.mkdir(parents=True, exist_ok=True)
        cells = driver.means(draws).sort_index()
        cells.to_csv(study.output / f"cells-{units}-units-case-{case}.csv", float_format="%.4f")
        for kind, table in TABLES.get((units, case), {}).items():
            paper = SUMMARIES.loc[table]
            ours = driver.resampled(draws[kind], summarise).unstack().reindex(paper.index)
            beside = pd.concat({"paper": paper, "ours": ours["ours"], "error": ours["error"]}, axis=1)
            columns = [(source, name) for name in paper for source in ("paper", "ours", "error")]
            title = f"Table {table}: {units} units, Case {case}, instruments={kind!r}"
            driver.show(title, beside[columns].swaplevel(axis=1))

        paper, sizes = printed_cells(units, case), cells.loc["own", "size"]
        by_terms = sizes["ours"].groupby("terms")
        rank = by_terms.rank(ascending=False, method="min").astype(int).rename("our rank")
        compared[units, case] = (
            paper[["table", "chi_square"]].rename(columns={"chi_square": "paper"}).join([sizes, rank])
        )
        title = f"The paper's extreme sizes: {units} units, Case {case}, with our ranks from the largest"
        driver.show(f"{title} of {by_terms.size().max()}", compared[units, case])
        driver.show("Our own extremes", sizes.loc[[*by_terms.idxmax(), *by_terms.idxmin()]])
    print(f"Every cell is in {study.output}/cells-*.csv\n")
    draw(study, "chi-square", compared)


def bootstrap(study: driver.Study) -> None:
    compared = {}
    for (units, case), (count, samples) in BOOTSTRAP.items():
        paper = (
            printed_cells(units, case).dropna()[["table", "bootstrap"]].rename(columns={"bootstrap": "paper"})
        )
        experiment = functools.partial(bootstrap_sizes, units, case, sorted(set(paper.index)), samples)
        draws = study.draws(f"bootstrap {units} {case}", experiment, quick=10, full=count, seed=units + case)
        compared[units, case] = paper.join(driver.means(draws).rename_axis(CELL))
        driver.show(f"Sizes of the paper's bootstrap: {units} units, Case {case}", compared[units, case])
    draw(study, "bootstrap", compared)


def draw(study: driver.Study, name: str, compared: dict[tuple[int, int], pd.DataFrame]) -> None:
    """The paper has no figures. This one sets our sizes against those of its tables."""
    with study.figure(f"sizes-{name}", 2, 2) as panels:
        for ((units, case), table), panel in zip(compared.items(), panels, strict=True):
            for number, cells in table.groupby("table"):
                panel.errorbar(
                    cells["paper"], cells["ours"], 2 * cells["error"], fmt="o", ms=4, label=f"Table {number}"
                )
            panel.axline((driver.LEVEL, driver.LEVEL), slope=1, color="grey", linestyle="--", linewidth=0.8)
            panel.set(title=f"{units} units, Case {case}", xlabel=f"The paper's {name} size", ylabel="Ours")
            panel.legend()


if __name__ == "__main__":
    driver.main(__doc__, {"chi-square": chi_square, "bootstrap": bootstrap})
