"""Shortcuts for many rows in order: sum them in chunks, and open only the chunks near the hull."""

import numpy as np

from binisoreg._base.kernels.hull import STOP
from binisoreg._base.kernels.pava import CHUNK, summarise_chunks, thin_rows
from binisoreg._base.kernels.scans import count_rises
from binisoreg._base.sorting import run_stops
from binisoreg._base.threads import spread
from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._level_sets.blocks import Blocks
from binisoreg._level_sets.line.hull import open_cells, refined_hull
from binisoreg._level_sets.line.pava import pava


def stops_of_labels(labels: Array) -> Array:
    """Return where the blocks of the increasing fit of 0/1 rows stop."""
    size = int(min(max(len(labels) ** (1 / 3) // 64 * 64, 64), 512))  # the hull's scale is n^(1/3)
    starts = np.arange(0, len(labels), size)
    chunks = Blocks(Cells(labels), np.append(starts[1:], len(labels))).summed()
    assert chunks.w is not None
    coarse, is_open = open_cells(chunks.y, chunks.w)
    hull = refined_hull(chunks.y, chunks.w, coarse, labels, np.where(is_open, starts, -1))
    return hull[1:, STOP].copy()


def stops_of_values(y: Array, w: Array | None) -> Array:
    """Return where the blocks of the increasing fit of real values stop."""
    n = len(y)
    if (rises := count_rises(y)) >= 0:  # y never falls
        if rises == n - 1:
            return np.arange(1, n + 1)
        return run_stops(y) if rises else np.array([n])
    probes = y[:: 2 * CHUNK].copy()
    if count_rises(probes) == len(probes) - 1:  # a steep rise, in which little can be skipped
        return pava(Cells(y, w))
    means, weights, sags = np.empty((3, (n - 1) // CHUNK))
    spread(lambda p: summarise_chunks(y, w, p.start, means[p], weights[p], sags[p]), len(means), n)
    with np.errstate(all="ignore"):
        scale = np.abs(means).max() + (sags.clip(0) / weights).max()
        if not (scale > 2.0**-500 and scale * weights.sum() < 2.0**1000):
            return pava(Cells(y, w))
    coarse = pava(Cells(means, weights))
    if 4 * len(coarse) > len(means):  # also too steep to gain from thinning
        return pava(Cells(y, w))
    pool_means, pool_weights, spare = np.empty((3, n))  # little of this is ever touched
    stops = spare.view(np.int64)
    count = thin_rows(y, w, (means, weights, sags), coarse, (pool_means, pool_weights, stops))
    return stops[pava(Cells(pool_means[:count], pool_weights[:count])) - 1]
