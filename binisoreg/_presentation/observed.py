"""Draw the training rows behind a fit along one predictor."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._input.sample import Sample
from binisoreg._level_sets.blocks import Blocks
from binisoreg._level_sets.line.ordering import points_of
from binisoreg._presentation.style import GREY

Place = Callable[[Array], Any]

_MOST_POINTS = 400  # with more rows than this, means of groups of rows are drawn in their place
_MOST_MEANS = 100
_MOST_DOSES = 50
_LARGEST_AREA = 170  # in square points
_COUNTS: WeakKeyDictionary[Collection, Array] = WeakKeyDictionary()  # behind each drawn share


def draw_observed(ax: Axes, sample: Sample, across: Place, up: Place, colour: Any) -> None:
    """Draw the share at each of a few doses; or else the rows, or the means of groups of them.

    They are grey if `colour` is None.
    """
    rows = sample.cells.placed()
    assert rows.low is not None
    if sample.outcome.binary and (doses := _doses(rows)) is not None:
        assert doses.low is not None
        assert doses.n is not None
        look: dict[str, Any] = {
            "facecolors": [(1, 1, 1, 0.4)],  # so that the share of another arm shows through
            "edgecolors": "#404040" if colour is None else colour,
            "linewidths": 1.1,
            "zorder": 1.5,
        }
        _COUNTS[ax.scatter(across(doses.low), doses.means(), **look)] = doses.n
        _size_shares(ax, "trials" if sample.outcome.has_trials else "rows")
        return
    if len(rows.y) <= _MOST_POINTS:
        x, y, label = rows.low, rows.means(), "Observed"
    else:
        x, y = _local_means(rows)
        label = f"Observed, means of {len(x)} groups"
    dots: dict[str, Any] = {"markersize": 3.5, "markeredgewidth": 0, "alpha": 0.7}
    ax.plot(across(x), up(y), "o", color=GREY if colour is None else colour, label=label, **dots)


def _size_shares(ax: Axes, unit: str) -> None:
    """Give the shares of all the curves on `ax` their areas, on one scale."""
    drawn = {dots: _COUNTS[dots] for dots in ax.collections if dots in _COUNTS}
    counts = np.concatenate(list(drawn.values()))
    fewest, most = int(counts.min()), int(counts.max())
    sizes = f"{most:,} {unit} each"
    if fewest < most:
        sizes = f"area by {unit} ({fewest:,} to {most:,})"
    crowding = max(max(map(len, drawn.values())) / 12, 1)
    for dots, n in drawn.items():
        areas = (n / most * _LARGEST_AREA / crowding).clip(min=6)
        dots.set(sizes=areas, label=f"Observed share, {sizes}")


def _doses(rows: Cells) -> Cells | None:
    """Return a cell for each x, if there are few, with two observations each on average."""
    if len(np.unique(some_x(rows))) > _MOST_DOSES:
        return None
    points = points_of(rows)
    assert points.n is not None
    return points if len(points.n) <= min(_MOST_DOSES, points.n.sum() / 2) else None


def _local_means(rows: Cells) -> tuple[Array, Array]:
    # Weighted quantiles would need a sort, and a sample places the groups well enough.
    assert rows.low is not None
    some = np.sort(some_x(rows))
    groups = min(len(rows.y) // 20, _MOST_MEANS)
    edges = np.unique(some[(len(some) * np.arange(1, groups) - 1) // groups])
    local, _ = Blocks.of_groups(rows, edges.searchsorted(rows.low))
    low, high = local.column("low"), local.column("high")
    middle = (some.searchsorted(low) + some.searchsorted(high, "right")) // 2
    return some[middle.clip(max=len(some) - 1)].clip(low, high), local.value


def some_x(rows: Cells) -> Array:
    """Return the x of all the rows, or if they are very many, of every so many."""
    assert rows.low is not None
    return rows.low[:: len(rows.y) // 10**5 | 1]
