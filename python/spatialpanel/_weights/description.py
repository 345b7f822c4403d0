"""A summary of weights: what a paper says of its W, and what shows a W that was built wrongly."""

import numpy as np
import pandas as pd

from .._report import Cell, Document, Section, Summary, Table
from .._report.numbers import significant
from .._support.phrases import listed
from . import storage, symmetry
from .network import NORMALIZATIONS, Network

_MOST_ROWS = 12


def describe(network: Network) -> Summary:
    values, counts, n = network.values, network.link_counts, network.n
    linked = network.links.values != 0
    one_way = network.link_count - int((linked * linked.T).sum())
    sizes = np.bincount(symmetry.components(network.links.values, "weak"))
    entries = storage.entries(values)
    figures = {
        "units": n,
        "links": network.link_count,
        "percent_of_pairs": 100 * network.link_count / max(n * (n - 1), 1),
        "one_way_links": one_way,
        "islands": len(network.islands),
        "components": len(sizes),
        "largest_component": int(sizes.max()),
    }
    labels = (
        "Units",
        "Links",
        "Pairs linked (%)",
        "One-way links",
        "Islands",
        "Components",
        "Largest component",
    )
    spreads = {
        "neighbours": _spread(counts),
        "weights": _spread(entries[entries != 0]),
        "row_sums": _spread(values.sum(axis=1)),
    }
    rows: list[list[Cell]] = [
        [name.replace("_", " ").capitalize(), *map(significant, each.values())]
        for name, each in spreads.items()
    ]
    classes = _classes(counts)
    frequencies: list[list[Cell]] = [[name, significant(units)] for name, units in classes.items()]
    flat = figures | {f"{key}_{name}": value for name, each in spreads.items() for key, value in each.items()}
    return Summary(
        Document(
            title=f"Spatial weights, {NORMALIZATIONS[network.normalization]}",
            facts=dict(zip(labels, map(significant, figures.values()), strict=True)),
            tables=[
                Table(["", "Minimum", "Median", "Mean", "Maximum"], [Section(rows)]),
                Table(["Neighbours", "Units"], [Section(frequencies)]),
            ],
            notes=[*network.links.notes, *_extremes(network)],
            frame=pd.DataFrame({"value": pd.Series(flat, dtype=object)}).rename_axis("quantity"),
            record={
                **figures,
                **spreads,
                "normalization": network.normalization,
                "island_ids": network.islands,
                "units_by_neighbours": classes,
            },
        )
    )


def _spread(values: np.ndarray) -> dict[str, float]:
    values = values if len(values) else np.array([np.nan])
    return {"min": values.min(), "median": np.median(values), "mean": values.mean(), "max": values.max()}


def _classes(counts: np.ndarray) -> dict[str, int]:
    """The number of units with each number of neighbours, or with each range if there are many."""
    low = int(counts.min())
    width = -(-(int(counts.max()) - low + 1) // _MOST_ROWS)
    return {
        f"{low + step * width}" + f" to {low + (step + 1) * width - 1}" * (width > 1): int(units)
        for step, units in enumerate(np.bincount((counts - low) // width))
        if units
    }


def _extremes(network: Network) -> list[str]:
    counts, notes = network.link_counts, []
    if len(network.islands):
        notes.append(f"Islands, whose spatial lags are 0: {listed(network.islands)}.")
    if len(linked := counts[counts > 0]) and np.ptp(linked):
        for word, count in (("Fewest", linked.min()), ("Most", linked.max())):
            notes.append(f"{word} neighbours ({count:,}): {listed(network.ids[counts == count])}.")
    return notes
