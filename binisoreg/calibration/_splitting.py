"""Deal a sample's rows out into parts: folds, or a share to fit and a share to hold out.

The rows are always sorted first, so that no result depends on the order in which they came.
"""

from typing import NamedTuple

import numpy as np

from binisoreg._base.sorting import argsort
from binisoreg._base.typing import Array
from binisoreg._input.sample import Sample

_ALWAYS_WRITTEN_OUT = 10**6  # outcomes
_OUTCOMES_PER_ROW = 10


class Dealt(NamedTuple):
    """Outcomes that have been dealt out. A row of counts may have an entry in several parts."""

    row: Array  #: the row of the sample that each entry comes from
    part: Array  #: numbered from 0
    ones: Array
    zeros: Array

    def take(self, entries: Array) -> "Dealt":
        """Return some of the entries."""
        return Dealt(*(column[entries] for column in self))


def into_folds(sample: Sample, folds: int, seed: list[int]) -> Dealt:
    """Deal independent outcomes into folds that have about equal shares of ones."""
    if not _is_worth_writing_out(sample):
        return _deal_counts(sample, np.full(folds, 1 / folds), seed)
    rows, labels = _shuffled(sample, seed)
    by_label = labels.argsort(kind="stable")  # dealt in this order, the ones are spread evenly
    rows, labels, fold = rows[by_label], labels[by_label], np.arange(len(rows)) % folds
    if sample.cells.w is None:
        return Dealt(rows, fold, labels, 1 - labels)
    # Outcomes of one row and fold are counted again, so that the fits cost what the rows do.
    pairs, entry, sizes = np.unique(rows * folds + fold, return_inverse=True, return_counts=True)
    ones = np.bincount(entry, labels).astype(np.int64)
    return Dealt(*np.divmod(pairs, folds), ones, sizes - ones)


def into_two(sample: Sample, share: float, seed: list[int]) -> Dealt:
    """Put a random `share` of independent outcomes into part 0, and the others into part 1."""
    if not _is_worth_writing_out(sample):
        return _deal_counts(sample, np.array([share, 1 - share]), seed)
    rows, labels = _shuffled(sample, seed)
    return Dealt(rows, _two_parts(len(rows), share), labels, 1 - labels)


def whole_rows(sample: Sample, weights_are_counts: bool) -> Dealt:
    """Return each row that counts as one entry, all in part 0, to be dealt out by units."""
    cells, rows = sample.cells, sample.of_active(np.arange(len(sample.y)))
    if weights_are_counts:
        ones, sizes = cells.y, 1 if cells.w is None else cells.w
    else:
        ones, sizes = sample.y[rows], 1 if sample.trials is None else sample.trials[rows]
    ones = ones.astype(np.int64)
    entries = Dealt(rows, np.zeros(len(rows), np.int64), ones, sizes - ones)
    keys = [entries.ones, entries.zeros, *(key[rows] for key in sample.keys)]
    if sample.weights is not None:
        keys.insert(0, sample.weights[rows])
    return entries.take(np.lexsort(keys))


def units_into_folds(unit: Array, folds: int, seed: list[int]) -> Array:
    """Return a fold for each entry, the same for all entries of a `unit`.

    The outcomes have no say. Folds of a few clusters that were balanced by their outcomes would
    resemble each other more than new clusters do.
    """
    return (np.random.default_rng(seed).permutation(unit.max() + 1) % folds)[unit]


def units_into_two(unit: Array, share: float, seed: list[int]) -> Array:
    """Return part 0 for the entries of a random `share` of the units, and 1 for the others."""
    return np.random.default_rng(seed).permutation(_two_parts(unit.max() + 1, share))[unit]


def _two_parts(count: int, share: float) -> Array:
    """Return zeros for a `share` of `count` things, and then ones, with at least one of each."""
    first = min(max(round(share * count), 1), count - 1)
    return (np.arange(count) >= first).astype(np.int64)


def _is_worth_writing_out(sample: Sample) -> bool:
    """Say whether counts are small enough to be dealt exactly as their rows would be."""
    counts = sample.cells.w
    most = max(_ALWAYS_WRITTEN_OUT, _OUTCOMES_PER_ROW * len(sample.y))
    return counts is None or bool(counts.sum() <= most)


def _shuffled(sample: Sample, seed: list[int]) -> tuple[Array, Array]:
    """Write out counts as single outcomes, and return their rows and labels in a random order."""
    cells, rows = sample.cells, sample.of_active(np.arange(len(sample.y)))
    labels = cells.y
    if cells.w is not None:
        repeats = np.append(cells.w - cells.y, cells.y)
        labels = np.repeat(np.array([0, 1], np.uint8), len(rows)).repeat(repeats)
        rows = np.tile(rows, 2).repeat(repeats)
    order = labels.argsort(kind="stable")
    for key in reversed(sample.keys):
        order = order[argsort(key[rows[order]])]
    order = np.random.default_rng(seed).permutation(order)
    return rows[order], labels[order].astype(np.int64)


def _deal_counts(sample: Sample, chances: Array, seed: list[int]) -> Dealt:
    """Send each outcome to a part with these `chances`, by a multinomial draw for each count."""
    entries, rng = whole_rows(sample, weights_are_counts=True), np.random.default_rng(seed)
    ones, zeros = rng.multinomial(entries.ones, chances), rng.multinomial(entries.zeros, chances)
    entry, part = np.nonzero(ones + zeros)
    return Dealt(entries.row[entry], part, ones[entry, part], zeros[entry, part])
