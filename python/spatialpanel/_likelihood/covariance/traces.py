"""Traces and diagonals of the scores' quadratic forms, exactly or from probes.

A probe that a hub shares with other units meets the hub's whole row, and no number of them averages that out.
So each hub has probes of its own, whose images give its column exactly and, by symmetry, its row.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._support.probes import probe_count, signed_probes
from ..model import PHI, POWER
from ..problem import Problem
from .deflation import deflated
from .effect_probes import effect_traces
from .fields import Field, side_by_side, total
from .frame import Frame
from .scores import Scores, quadratic
from .shocks import Shocks

# The numbers in a block of probes. The fields in flight hold some twenty times as many.
_BLOCK, _CACHED_BLOCK = 5_000_000, 1 << 15
# A probe over every shock costs as much as T + 1 over units, so fewer shocks than that count as small.
_EXACT_SHOCKS = 1500
_GROUPS = 12
_MOST_HUB_PROBES = 64


@dataclass(frozen=True)
class Traces:
    """tr(C_j C_k) for each pair of forms, and a field with one part for the diagonal of each.

    The first axis of `products` holds the share of each group of units, whose spread shows the probes' error.
    """

    products: np.ndarray
    diagonals: Field
    exact: bool


def quadratic_traces(scores: Scores, parameters: list[int], effort: float, seed: int) -> Traces:
    """Use `effort` times the usual number of probes. An infinite effort is exact."""
    problem = scores.shocks.problem
    # Missing cells, most absorbed effects and the power's score break the Kronecker form, and need probes
    # over every shock.
    absorption = problem.absorption
    broken = len(problem.missing) or (absorption and (absorption.trends.size or not absorption.separable))
    separable = [] if broken else [j for j in parameters if j != POWER]
    units, periods = problem.shape
    shocks = units * (periods + 1)
    count, complete = probe_count(units, effort), shocks <= _EXACT_SHOCKS or math.isinf(effort)
    exact = (count >= units or not separable) and (complete or separable == parameters)
    groups = 1 if exact else min(_GROUPS, units)
    products = np.zeros((groups, len(parameters), len(parameters)))
    diagonals: list[Field] = []
    if separable != parameters:
        by_unit = probe_count(max(units, _EXACT_SHOCKS), effort)
        wanted = math.ceil(by_unit / (periods + 1) if separable else probe_count(shocks, effort) / 2)
        wanted = shocks if complete else min(wanted, shocks)
        hubs = _hubs(problem, _MOST_HUB_PROBES // (periods + 1) if wanted < shocks else 0)
        apart = PHI in parameters and not (separable or complete or len(hubs))
        others = [j for j in parameters if not (apart and j == PHI)]
        probes = _shock_probes(scores, wanted, hubs, seed)
        products, diagonals = _accumulate(scores.shocks, scores.quadratic, others, probes, hubs, groups)
        if apart:
            place, width = parameters.index(PHI), _block_width(shocks)
            row, diagonal = effect_traces(scores, parameters, min(by_unit, units), width, groups, seed)
            products = np.insert(np.insert(products, place, 0, axis=1), place, 0, axis=2)
            products[:, place] = products[:, :, place] = row
            diagonals.insert(place, diagonal)
    if separable:
        reduced = Shocks(problem, scores.shocks.likelihood, scores.shocks.parameters, reduced=True)
        size, hubs = (
            len(separable),
            _hubs(problem, 0 if count >= units or problem.dense else _MOST_HUB_PROBES),
        )
        probes, form = _unit_probes(reduced, count, hubs, seed), functools.partial(quadratic, reduced)
        products[:, :size, :size], diagonals[:size] = _accumulate(
            reduced, form, separable, probes, hubs, groups
        )
    return Traces(products, side_by_side(diagonals), exact)


def _hubs(problem: Problem, most: int) -> np.ndarray:
    weights, model = problem.design.weights, problem.model
    return weights.hubs[:most] if weights and most and (model.error or model.lag) else np.empty(0, dtype=int)


def _block_width(length: int) -> int:
    """Wide enough for efficient solves, and no wider, so that a small model's blocks stay in cache."""
    return max(1, min(_BLOCK // length, max(16, _CACHED_BLOCK // length)))


def _unit_probes(shocks: Shocks, count: int, hubs: np.ndarray, seed: int) -> Iterator[Field]:
    problem, frame = shocks.problem, shocks.frame
    assert isinstance(frame, Frame)
    colours = problem.neighbours.colour(count, problem.context)
    colours[hubs] = count + np.arange(len(hubs))
    width = _block_width(problem.shape[0])
    blocks = signed_probes(colours, count + len(hubs), width, seed)
    if problem.dense and count < problem.shape[0]:
        blocks = deflated(problem, blocks, count, width)
    for block in blocks:
        yield Field(frame.probe[None], block[:, :, None])


def _shock_probes(scores: Scores, count: int, hubs: np.ndarray, seed: int) -> Iterator[Field]:
    problem = scores.shocks.problem
    units, kinds = problem.shape[0], problem.shape[1] + 1
    # A shock meets those of its own period most, so the colours go first to keeping units apart.
    by_unit = problem.neighbours.colour(min(count, units), problem.context)
    colours = (by_unit[:, None] + (units if count > units else 1) * np.arange(kinds)) % count
    colours[hubs] = count + np.arange(len(hubs) * kinds).reshape(-1, kinds)
    for block in signed_probes(colours, count + len(hubs) * kinds, _block_width(units * kinds), seed):
        yield Field.of_cells(block)


def _accumulate(
    shocks: Shocks,
    form: Callable[[int, Field, Field], Field],
    parameters: list[int],
    blocks: Iterator[Field],
    hubs: np.ndarray,
    groups: int,
) -> tuple[np.ndarray, list[Field]]:
    products = np.zeros((groups, len(parameters), len(parameters)))
    diagonals: list[Field] = []
    for probes in blocks:
        projected = shocks.project(probes)
        images = [form(parameter, probes, projected) for parameter in parameters]
        found = [_diagonal(shocks, probes, image) for image in images]
        diagonals = [total(pair) for pair in zip(diagonals, found, strict=True)] if diagonals else found
        if len(hubs):
            scales = np.sqrt(_times_counted(probes, hubs))[:, :, None]
            images = [image.with_values(scales * image.values) for image in images]
        for group, parts in enumerate(zip(*(image.split(groups) for image in images), strict=True)):
            for j, k in itertools.combinations_with_replacement(range(len(parts)), 2):
                products[group, j, k] = products[group, k, j] = products[group, j, k] + parts[j].dot(parts[k])
    return products, diagonals


def _times_counted(probes: Field, hubs: np.ndarray) -> np.ndarray:
    """How often each unit's part of each probe's image counts in a trace."""
    own = probes.values[hubs].any(axis=(0, 2))
    counts = np.tile(1.0 + own, (len(probes.values), 1))
    counts[hubs] = own
    return counts


def _diagonal(shocks: Shocks, probes: Field, image: Field) -> Field:
    if not isinstance(shocks.frame, Frame):
        return Field.of_cells(np.einsum("ipt,ipt->it", probes.values, image.cells()))
    values = np.einsum("ip,ipr->ir", probes.values[:, :, 0], image.values)
    return Field(shocks.frame.diagonals(image.profiles)[:, :, None], values[:, None])
