"""Isotonic regression in two stages: some rows choose the cuts, and the others give the levels."""

from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._input.sample import Sample
from binisoreg._level_sets.blocks import Blocks
from binisoreg._level_sets.line.bin_edges import for_precision
from binisoreg._level_sets.line.merging import merged
from binisoreg._level_sets.line.monotone import monotone_blocks
from binisoreg._model.cell_bound import MOST_CELLS
from binisoreg._model.domains.base import with_empty_slots
from binisoreg._model.domains.line import Bins, midpoints
from binisoreg._regression.fit import Fit, fit_of

# These were chosen on simulations, and on the data sets that benchmarks/ keeps for choosing.
SHARE_FOR_CUTS = 0.2
_CELLS_PER_CUBE_ROOT = 0.7
_FEWEST_CELLS = 7
_SMALLEST_CELL = 0.25  # as a share of the size that cells would have if all were equal
_BLUR = 3  # rows on each side


def usual_cells(n: int) -> int:
    """Return the most cells for a sample of `n` rows in all.

    More cells follow the true curve more closely, but each has a noisier level. The cube root of
    `n` balances the two. A few hundred rows get a few more, or the forecast would be too coarse.
    """
    root = n ** (1 / 3)
    return min(round(max(_CELLS_PER_CUBE_ROOT * root, min(root, _FEWEST_CELLS))), MOST_CELLS)


def choose_cells(sample: Sample, increasing: bool, most: int) -> Blocks:
    """Divide the rows of `sample` into at `most` so many cells, by a merged isotonic fit."""
    isotonic = monotone_blocks(sample.cells, increasing)
    assert sample.cells.low is not None
    x, point = np.unique(sample.cells.low, return_inverse=True)
    sizes = np.bincount(point, sample.cells.w).astype(np.int64)
    points = Cells(_blurred(isotonic, sizes), sizes.astype(np.float64), sizes, x, x)
    # A tiny cell would add to the bound, and hardly improve the forecast.
    smallest = max(int(_SMALLEST_CELL * sizes.sum() / most), 1)
    return merged(monotone_blocks(points, increasing), most, smallest)


def _blurred(isotonic: Blocks, sizes: Array) -> Array:
    """Return a running mean of a fit over a few rows, at distinct x that have these `sizes`.

    A small share often shows one clean jump from zeros to ones where the truth has a steep slope.
    Blurring the jump puts a cut on each side of it, so that the other rows can measure the slope.
    """
    block_ends = np.append(0, isotonic.column("w").cumsum())
    ones_so_far = np.append(0, isotonic.column("y").cumsum())
    ends = sizes.cumsum()
    start, stop = np.maximum(ends - sizes - _BLUR, 0), np.minimum(ends + _BLUR, ends[-1])
    ones = np.interp(stop, block_ends, ones_so_far) - np.interp(start, block_ends, ones_so_far)
    # Inside a block the mean is the block's value. Rounding errors must not make steps there.
    block = block_ends.searchsorted(start, "right") - 1
    return np.where(stop <= block_ends[block + 1], isotonic.value[block], ones / (stop - start))


def refitted(chosen: Blocks, sample: Sample, settings: dict[str, Any]) -> Fit:
    """Average `sample` in the `chosen` cells, pooling those that fall out of order.

    `settings` are those of an isotonic fit. The result lies in bins. On a plain line its steps
    would be halfway between the rows of `sample`, and not at the cuts that the bound is for.
    """
    edges = _edges(chosen, sample)
    x = sample.keys[0]
    cells, occupied = Blocks.of_groups(sample.cells, edges[1:-1].searchsorted(x, "left"))
    blocks = monotone_blocks(cells.pooled(), settings["increasing"])
    if settings["min_size"]:
        blocks = merged(blocks, None, settings["min_size"])

    # Each block begins at the left edge of its first cell. A cell without rows thus joins the
    # block on its left, or if there is none, the first block.
    first_cell = occupied[cells.column("low").searchsorted(blocks.column("low"))]
    kept = np.concatenate([[0], first_cell[1:], [len(edges) - 1]])
    domain = Bins(edges[kept], np.arange(len(blocks)))

    # The bound needs the counts as they were before the pooling.
    totals = {"ones": cells.column("y"), "sizes": cells.column("w"), "value": cells.value}
    counts = with_empty_slots(cells, totals, occupied, len(edges) - 1)
    record = tuple(tuple(column.tolist()) for column in (edges, counts["ones"], counts["sizes"]))
    settings = settings | {"cells": record}
    return fit_of(sample, "isotonic", settings, Blocks.one_each(blocks.pooled()), domain)


def _edges(chosen: Blocks, sample: Sample) -> Array:
    """Return the edges of right-closed bins that part the `chosen` cells, and cover `sample`."""
    low, high, x = chosen.column("low"), chosen.column("high"), sample.keys[0]
    cuts = midpoints(high[:-1], low[1:])
    if sample.predictors[0].kind == "category":  # an edge must be a category too
        cuts = np.floor(cuts)
    # Where no number lies between two cells, the midpoint is the first x of the second.
    inner = np.where(cuts < low[1:], cuts, high[:-1])
    # The outer edges are only for show: the first and last cell hold all that lies beyond them.
    edges = np.concatenate([[min(low[0], x.min())], inner, [max(high[-1], x.max())]])
    return for_precision(edges, sample.precision)
