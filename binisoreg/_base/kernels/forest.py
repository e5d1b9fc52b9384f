"""The trees along which gain flows, in the pseudoflow algorithm of `flow.py`."""

from typing import NamedTuple

from binisoreg._base.kernels.intrinsics import as_wide, wide
from binisoreg._base.kernels.jit import helper, signed
from binisoreg._base.typing import Array

NOBODY = -1


class Forest(NamedTuple):
    """Scratch for one block, whose nodes are numbered from 0."""

    amount: (
        Array  #: int128: at a root its tree's gain, elsewhere the flow up the edge to the parent
    )
    is_below: Array  #: whether a node is below its parent in the order
    parent: Array
    child: Array  #: the first one
    sibling: Array  #: the next one; at a root that gains, the next such root with its label
    previous: Array  #: the sibling before
    label: Array
    crowd: Array  #: for each label, the number of nodes with it
    waiting: Array  #: for each label, the first root with it that gains
    top: Array  #: one number, which no waiting root's label exceeds
    walked: Array  #: one number: the steps taken along trees, since work on the block began
    lowest_first: bool  #: whether the lowest nodes start the search, and not the highest


@helper
def wait(forest: Forest, root: int) -> None:
    """File a root that gains under its label."""
    label = forest.label[root]
    forest.sibling[root] = forest.waiting[label]
    forest.waiting[label] = root
    forest.top[0] = max(forest.top[0], label)


@helper
def _attach(forest: Forest, node: int, parent: int) -> None:
    first = forest.child[parent]
    forest.parent[node], forest.child[parent] = parent, node
    forest.sibling[node], forest.previous[node] = first, NOBODY
    if first != NOBODY:
        forest.previous[first] = node


@helper
def _detach(forest: Forest, node: int) -> None:
    before, after = forest.previous[node], forest.sibling[node]
    if before == NOBODY:
        forest.child[forest.parent[node]] = after
    else:
        forest.sibling[before] = after
    if after != NOBODY:
        forest.previous[after] = before
    forest.parent[node] = NOBODY


@helper
def hang(forest: Forest, node: int, above: int) -> None:
    """Hang a tree from a node `above` its `node`, which turns the path to its old root around."""
    amount = as_wide(forest.amount)
    parent, flow, is_below = above, wide(0), True
    while node != NOBODY:
        old_parent, old_flow, was_below = forest.parent[node], amount[node], forest.is_below[node]
        if old_parent != NOBODY:
            _detach(forest, node)
        _attach(forest, node, parent)
        amount[node], forest.is_below[node] = flow, is_below
        parent, flow, is_below = node, old_flow, not was_below
        node = signed(old_parent)


@helper
def push(forest: Forest, node: int, gain: int) -> tuple[int, int]:
    """Send `gain` from `node` to its root. Return that, if the gain fills its lack; and the steps.

    Any amount can go up an edge, but only what came up can go back down. Where more arrives, the
    edge is cut, and the rest stays behind in a tree of its own.
    """
    amount, steps = as_wide(forest.amount), 0
    while forest.parent[node] != NOBODY:
        parent = signed(forest.parent[node])
        if forest.is_below[node]:
            amount[node] += gain
        elif gain <= amount[node]:
            amount[node] -= gain
        else:
            gain, amount[node] = amount[node], gain - amount[node]
            _detach(forest, node)
            wait(forest, node)
            if gain <= 0:
                return NOBODY, steps
        node, steps = parent, steps + 1
    amount[node] += gain
    return (node if forest.label[node] == 0 and amount[node] > 0 else NOBODY), steps
