"""Isotonic regression of counts, in integers.

The fit is the slope of the lower convex hull of the points (rows so far, ones so far). A hull is
an array with a row (rows, ones, stop) for each vertex, which starts with the origin; `stop` is
the number of cells that lie before the vertex. Points on a straight edge are not vertices, so
neighbouring blocks always differ.
"""

import numpy as np

from binisoreg._base.kernels.intrinsics import wide
from binisoreg._base.kernels.jit import helper, kernel, numpy_form, signed, unsigned
from binisoreg._base.typing import Array

ROWS, ONES, STOP = range(3)
_STRIDE = 32  # rows of an open cell that may be passed over at once, by their own worst corner


@helper
def _is_below(hull: Array, vertex: int, rows: int, ones: int, end_rows: int, end_ones: int) -> bool:
    """Say whether (rows, ones) lies strictly below the line from `vertex` to the end point."""
    rows_0, ones_0 = hull[unsigned(vertex), ROWS], hull[unsigned(vertex), ONES]
    return wide(ones - ones_0) * (end_rows - rows_0) < wide(end_ones - ones_0) * (rows - rows_0)


@helper
def _extend(hull: Array, top: int, rows: int, ones: int, stop: int) -> int:
    """Add a point to the hull whose last vertex is `top`, and return the new last vertex."""
    while top and not _is_below(hull, top - 1, hull[top, ROWS], hull[top, ONES], rows, ones):
        top -= 1
    top += 1
    hull[top, ROWS], hull[top, ONES], hull[top, STOP] = rows, ones, stop
    return top


@kernel
def hull_of_cells(ones: Array, sizes: Array | None, x: Array | None, hull: Array) -> int:
    """Write the hull of cells in order, never parting equal `x`; return the number of blocks."""
    hull[0, ROWS] = hull[0, ONES] = hull[0, STOP] = 0
    top = rows_so_far = ones_so_far = signed(0)
    for i in range(len(ones)):
        rows_so_far += 1 if sizes is None else sizes[i]
        ones_so_far += signed(ones[i])
        if x is not None and i + 1 < len(ones) and x[i] == x[i + 1]:
            continue
        if sizes is None and x is None and i + 1 < len(ones) and ones[i] >= ones[i + 1]:
            continue  # a block of labels can end only between a 0 and a 1
        top = _extend(hull, top, rows_so_far, ones_so_far, i + 1)
    return top


@numpy_form(hull_of_cells)
def _hull_of_cells(ones: Array, sizes: Array | None, x: Array | None, hull: Array) -> int:
    stops = np.arange(len(ones) + 1)
    rows_so_far = stops if sizes is None else np.append(0, sizes.cumsum(dtype=np.int64))
    ones_so_far = np.append(0, ones.cumsum(dtype=np.int64))
    if x is not None:
        stops = np.delete(stops, np.flatnonzero(x[:-1] == x[1:]) + 1)
    is_end = (stops == 0) | (stops == len(ones))
    stops = stops[vertices(rows_so_far[stops], ones_so_far[stops], is_end)]
    hull[: len(stops)] = np.column_stack([rows_so_far[stops], ones_so_far[stops], stops])
    return len(stops) - 1


def vertices(rows: Array, ones: Array, is_end: Array) -> Array:
    """Return the places of the vertices among some points, by NumPy. This is for NumPy forms.

    The points may be those of several paths, one after another, each with a hull of its own.
    `is_end` marks the first and the last point of each.
    """
    if rows.max() >= 2**31:  # Products would overflow, so use Python's integers.
        rows, ones = rows.astype(object), ones.astype(object)
    places = np.arange(len(rows))
    # A point that is not below the chord of its neighbours is no vertex. Dropping all such points
    # gives the others new neighbours, so repeat until what is left is convex.
    while True:
        run, rise = rows[1:] - rows[:-1], ones[1:] - ones[:-1]
        stays = is_end.copy()
        stays[1:-1] |= rise[:-1] * run[1:] < rise[1:] * run[:-1]
        kept = np.flatnonzero(stays)
        if len(kept) == len(places):
            return places
        places, rows, ones, is_end = places[kept], rows[kept], ones[kept], is_end[kept]


@kernel
def mark_open_cells(ones: Array, sizes: Array, hull: Array, is_open: Array) -> None:
    """Mark the cells inside which the rows, once put in order, might reach below `hull`.

    The lowest that they can reach is the cell's worst corner, where all its zeros come first. A
    cell that is not marked holds no vertex of the final hull, and can be pooled unseen.
    """
    rows_so_far = ones_so_far = signed(0)
    for block in range(len(hull) - 1):
        end_rows, end_ones = hull[block + 1, ROWS], hull[block + 1, ONES]
        for i in range(hull[block, STOP], hull[block + 1, STOP]):
            corner = rows_so_far + sizes[i] - ones[i]
            is_open[i] = _is_below(hull, block, corner, ones_so_far, end_rows, end_ones)
            rows_so_far += sizes[i]
            ones_so_far += ones[i]


@helper
def _count_stride(labels: Array, start: int) -> int:
    found = 0
    for j in range(_STRIDE):
        found += signed(labels[unsigned(start + j)])
    return found


@helper
def _walk(
    labels: Array,
    x: Array | None,
    first: int,
    last: int,
    point: tuple[int, int],
    edge: tuple[int, int, int, int],
    hull: Array,
    top: int,
) -> int:
    """Step from `point` through the rows of a cell, and add to `hull` what lies below `edge`."""
    (rows, ones), (rows_0, ones_0, run, rise) = point, edge
    height = wide(ones - ones_0) * run - wide(rows - rows_0) * rise
    for start in range(first, last, _STRIDE):
        if start + _STRIDE <= last + 1:
            found = _count_stride(labels, start)
            corner = height - wide(_STRIDE - found) * rise
            if not corner < 0:
                height = corner + wide(found) * (run - rise)
                rows, ones = rows + _STRIDE, ones + found
                continue
        for j in range(unsigned(start), unsigned(min(start + _STRIDE, last))):
            label, after = signed(labels[j]), j + unsigned(1)
            rows, ones = rows + 1, ones + label
            height += label * run - rise
            if height < 0 and (labels[j] < labels[after] if x is None else x[j] < x[after]):
                top = _extend(hull, top, rows, ones, rows)
    return top


@kernel
def hull_of_rows(
    cells: tuple[Array, Array, Array], coarse: Array, labels: Array, x: Array | None, hull: Array
) -> int:
    """Write the hull of all rows, given the `coarse` hull of their cells; return its blocks.

    `cells` has their ones, their sizes, and where their rows stand in `labels` and `x`, in order;
    -1 for a cell that is not open. Only points below the coarse hull are tried.
    """
    ones, sizes, first = cells
    hull[0, ROWS] = hull[0, ONES] = hull[0, STOP] = 0
    top = rows_so_far = ones_so_far = signed(0)
    for block in range(len(coarse) - 1):
        run, rise = coarse[block + 1, ROWS] - rows_so_far, coarse[block + 1, ONES] - ones_so_far
        edge = rows_so_far, ones_so_far, run, rise
        for i in range(unsigned(coarse[block, STOP]), unsigned(coarse[block + 1, STOP])):
            if first[i] >= 0:
                last, point = first[i] + sizes[i] - 1, (rows_so_far, ones_so_far)
                top = _walk(labels, x, first[i], last, point, edge, hull, top)
            rows_so_far += sizes[i]
            ones_so_far += ones[i]
        top = _extend(hull, top, rows_so_far, ones_so_far, rows_so_far)
    return top
