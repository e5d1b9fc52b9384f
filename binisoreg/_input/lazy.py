"""Plan and compute Dask columns together, pairing their rows only where that is shown to be sound.

On one machine Dask merges, sorts and shuffles through a store on disk, which hands the rows back
in the order in which the threads happened to write them. Other shuffles are steady: their order
depends only on the number of partitions. But Dask joins Parquet files into fewer partitions the
less of them it reads, so that number may differ between columns.

So rows are paired by position only if one run of every shuffle feeds all the columns. Failing that,
a sorted index without repeats may pair them, and otherwise they are refused. A persisted column no
longer shows its shuffles, so columns that were persisted apart get a warning.

All that we know of Dask's internals is in the last two sections. Where that knowledge fails, less
is optimised or more is refused; nothing more is paired.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, product, zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from binisoreg._input.notices import warn

REMEDY = (
    "Keep the columns in one Dask DataFrame and name them, as in data=table; or call "
    "table = table.persist() before you take columns from it."
)
UNPAIRED = (
    "The rows of these columns cannot be paired: one comes from a Dask merge, sort or shuffle, "
    "which may order the rows differently each time, and another does not come from the same run "
    f"of it. {REMEDY}"
)
_UNCHECKED = (
    "The rows of these columns cannot be paired: Dask computes them separately, and binisoreg "
    f"cannot tell in this version of Dask whether a shuffle reorders one of them. {REMEDY}"
)
_PERSISTED_APART = (
    "These Dask columns were persisted apart, so nothing shows that their rows are in the same "
    "order. They are paired by position, which is wrong if they come from a merge, sort or "
    f"shuffle. {REMEDY}"
)


def is_lazy(value: Any) -> bool:
    """Say whether `value` is a Dask collection, without importing Dask."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "npartitions")


def compute_together(collections: Sequence[Any], *, beside_others: bool) -> list[Any]:
    """Compute collections whose rows are to be paired, perhaps also with rows in memory."""
    plan, by_label = plan_together(collections, join_files=True)
    # Rows in memory cannot have come from a shuffle that has yet to run.
    if beside_others and plan.is_shuffled():
        raise plan.refusal()
    results = plan.compute()
    if by_label:
        indexes = [_index_of(each) for each in results]
        if not (indexes[0].is_unique and all(map(indexes[0].equals, indexes))):
            raise plan.refusal()
    _require_no_reordering(results)
    return results


def plan_together(collections: Sequence[Any], *, join_files: bool) -> tuple["Plan", bool]:
    """Return a plan under which the rows pair, and whether only their index can show it.

    If so, the caller must check that the computed indexes are equal and have no repeats.
    `join_files` lets Dask join small files into larger partitions.
    """
    frames = [each for each in collections if _is_frame(each)]
    plan = None
    if frames and (optimised := _optimised(frames, join_files)):
        plan = Plan(collections, optimised)
    if plan is None or not plan.lines_up():
        # As the user wrote it, each step runs once, however many columns come from it.
        plan = Plan(collections, _as_written(frames))
    if plan.lines_up():
        if plan.was_persisted_apart():
            warn(_PERSISTED_APART)
        return plan, False
    if _have_sorted_indexes(collections):
        return plan, True
    raise plan.refusal()


def is_shuffled(frame: Any) -> bool:
    """Say whether the rows of a frame may come in another order each time that it is computed."""
    return Plan([frame], _as_written([frame])).is_shuffled()


class _History(NamedTuple):
    """What the tasks behind one collection show."""

    keys: list[Any]
    meetings: set[str]  #: the steps in which several partitions meet, as they do in any shuffle
    persisted: dict[str, list[Any]]  #: the keys of the partitions of each persisted collection


class Plan:
    """One graph of tasks for several collections, which can be inspected and then run as it is."""

    def __init__(self, collections: Sequence[Any], planned_frames: Sequence[Any]) -> None:
        from dask.base import collections_to_expr

        planned = iter(planned_frames)
        #: Arrays have their graphs already. The frames must not be optimised again.
        self.collections = [next(planned) if _is_frame(each) else each for each in collections]
        self._graph: dict[Any, Any] = {}
        for array in self.collections:
            if not _is_frame(array):
                self._graph.update(array.__dask_graph__())
        frame_keys: Iterator[Any] = iter(())
        if planned_frames:  # in one graph, so that they share their shuffles
            joint = collections_to_expr(planned_frames).fuse()
            self._graph.update(joint.__dask_graph__())
            frame_keys = iter(joint.__dask_keys__())
        self._outputs = [
            next(frame_keys) if _is_frame(each) else each.__dask_keys__()
            for each in self.collections
        ]

    def lines_up(self) -> bool:
        """Say whether one run of every shuffle feeds all the collections."""
        pairs = combinations(range(len(self.collections)), 2)
        return all(self._line_up(first, second) for first, second in pairs)

    def is_shuffled(self) -> bool:
        """Say whether a shuffle feeds any of the collections."""
        return any(history.meetings and self._shuffles(history) for history in self._histories)

    def was_persisted_apart(self) -> bool:
        """Say whether two of the collections rest on persisted rows that nothing ties together."""
        for i, j in combinations(range(len(self.collections)), 2):
            first, second = self._histories[i].persisted, self._histories[j].persisted
            if not first or not second or first.keys() & second.keys():
                continue
            is_sorted = _have_sorted_indexes([self.collections[i], self.collections[j]])
            pairs = product(first.values(), second.values())
            if not any(self._belong_together(*pair, is_sorted) for pair in pairs):
                return True
        return False

    def refusal(self) -> ValueError:
        """Return the error for rows that cannot be paired."""
        return ValueError(UNPAIRED if self._knows_names else _UNCHECKED)

    def compute(self) -> list[Any]:
        """Return the collections in memory."""
        results = []
        pieces = self._run(self._graph, self._outputs)
        for collection, own in zip(self.collections, pieces, strict=True):
            join, options = collection.__dask_postcompute__()
            results.append(join(own, *options))
        return results

    def _run(self, graph: dict[Any, Any], keys: list[Any]) -> Any:
        from dask.base import get_scheduler

        return get_scheduler(collections=self.collections)(graph, keys)

    @cached_property
    def _histories(self) -> list[_History]:
        return [_history_of(self._graph, keys) for keys in self._outputs]

    @cached_property
    def _knows_names(self) -> bool:
        return _names_are_current()

    def _line_up(self, i: int, j: int) -> bool:
        first, second = self._histories[i], self._histories[j]
        if first.meetings == second.meetings:
            return True
        # Of two columns of one table, one may have further shuffles behind a scalar that it uses.
        if _are_of_one_table(self.collections[i], self.collections[j]):
            return True
        return self._shuffles(first) == self._shuffles(second)

    def _shuffles(self, history: _History) -> set[Any]:
        # Most meetings keep the order of the rows, as a sum or a repartition does. But only their
        # names tell them from shuffles, so without the names every meeting counts as one.
        return _shuffles_among(history.keys) if self._knows_names else history.meetings

    def _belong_together(self, first: list[Any], second: list[Any], is_sorted: bool) -> bool:
        """Say whether two persisted collections, given by their keys, may be paired in silence."""
        from dask import delayed
        from dask.delayed import Delayed

        # Only the indexes are compared, so that no rows travel between the workers of a cluster.
        def indexes(keys: list[Any]) -> list[Any]:
            return [delayed(_index_of)(Delayed(key, {key: self._graph[key]})) for key in keys]

        pairs = zip_longest(indexes(first), indexes(second))
        found = delayed([delayed(_compare_indexes)(*pair) for pair in pairs])
        comparisons = self._run(dict(found.__dask_graph__()), [found.key])[0]
        # An array that was never part of a table is taken as given, like an array in memory.
        for keys, has_index in zip((first, second), comparisons[0].exist, strict=True):
            if not has_index and _COLUMN_AS_ARRAY not in _name_of(keys[0]):
                return True
        if any(each.shared for each in comparisons):
            return True
        return is_sorted and all(each.unique for each in comparisons)


# What indexes show


class _Indexes(NamedTuple):
    """How the indexes of two partitions compare."""

    exist: tuple[bool, bool]
    shared: bool  #: whether they are one object, as in columns of one pandas table
    unique: bool


def _compare_indexes(first: Any, second: Any) -> _Indexes:
    exist = (first is not None, second is not None)
    shared = all(exist) and len(first) > 0 and first.is_(second)
    unique = all(index is None or index.is_unique for index in (first, second))
    return _Indexes(exist, shared, unique)


def _index_of(rows: Any) -> Any:
    """Return the index of a DataFrame or a Series, an Index itself, or else None."""
    if hasattr(rows, "iloc"):
        return rows.index
    return rows if hasattr(rows, "is_unique") else None


def _have_sorted_indexes(collections: Sequence[Any]) -> bool:
    """Say whether all are sorted by their index, as `set_index` leaves them.

    Any other index may only count the rows, as that of a merged table does in each partition.
    """
    return all(_is_frame(each) and each.known_divisions for each in collections)


def _require_no_reordering(results: Sequence[Any]) -> None:
    """Refuse columns whose indexes show that they hold the same rows in different orders."""
    indexes = [each.index for each in results if hasattr(each, "index")]
    for first, second in combinations(indexes, 2):
        if first.equals(second) or len(first) != len(second) or not first.is_unique:
            continue
        if first.isin(second).all():
            raise ValueError(f"The Dask columns have one index in different orders. {REMEDY}")


def _is_frame(collection: Any) -> bool:
    """Say whether this is a DataFrame, a Series or an Index, as opposed to an array."""
    return hasattr(type(collection), "divisions")


# Dask's internals: the steps of a frame, which it calls expressions


def optimiser_splits(frame: Any) -> bool:
    """Say whether Dask's optimiser may compute columns of one table from separate runs of it."""
    try:
        return _mixes_origins(frame.expr.simplify()) and not _mixes_origins(frame.expr)
    except (ImportError, AttributeError):
        return True


def table_behind(frame: Any) -> Any:
    """Return the DataFrame from which `frame` merely selects columns, or else `frame` itself."""
    try:
        from dask.dataframe import DataFrame
        from dask.dataframe.dask_expr._expr import Projection

        while isinstance(frame.expr, Projection) and frame.expr.frame.ndim == 2:
            frame = DataFrame(frame.expr.frame)
    except (ImportError, AttributeError):
        pass
    return frame


def _as_written(frames: Sequence[Any]) -> list[Any]:
    """Return the frames with their steps spelled out, and nothing optimised."""
    from dask.base import collections_to_expr

    return _frames_of(collections_to_expr(frames).lower_completely(), frames) if frames else []


def _optimised(frames: Sequence[Any], join_files: bool) -> list[Any] | None:
    """Return the frames as Dask would optimise them, if that is shown to split no table.

    To drop unused columns early, the optimiser may read or shuffle a table once for some of its
    columns and again for others, and then set the results side by side. It does so even within one
    DataFrame, when a column was made by `map_partitions` or `apply`.
    """
    from dask.base import collections_to_expr

    try:
        written = collections_to_expr(frames)
        if join_files:
            joint = written.optimize(fuse=False)
        else:
            joint = written.simplify().lower_completely().simplify()
        optimised = _frames_of(joint, frames)
        if _mixes_origins(joint):
            return None
        for i, j in combinations(range(len(frames)), 2):
            were_together = _are_of_one_table(frames[i], frames[j])
            if were_together and not _are_of_one_table(optimised[i], optimised[j]):
                return None
    except (ImportError, AttributeError):
        return None
    return optimised


def _frames_of(joint: Any, frames: Sequence[Any]) -> list[Any]:
    return [type(frame)(step) for frame, step in zip(frames, joint.operands, strict=True)]


def _mixes_origins(plan: Any) -> bool:
    """Say whether any step of a plan sets rows of different origins side by side."""
    known: dict[str, set[str]] = {}
    return any(len(_origins(step, known)) > 1 for step in plan.walk())


def _are_of_one_table(first: Any, second: Any) -> bool:
    """Say whether two collections are shown to be frames whose rows have the same origins."""
    if not (_is_frame(first) and _is_frame(second)):
        return False
    try:
        return _origins(first.expr, {}) == _origins(second.expr, {})
    except (ImportError, AttributeError):
        return False


def _origins(step: Any, known: dict[str, set[str]]) -> set[str]:
    """Return the names of the last steps, such as reads and shuffles, that laid out these rows.

    A step that works on each partition by itself passes on the origins of its inputs, other than
    scalars. Any other step, known to us or not, is an origin.
    """
    from dask.dataframe.dask_expr._expr import Blockwise
    from dask.dataframe.dask_expr._merge import Merge

    if step._name not in known:
        origins: set[str] = set()
        if isinstance(step, Blockwise) and not isinstance(step, Merge):
            for source in step.dependencies():
                if source.ndim > 0:
                    origins |= _origins(source, known)
        known[step._name] = origins or {step._name}
    return known[step._name]


# Dask's internals: the names of tasks

_DISK_STORE = "zpartd-"
_BROADCAST_JOIN = "inter-broadcastjoin-"
_STEADY_SHUFFLES = ("split-taskshuffle-", "shuffle-transfer-", "hash-join-transfer-")
_PARQUET = "parquet"
_FROM_PANDAS = "frompandas-"
_COLUMN_AS_ARRAY = "values-"


def _history_of(graph: dict[Any, Any], outputs: list[Any]) -> _History:
    from dask.core import flatten, istask
    from dask.optimization import cull

    tasks, inputs_of = cull(graph, list(flatten(outputs)))
    meetings, persisted = set(), defaultdict(list)
    for key, task in tasks.items():
        name, inputs = _name_of(key), set(inputs_of[key]) - {key}
        if len(set(map(_step_of, inputs))) < len(inputs):  # two of them come from one step
            meetings.add(name)
        # A partition that is data, and not a task, was persisted or else given in memory.
        if isinstance(key, tuple) and not inputs and not istask(task):
            is_plain_array = isinstance(task, np.ndarray) and _COLUMN_AS_ARRAY not in name
            if not (is_plain_array or name.startswith(_FROM_PANDAS)):
                persisted[name].append(key)
    return _History(list(tasks), meetings, {name: sorted(keys) for name, keys in persisted.items()})


def _name_of(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _step_of(key: Any) -> str:
    """Return what the keys of the tasks of one step have in common."""
    from dask.utils import key_split

    return _name_of(key) if isinstance(key, tuple) else key_split(key)


def _shuffles_among(keys: Iterable[Any]) -> set[Any]:
    """Describe the shuffles among tasks, alike only if they are sure to order rows alike."""
    tasks = defaultdict(set)
    for key in keys:
        tasks[_name_of(key)].add(key[1:] if isinstance(key, tuple) else ())
    shuffles: set[Any] = {name for name in tasks if _DISK_STORE in name}
    if any(_PARQUET in name for name in tasks):
        shuffles.update(name for name in tasks if _BROADCAST_JOIN in name)
        steady = [name for name in tasks if any(kind in name for kind in _STEADY_SHUFFLES)]
        if steady:  # one entry for them all: how many there are of each size
            shuffles.add(frozenset(Counter(frozenset(tasks[name]) for name in steady).items()))
    return shuffles


def _names_are_current() -> bool:
    """Plan every kind of shuffle on a tiny table, and say whether we recognise them all."""
    if "dask.dataframe" not in sys.modules:  # then no table has been shuffled
        return True
    import dask.dataframe as dd
    import pandas as pd

    rows = pd.DataFrame({"id": [0, 1]})
    methods = [None, "tasks", "p2p"] if "distributed" in sys.modules else [None, "tasks"]
    try:
        with TemporaryDirectory() as folder:
            for name in ("first", "second"):
                rows.to_parquet(Path(folder, f"{name}.parquet"))
            table = dd.read_parquet(folder)
            # A shuffle on disk must be recognised by itself, and the others after Parquet files.
            shuffled = [dd.from_pandas(rows, npartitions=2).shuffle("id", shuffle_method="disk")]
            shuffled.append(table.merge(table, on="id", broadcast=True))
            for method in methods:
                shuffled.append(table.shuffle("id", shuffle_method=method))
                shuffled.append(table.merge(table, on="id", shuffle_method=method, broadcast=False))
            return all(_shuffles_among(each.__dask_graph__()) for each in shuffled)
    except Exception:  # whatever kept the check from running, it has not passed
        return False
