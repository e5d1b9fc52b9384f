"""Where the blocks of a unimodal fit stop, with its mode free or fixed at a value of x."""

from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._level_sets.line.peaks import best_peak, stops_around, stops_through


def unimodal_stops(points: Cells, mode: float | None, valley: bool) -> Array:
    """Return the stops for `points` that are in order and have no ties."""
    if valley:
        points = points.flipped()
    if mode is None:
        return stops_around(points, best_peak(points))
    if points.low is None:
        return stops_through(points, int(mode))
    place = int(points.low.searchsorted(mode))
    if place < len(points.y) and points.low[place] == mode:
        return stops_through(points, place)
    return stops_around(points, place)  # no row is at the mode, so nothing ties the two sides
