"""The order of points that are compared coordinate by coordinate."""

import math

import numpy as np

from binisoreg._base.sorting import are_distinct, dense_ranks
from binisoreg._base.typing import Array
from binisoreg._level_sets.orders.boxes import z_ranks
from binisoreg._level_sets.orders.cutters import graph_cutter, plane_cutter, points_cutter
from binisoreg._level_sets.orders.splitting import Cutter

# Work is guessed in units of about 30 ns, to choose between two methods and to refuse a long wait.
MOST_WORK = 2 * 10**9
ALWAYS_ACCEPTED = 250_000  # distinct points
_WORK_PER_EDGE, _WORK_PER_POINT = 30, 40
_STEPS_PER_WORK = 10  # along the trees of the pseudoflow algorithm
_LATTICE_SLACK = 16  # the most cells for each point, so that memory stays linear in the points
_RUN, _SAMPLE = 64, 128


def distinct_points(ranks: list[Array]) -> tuple[Array, Array]:
    """Return the distinct points, a row each, and which one each row is.

    They are in lexicographic order if at most two coordinates vary, and otherwise in Z order.
    """
    if len(ranks) > 2 and sum(column.any() for column in ranks) > 2:
        point_of_row = z_ranks(ranks)
    else:
        point_of_row = ranks[0]
        for column in ranks[1:]:
            if not (point_of_row.max() == len(column) - 1 and are_distinct(point_of_row)):
                point_of_row, _ = dense_ranks(point_of_row * (np.int64(column.max()) + 1) + column)
    points = np.empty((point_of_row.max() + 1, len(ranks)), np.int32, order="F")
    for axis, column in enumerate(ranks):
        points[:, axis][point_of_row] = column
    return points, point_of_row


def varying(points: Array) -> tuple[Array, Array]:
    """Drop the coordinates that are all 0, but leave one; return the highest of each, too."""
    highest = points.max(axis=0)
    if highest.all():
        return points, highest
    kept = np.flatnonzero(highest) if highest.any() else np.array([0])
    return points[:, kept], highest[kept]


def arrange(points: Array) -> tuple[Array, int, Cutter]:
    """Return the node of each of the `distinct_points`, the number of nodes, and a cutter."""
    points, highest = varying(points)
    count, extents = len(points), (highest + 1).tolist()
    if len(extents) <= 2:
        return np.arange(count), count, plane_cutter(points[:, -1])
    cells, search_work, lattice_work = math.prod(extents), _search_work(points), math.inf
    if cells <= _LATTICE_SLACK * count:
        lattice_work = _WORK_PER_EDGE * sum(cells - cells // extent for extent in extents)
    work = min(_WORK_PER_POINT * count + search_work, lattice_work)
    is_exempt = count <= ALWAYS_ACCEPTED or cells <= 2 * count
    if min(search_work, lattice_work) > MOST_WORK and not is_exempt:
        raise ValueError(
            f"x has too many distinct points for {len(extents)} predictors: fitting these "
            f"{count:,} could take minutes, with about {work / MOST_WORK:,.1f} times the "
            "work that is allowed. Round or bin the predictors so that more rows tie, or use fewer "
            f"of them: flags can be added up to a count. Any {ALWAYS_ACCEPTED:,} distinct points "
            "are accepted."
        )
    if work == lattice_work:
        return np.ravel_multi_index(tuple(points.T), extents), cells, _lattice(extents)
    # How far gain must travel depends on y, so only the fit itself can show that it is too far.
    most_steps = math.inf if is_exempt else _STEPS_PER_WORK * MOST_WORK
    return np.arange(count), count, points_cutter(points, highest, most_steps)


def _search_work(points: Array) -> float:
    """Guess the work of the searches among boxes, from a sample of the points.

    A search must open the later runs of points whose box is partly above its own point. Each costs
    more as axes are added, up to about ten.
    """
    count, axes = points.shape
    starts = np.arange(0, count, _RUN)
    sample = np.random.default_rng(0).integers(0, count, _SAMPLE)
    partly, wholly = starts > sample[:, None], starts > sample[:, None]
    for column in points.T:
        partly &= np.maximum.reduceat(column, starts) >= column[sample, None]
        wholly &= np.minimum.reduceat(column, starts) >= column[sample, None]
    return count * np.count_nonzero(partly & ~wholly) / _SAMPLE * min(axes - 2, 8)


def _lattice(extents: list[int]) -> Cutter:
    """Link each cell of a full grid to its neighbour along each axis."""
    cells = np.arange(math.prod(extents), dtype=np.int32).reshape(extents)
    heads = np.full((*extents, len(extents)), -1, np.int32)
    for axis in range(len(extents)):
        np.moveaxis(heads[..., axis], axis, 0)[:-1] = np.moveaxis(cells, axis, 0)[1:]
    return graph_cutter((heads >= 0).sum(axis=-1).ravel(), heads[heads >= 0])
