"""Which models have cells that were fixed in advance, as far as that can be seen, and their counts.

There are three kinds: a histogram whose edges owe nothing to the rows, an average over groups, and
the fit of ``certify(refit=True)``, whose cuts came from other rows than its levels.
"""

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.cell_bound import MOST_CELLS, MOST_ROWS_IN_A_CELL, cell_bound, exact_limits
from binisoreg._model.domains.base import with_empty_slots
from binisoreg._model.domains.groups import Groups
from binisoreg._model.domains.line import Bins
from binisoreg._model.model import Model
from binisoreg._model.scope import counting_obstacle

if TYPE_CHECKING:
    import pandas as pd

_USE_REFIT = "To let the data choose the cuts, use certify(y, x=x, refit=True)."
_EPSILON = float(np.finfo(np.float64).eps)


class CellCounts(NamedTuple):
    """The counts in every cell, those without rows included, and the fit's value there."""

    ones: Array
    sizes: Array
    values: Array


def cells_obstacle(model: Model, frequency_weights: bool) -> str | None:
    """Say why the bound for fixed cells does not cover `model`, and what to do instead."""
    if reason := _chosen_by_the_data(model) or counting_obstacle(model, frequency_weights):
        return reason
    if model.method == "groups" and "declared_groups" not in model.settings:
        return (
            "its list of groups was read off the rows, so a group that can occur may be missing. "
            "Declare them all, by passing pandas.Categorical(groups, categories=[...]) to "
            "level_set_average."
        )
    if (count := _number_of_cells(model)) > MOST_CELLS:
        return f"it has {count:,} cells, and the most is {MOST_CELLS:,}. Join some of them."
    return _too_many_rows(model)


def limits_obstacle(model: Model, frequency_weights: bool) -> str | None:
    """Say why the cells of `model` have no exact limits, and what to do instead."""
    if reason := _chosen_by_the_data(model):
        return reason
    if not model.outcome.binary:
        return "they need binary y, and this y is real-valued."
    if model.settings.get("dependent_rows"):
        return "its rows came in clusters, and so are not independent."
    # The rate in a cell does not depend on how often that cell occurs. So the limits also hold
    # for a list of groups that is incomplete, and for numbers of trials that were planned.
    if model.outcome.weighted and not (frequency_weights and model.blocks.cells.exact):
        return (
            "weights are covered only if they are whole numbers that count duplicate rows. If "
            "they are, pass frequency_weights=True."
        )
    return _too_many_rows(model)


def fixed_cells_bound(model: Model, delta: float) -> float:
    """Return the bound on the ECE of a model that has no `cells_obstacle`."""
    return cell_bound(*cell_counts(model), delta)


def cell_counts(model: Model) -> CellCounts:
    """Return the counts of a model that has fixed cells."""
    if "cells" in model.settings:  # its blocks have pooled some of them
        edges, ones, sizes = map(np.array, model.settings["cells"])
        assert isinstance(model.domain, Bins)
        block = model.domain.edges[1:-1].searchsorted(edges[:-1], "right")
        block[0] = 0  # even if that cell is the single point at its edge
        return CellCounts(ones, sizes, model.blocks.value[block])
    assert isinstance(model.domain, Bins | Groups)
    blocks = model.blocks
    columns = {"ones": blocks.column("y"), "sizes": blocks.column("w"), "value": blocks.value}
    slots = with_empty_slots(blocks, columns, model.domain.occupied, _number_of_cells(model))
    return CellCounts(slots["ones"], slots["sizes"], slots["value"])


def limits_table(model: Model, alpha: float, simultaneous: bool) -> "pd.DataFrame":
    """Return a row for each cell of a model that has no `limits_obstacle`, with exact limits."""
    import pandas as pd

    ones, sizes, values = cell_counts(model)
    if "cells" in model.settings:
        edges = model.predictors[0].from_numbers(np.array(model.settings["cells"][0]))
        columns = {"left": edges[:-1], "right": edges[1:], "n": sizes, "ones": ones}
        table = pd.DataFrame(columns | {"value": values})
    else:
        table = model.table().drop(columns=["x_min", "x_max"], errors="ignore")
    if simultaneous:
        # Given their sizes the cells are independent, so their chances of being right multiply.
        alpha = -np.expm1(np.log1p(-alpha) / np.count_nonzero(sizes))
    lower, upper = exact_limits(ones, sizes, alpha / 2)
    # Unordered groups that were declared but never met come last, and the fit does not list them.
    return table.assign(lower=lower[: len(table)], upper=upper[: len(table)])


def _number_of_cells(model: Model) -> int:
    if "cells" in model.settings:
        return len(model.settings["cells"][1])
    if isinstance(model.domain, Bins):
        return len(model.domain.edges) - 1
    return max(len(model.predictors[0].categories), model.settings.get("declared_groups", 0))


def _too_many_rows(model: Model) -> str | None:
    if (most := cell_counts(model).sizes.max()) > MOST_ROWS_IN_A_CELL:
        return f"a cell has {most:,} rows, and exact limits can be computed for at most 10^12."
    return None


def _chosen_by_the_data(model: Model) -> str | None:
    """Say how the cells of `model` visibly came from its rows, if they did."""
    if "cells" in model.settings:
        return None
    if model.method == "groups":
        if _are_quantile_groups(model):
            return (
                "its groups are intervals with equal numbers of rows, as from pandas.qcut, so they "
                f"came from the data. {_USE_REFIT}"
            )
        return None
    remedy = f"Give histogram edges that were fixed beforehand. {_USE_REFIT}"
    if model.method != "histogram":
        return (
            f"the data chose the blocks of this {model.method} fit. For risk groups that were "
            f"fixed beforehand, use histogram(bins=edges) or level_set_average. {_USE_REFIT}"
        )
    assert isinstance(model.domain, Bins)
    strategy, kind, edges = model.settings["strategy"], model.predictors[0].kind, model.domain.edges
    if kind == "position":
        return f"without x, the bins are ranges of ranks, which depend on the data. {remedy}"
    if strategy == "quantile":
        return f"its edges are quantiles of the data. {remedy}"
    if strategy == "uniform" and not (kind == "number" and edges[0] == 0 and edges[-1] == 1):
        return f"its edges divide the range of the data. {remedy}"
    if strategy == "given" and edges.dtype.kind == "f" and (sign := _trace_of_the_rows(model)):
        return (
            f"{sign}, so its edges seem to have come from the data. {_USE_REFIT} If they were "
            "fixed beforehand, pass pandas.cut(x, edges) to level_set_average."
        )
    return None


def _are_quantile_groups(model: Model) -> bool:
    sizes, labels = model.blocks.column("n"), model.predictors[0].categories
    are_intervals = all(str(label)[:1] in "([" and "," in str(label) for label in labels)
    # Two fixed groups have equal sizes by chance too often for that to mean anything.
    return bool(are_intervals and len(sizes) > 2 and sizes.min() >= 10 and np.ptp(sizes) <= 1)


def _trace_of_the_rows(model: Model) -> str | None:
    """Describe a coincidence between the edges and the rows that fixed edges would hardly show.

    A round edge proves nothing, since scores are often round too. Any other edge gives itself
    away by lying on a row, or at a simple share of the way from one row to the next. That is where
    quantiles lie, and the cuts of another fit.
    """
    assert isinstance(model.domain, Bins)
    edges, occupied = model.domain.edges, model.domain.occupied
    if len(edges) - 1 > MOST_CELLS:  # the search would be slow, and no bound is offered
        return None
    low, high = model.blocks.column("low"), model.blocks.column("high")
    is_odd = np.array([not _is_round(edge) for edge in edges.tolist()])

    # The outer edges alone do no harm, since the outer bins reach to infinity in any case.
    ends_on_a_row = (is_odd[0] and edges[0] == low[0]) or (is_odd[-1] and edges[-1] == high[-1])
    if ends_on_a_row and is_odd[1:-1].any():
        return "its bins end exactly at an extreme value of x"

    # For each gap between two blocks, take the right edge of the first.
    edge, before, after = edges[occupied[:-1] + 1], high[:-1], low[1:]
    # A block that holds a single value of x suggests a planned grid, with its edges halfway.
    is_suspect = is_odd[occupied[:-1] + 1] & (low < high)[:-1] & (low < high)[1:]
    parts = np.lcm(100, len(edges) - 1)  # percentiles, and quantiles that make equal bins
    with np.errstate(all="ignore"):  # rows may be infinite
        place = parts * (edge - before) / (after - before)
        rounding = 4 * parts * _EPSILON * (np.abs(edge) / (after - before) + model.n)
        is_simple = (np.abs(place - place.round()) <= rounding) & (rounding < 1e-6)
    is_on_a_row = (edge == before) | (edge == np.nextafter(after, -np.inf))
    if (found := is_suspect & (is_on_a_row | (is_simple & np.isfinite(after)))).any():
        return f"the edge {edge[found][0]} lies on a row, or where a quantile of the rows would"
    return None


def _is_round(number: float) -> bool:
    """Say whether a person might have written `number`: in four digits, or as a simple fraction."""
    if not np.isfinite(number):
        return True
    for written in float(f"{number:.4g}"), float(Fraction(number).limit_denominator(100)):
        with np.errstate(over="ignore", under="ignore"):
            in_fewer_bits = float(np.float32(written)), float(np.float16(written))
        if abs(number - written) <= 8 * _EPSILON * abs(written) or number in in_fewer_bits:
            return True
    return False
