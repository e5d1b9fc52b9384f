"""Make many permutations of binary outcomes, and find the blocks of their isotonic fits."""

import numpy as np

from binisoreg._base.kernels.hull import ONES, ROWS
from binisoreg._base.kernels.jit import kernel, unsigned
from binisoreg._base.kernels.resample import _find_ones, _refit, _steps
from binisoreg._base.typing import Array


@kernel(steps=_steps)
def blocks_of_draws(
    draws: Array, rows_before: Array, block_ones: Array, block_sizes: Array, starts: Array
) -> None:
    """Write the ones and the size of each block of each draw's rising fit, one draw after another.

    A row of `draws` holds the ones at each point, and ``rows_before[i]`` counts the rows before
    point i. The blocks of draw d run from ``starts[d]`` to ``starts[d + 1]``.
    """
    points = draws.shape[1]
    point = np.arange(points)
    places, ones = np.empty(points + 2, np.int64), np.empty(points + 2, np.int64)
    hull = np.empty((points + 2, 3), np.int64)
    starts[0] = 0
    for d in range(len(draws)):
        last = _find_ones(draws[d], point, places, ones)
        blocks = _refit(places, ones, last, rows_before, hull)
        for block in range(blocks):
            block_ones[starts[d] + block] = hull[block + 1, ONES] - hull[block, ONES]
            block_sizes[starts[d] + block] = hull[block + 1, ROWS] - hull[block, ROWS]
        starts[d + 1] = starts[d] + blocks


@kernel(steps=lambda labels, surplus, picks: picks.size)
def mend_totals(labels: Array, surplus: Array, picks: Array) -> None:
    """Flip labels at the places in `picks`, until a draw has no `surplus` of ones or no picks left.

    A row of `labels` is one draw, whose surplus is negative if it has too few ones.
    """
    for d in range(len(labels)):
        for place in picks[d]:
            if surplus[d] == 0:
                break
            if labels[d, place] == (surplus[d] > 0):
                labels[d, place] = surplus[d] < 0
                surplus[d] += 1 if surplus[d] < 0 else -1


@kernel(steps=lambda labels, *_: labels.size)
def add_up_points(labels: Array, point_of_row: Array, ones: Array) -> None:
    """Add each draw's `labels` to its `ones` at each point."""
    for d in range(len(labels)):
        for i in range(len(point_of_row)):
            ones[d, unsigned(point_of_row[i])] += labels[d, i]
