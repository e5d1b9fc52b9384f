"""Pair each partition of x with its labels, from one evaluation of whatever lies behind both."""

import uuid
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from binisoreg._input.lazy import is_lazy, plan_together
from binisoreg._input.names import find_name, table_names

#: Is given a partition of y, that of x, and the number of the partition.
Work = Callable[[Any, Any, int], Any]


class MisalignedError(ValueError):
    """Two collections have as many partitions, but not of the same lengths."""


class Partitions:
    """The lazy partitions of y and x, or of tables that hold them, in pairs."""

    def __init__(self, y: Any, x: Any) -> None:
        # Dask does not join the small files behind y and those behind x into the same partitions.
        plan, by_label = plan_together([y, x], join_files=False)
        y, x = plan.collections
        self.by_label = by_label  #: whether only the index shows that the rows belong together
        self._recut: list[tuple[Delayed, Delayed]] | None = None
        if _is_sized_array(y) and _is_sized_array(x):
            _require_same_length(len(y), len(x))
            y = y.rechunk(x.chunks)
        self._y, self._x = y, x

    def __len__(self) -> int:
        return int(self._x.npartitions)

    def map(self, work: Work) -> list[Delayed]:
        """Return the lazy result of `work` on each pair.

        Where it can be, the work is mapped over the collections themselves, so that Dask fuses it
        with whatever loads a partition: then only its result can travel.
        """
        y, x, token = self._y, self._x, uuid.uuid4().hex
        shared = dask.delayed(work, name=f"plan-{token}")
        if self._recut is not None:
            return [shared(*pair, number) for number, pair in enumerate(self._recut)]
        if not _are_cut_alike(y, x):
            raise MisalignedError("y and x must have the same partitions.")
        if isinstance(x, da.Array):  # a task that waited for `shared` would not be fused
            on_block, meta = partial(_on_block, work), np.empty(0, object)
            return list(da.map_blocks(on_block, y, x, meta=meta, name=f"pass-{token}").to_delayed())
        options = {"meta": (None, object), "enforce_metadata": False, "clear_divisions": True}
        mapped = y.map_partitions(_on_partition, x, shared, **options)
        return list(type(mapped)(mapped.expr.fuse()).to_delayed(optimize_graph=False))

    def realign(self) -> None:
        """Cut y where x is cut, pairing the rows by position."""
        y_parts, x_parts = _parts_in_one_graph(self._y, self._x)
        y_lengths, x_lengths = dask.compute(_lengths(self._y, y_parts), _lengths(self._x, x_parts))
        _require_same_length(sum(y_lengths), sum(x_lengths))
        y_starts, self._recut = np.cumsum([0, *y_lengths]), []
        for (start, stop), x_part in zip(
            pairwise(np.cumsum([0, *x_lengths])), x_parts, strict=True
        ):
            first = min(int(y_starts.searchsorted(start, "right")), len(y_parts)) - 1
            last = max(int(y_starts.searchsorted(stop)) - 1, first)
            pieces = [
                dask.delayed(_cut)(y_parts[i], max(start - y_starts[i], 0), stop - y_starts[i])
                for i in range(first, last + 1)
            ]
            self._recut.append((dask.delayed(_joined)(*pieces), x_part))


def one_column(value: Any, argument: str, data: Any) -> Any:
    """Return a Dask Series, Index or 1-D array, given as such or by its name in `data`."""
    if isinstance(value, str):
        if data is None:
            raise ValueError(
                f"{argument} is the text {value!r}. To name a column, pass its table as data=."
            )
        value = data[find_name(value, argument, table_names(data))]
    if not is_lazy(value):
        raise TypeError(
            f"{argument} must be a Dask array or Series, got {type(value).__name__}. "
            "For data in memory, use the function of the same name in binisoreg."
        )
    if isinstance(value, da.Array) and value.shape[1:] == (1,):
        value = value[:, 0]
    if getattr(value, "ndim", None) != 1:
        raise ValueError(f"{argument} must be one column: a Dask Series or a 1-D Dask array.")
    return value


def name_of(value: Any) -> str | None:
    """Return the name of a column that is given as such or by its name."""
    if isinstance(value, str):
        return value
    return None if isinstance(value, da.Array) or value.name is None else str(value.name)


def _are_cut_alike(y: Any, x: Any) -> bool:
    """Say whether the partitions may match; their lengths are not always known."""
    if isinstance(y, da.Array) and isinstance(x, da.Array):
        return np.array_equal(y.chunks, x.chunks, equal_nan=True)
    return isinstance(y, da.Array) == isinstance(x, da.Array) and y.npartitions == x.npartitions


def _parts_in_one_graph(y: Any, x: Any) -> list[list[Delayed]]:
    tasks, name = {**y.__dask_graph__(), **x.__dask_graph__()}, f"columns-{uuid.uuid4().hex}"
    graph = HighLevelGraph.from_collections(name, tasks)
    return [[Delayed(key, graph, layer=name) for key in each.__dask_keys__()] for each in (y, x)]


def _lengths(column: Any, parts: list[Delayed]) -> list[Any]:
    return (
        list(column.chunks[0]) if _is_sized_array(column) else list(map(dask.delayed(len), parts))
    )


def _cut(part: Any, start: int, stop: int) -> Any:
    return part.iloc[start:stop] if hasattr(part, "iloc") else part[start:stop]


def _joined(*pieces: Any) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if isinstance(pieces[0], np.ndarray):
        return np.ma.concatenate(pieces)
    from dask.dataframe.dispatch import concat

    return concat(list(pieces), ignore_order=True)


def _on_block(work: Work, y: Any, x: Any, block_id: tuple[int, ...] = ()) -> Any:
    return work(y, x, block_id[0])


def _on_partition(y: Any, x: Any, work: Work, partition_info: Any = None) -> Any:
    return work(y, x, partition_info["number"])


def _is_sized_array(column: Any) -> bool:
    return isinstance(column, da.Array) and not np.isnan(column.size)


def _require_same_length(y_rows: int, x_rows: int) -> None:
    if y_rows != x_rows:
        raise ValueError(f"y and x must have the same length, got {y_rows:,} and {x_rows:,}.")
