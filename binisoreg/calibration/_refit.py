"""Isotonic regression in two stages: some rows choose the cuts, and the others give the levels."""

from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.sample import Sample
from binisoreg._level_sets.blocks import Blocks
from binisoreg._level_sets.line.bin_edges import for_precision
from binisoreg._level_sets.line.merging import merged
from binisoreg._level_sets.line.monotone import monotone_blocks
from binisoreg._model.cell_bound import MOST_CELLS
from binisoreg._model.domains.base import with_empty_slots
from binisoreg._model.domains.line import Bins
from binisoreg._regression.fit import Fit, fit_of

# These three were chosen on simulations and on the data sets TO_CHOOSE: see bench_cells.py.
SHARE_FOR_CUTS = 0.2
_CELLS_PER_CUBE_ROOT = 0.7
_SMALLEST_CELL = 0.25  # as a share of the size that cells would have if all were equal


def options_for_cuts(n: int, n_for_cuts: int, max_levels: int | None) -> dict[str, Any]:
    """Return the limits of the isotonic fit that chooses the cuts, for a sample of `n` in all.

    More cells follow the true curve more closely, but each has a noisier level. The cube root of
    `n` balances the two. A tiny cell would add to the bound and hardly improve the forecast.
    """
    cells = max_levels or min(max(round(_CELLS_PER_CUBE_ROOT * n ** (1 / 3)), 2), MOST_CELLS)
    return {"max_levels": cells, "min_size": max(int(_SMALLEST_CELL * n_for_cuts / cells), 1)}


def refitted(first: Fit, sample: Sample, min_size: int | None) -> Fit:
    """Average `sample` between the cuts of `first`, pooling cells that fall out of order.

    The result lies in bins. On a plain line its steps would be halfway between the rows of
    `sample`, and so would move away from the cuts that the bound is for.
    """
    x = sample.cells.low
    assert x is not None
    edges = _edges(first, x, sample.precision)
    cells, occupied = Blocks.of_groups(sample.cells, edges[1:-1].searchsorted(x, "left"))
    blocks = monotone_blocks(cells.pooled(), bool(first.increasing))
    if min_size:
        blocks = merged(blocks, None, min_size)

    # Each block begins at the left edge of its first cell. A cell without rows thus joins the
    # block on its left, or if there is none, the first block.
    first_cell = occupied[cells.column("low").searchsorted(blocks.column("low"))]
    kept = np.concatenate([[0], first_cell[1:], [len(edges) - 1]])
    domain = Bins(edges[kept], np.arange(len(blocks)))

    # The bound needs the counts as they were before the pooling.
    totals = {"ones": cells.column("y"), "sizes": cells.column("w"), "value": cells.value}
    counts = with_empty_slots(cells, totals, occupied, len(edges) - 1)
    record = tuple(tuple(column.tolist()) for column in (edges, counts["ones"], counts["sizes"]))
    settings = dict(first.settings, min_size=min_size, cells=record)
    return fit_of(sample, "isotonic", settings, Blocks.one_each(blocks.pooled()), domain)


def _edges(first: Fit, x: Array, precision: int) -> Array:
    """Return the edges of right-closed cells that part the blocks of `first`, and cover `x`."""
    low, high = first._model.blocks.column("low"), first._model.blocks.column("high")
    cuts = first.steps().cuts
    if first.predictors[0].kind == "category":  # an edge must be a category too
        cuts = np.floor(cuts)
    # Where no number lies between two blocks, the cut is the first x of the second.
    inner = np.where(cuts < low[1:], cuts, high[:-1])
    # The outer edges are only for show: the first and last cell hold all that lies beyond them.
    edges = np.concatenate([[min(low[0], x.min())], inner, [max(high[-1], x.max())]])
    return for_precision(edges, precision)
