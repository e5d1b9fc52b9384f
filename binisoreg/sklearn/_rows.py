"""Which rows train the model, and which calibrate it."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import (
    GroupShuffleSplit,
    StratifiedGroupKFold,
    check_cv,
    train_test_split,
)
from sklearn.utils import _safe_indexing, indexable  # both are in the public reference

from binisoreg._base.typing import Array
from binisoreg._input.notices import warn
from binisoreg._input.options import int_if_whole


def one_split(n: int, groups: Array | None, size: float, random_state: Any) -> tuple[Array, Array]:
    """Return the rows to train on, and a random sample of rows or groups to calibrate on."""
    random_state = int_if_whole(random_state)
    if size != 1:  # 200.0 is a number of rows, but 1.0 might be meant as a share
        size = int_if_whole(size)
    train, held_out = train_test_split(np.arange(n), test_size=size, random_state=random_state)
    if groups is None:
        return train, held_out
    count = len(np.unique(groups))
    if count < 2:
        raise ValueError("groups must hold two or more groups, so that one can be held out.")
    held_out_groups = min(max(round(count * len(held_out) / n), 1), count - 1)
    splitter = GroupShuffleSplit(1, test_size=held_out_groups, random_state=random_state)
    return next(splitter.split(groups, groups=groups))


def folds(cv: Any, X: Any, y: Array, groups: Array | None) -> list[tuple[Array, Array]]:
    """Return the rows to train on and to calibrate on, in each fold of `cv`."""
    cv = int_if_whole(cv)
    if groups is None:
        return list(check_cv(cv, y, classifier=True).split(X, y))
    splitter = StratifiedGroupKFold(cv) if isinstance(cv, Integral) else check_cv(cv)
    splits = list(splitter.split(X, y, groups))
    if any(np.isin(groups[held_out], groups[train]).any() for train, held_out in splits):
        raise ValueError(
            "cv must keep each of the groups whole, got a fold that splits one. "
            "Give a number of folds, or a splitter such as GroupKFold."
        )
    return splits


def take(value: Any, rows: Array, n: int) -> Any:
    """Return these rows of a value that has `n` of them, and any other value as it is."""
    if hasattr(value, "shape"):
        has_rows = value.shape[:1] == (n,)
    elif isinstance(value, list | tuple):
        has_rows = len(value) == n
    else:
        has_rows = hasattr(value, "__array__")
    return _safe_indexing(indexable(value)[0], rows) if has_rows else value


def warn_of_absent(classes: Array, present: Array, rows: str, remedy: str) -> None:
    """Warn if any of `classes` is not among the labels `present`."""
    if absent := classes[~np.isin(classes, present)].tolist():
        warn(
            f"None of the rows that {rows} is of class {', '.join(map(repr, absent))}, so its "
            f"probability will not depend on X. {remedy}"
        )
