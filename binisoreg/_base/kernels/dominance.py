"""Find a point that is above another in every coordinate, without comparing all pairs.

Coordinates are ranks, packed side by side into the words of a code, with a spare bit above each.
Set those guard bits in one code and subtract another: they all stay set only if the first is at or
above the second in every coordinate.

The points are the leaves of a tree of boxes. A box knows the highest corner and the least label of
its points, so a search passes over it if it lies too low or holds no label that is wanted.
"""

from typing import NamedTuple

from binisoreg._base.kernels.jit import borrows, helper, kernel, signed, unsigned
from binisoreg._base.typing import Array

NO_LABEL = 2**31 - 1  # above all others
STEPS_AT_ONCE = 1 << 21  # about 10 ms: a long kernel then returns, and is called again to go on


class Boxes(NamedTuple):
    """A tree whose root is box 1, and in which box b holds boxes 4b to 4b + 3."""

    guards: Array  #: the guard bits of each word
    fields: Array  #: for each word, a mask of each coordinate in it
    highs: Array  #: the code of each box's highest corner, with the guard bits set
    least: Array  #: the least label in each box
    leaves: Array  #: the first leaf, which is a power of 4, and the end of the leaves


@helper
def first_leaf(points: int) -> int:
    """Return the box at which the leaves start, in a tree of so many points."""
    leaf = 1
    while leaf <= points:
        leaf *= 4
    return leaf


@helper
def _least_inside(boxes: Boxes, box: int) -> int:
    least, first = boxes.least, 4 * box
    return min(least[first], least[first + 1], least[first + 2], least[first + 3])


@helper
def enclose(boxes: Boxes) -> None:
    """Fill in the boxes above the leaves."""
    first, stop = boxes.leaves[0], boxes.leaves[1]
    while first > 1:
        for missing in range(stop, (stop + 3) // 4 * 4):
            boxes.least[missing] = NO_LABEL
        for box in range(first // 4, (stop + 3) // 4):
            boxes.least[box] = _least_inside(boxes, box)
            for word in range(len(boxes.guards)):
                corner = boxes.guards[word]
                for axis in range(boxes.fields.shape[1]):
                    highest = signed(0)
                    for inner in range(4 * box, min(4 * box + 4, stop)):
                        highest = max(highest, boxes.highs[inner, word] & boxes.fields[word, axis])
                    corner |= highest
                boxes.highs[box, word] = corner
        first, stop = first // 4, (stop + 3) // 4


@kernel(steps=lambda boxes, codes, *_: len(codes) * boxes.fields.size)
@borrows
def fill_boxes(boxes: Boxes, codes: Array, labels: Array) -> None:
    """Make the tree of these points."""
    first = first_leaf(len(codes))
    boxes.leaves[0], boxes.leaves[1] = first, first + len(codes)
    for point in range(len(codes)):
        boxes.least[first + point] = labels[point]
        for word in range(len(boxes.guards)):
            boxes.highs[first + point, word] = codes[point, word] | boxes.guards[word]
    enclose(boxes)


@helper
def raise_label(boxes: Boxes, leaf: int, label: int) -> None:
    """Give a leaf a higher label."""
    boxes.least[leaf] = label
    box = leaf >> 2
    while box and boxes.least[box] < _least_inside(boxes, box):
        boxes.least[box] = _least_inside(boxes, box)
        box >>= 2


@helper
def next_above(
    boxes: Boxes, codes: Array, point: int, limit: int, start: int, stop: int
) -> tuple[int, int]:
    """Find the first leaf from `start` that is at or above `point` and has a label below `limit`.

    Return it, or `stop` if there is none before that; and the number of steps taken.
    """
    guards, highs, least = boxes.guards, boxes.highs, boxes.least
    code, guard = codes[point, 0], guards[0]
    box, shift, steps = start, 0, 1  # box << shift is the first leaf of the box
    while box << shift < stop:
        steps += len(guards)
        at = unsigned(box)
        wanted = (least[at] < limit) & ((highs[at, 0] - code) & guard == guard)
        if wanted and len(guards) > 1:
            for word in range(1, len(guards)):
                wanted &= (highs[at, word] - codes[point, word]) & guards[word] == guards[word]
        if not wanted:
            box += 1
            while box & 3 == 0:
                box, shift = box >> 2, shift + 2
        elif shift:
            box, shift = box << 2, shift - 2
        else:
            return box, steps
    return stop, steps


@kernel(steps=lambda boxes, codes, *_: 50 * codes.size)
@borrows
def mark_highest(boxes: Boxes, codes: Array, stops: Array, out: Array, start: int, end: int) -> int:
    """Mark the points from `start` to `end` with no later one above them, before their `stops`.

    The points are the leaves. Return the first that is left for the next call.
    """
    first, work = boxes.leaves[0], 0
    for point in range(start, end):
        stop = first + stops[point]
        leaf, steps = next_above(boxes, codes, point, NO_LABEL, first + point + 1, stop)
        out[point] = leaf == stop
        work += steps
        if work > STEPS_AT_ONCE:
            return point + 1
    return end


@kernel(steps=lambda boxes, codes, *_: 150 * codes.size)
@borrows
def list_above(boxes: Boxes, codes: Array, counts: Array, leaves: Array) -> bool:
    """Count the leaves at or above each point, and list them in turn; say whether they fit.

    The search is given up as soon as the points so far have used much more than their share.
    """
    first, stop, listed = boxes.leaves[0], boxes.leaves[1], 0
    for point in range(len(codes)):
        room = min(len(leaves), 2 * (point + 1) * (len(leaves) // len(codes)))
        counts[point] = 0
        leaf, _ = next_above(boxes, codes, point, NO_LABEL, first, stop)
        while leaf < stop:
            if listed == room:
                return False
            leaves[listed], listed = leaf - first, listed + 1
            counts[point] += 1
            leaf, _ = next_above(boxes, codes, point, NO_LABEL, leaf + 1, stop)
    return True


@kernel(steps=lambda boxes, codes, *_: 150 * codes.size)
@borrows
def least_above(boxes: Boxes, codes: Array, out: Array, start: int, end: int) -> int:
    """Lower `out`, for the points from `start` to `end`, to the least label at or above each.

    Return the first point that is left for the next call.
    """
    stop, work = boxes.leaves[1], 0
    for point in range(start, end):
        leaf = boxes.leaves[0]
        while leaf < stop:
            leaf, steps = next_above(boxes, codes, point, out[point], leaf, stop)
            work += steps
            if leaf < stop:
                out[point] = boxes.least[leaf]
        if work > STEPS_AT_ONCE:
            return point + 1
    return end
