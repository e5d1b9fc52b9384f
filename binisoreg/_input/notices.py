"""Warnings about data that is fitted as it is, though it may not be what was meant."""

import inspect
import unicodedata
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.column import Column
from binisoreg._input.text import trimmed

_MOST_STRAY_VALUES = 5
_ROWS_PER_STRAY = 20
_MOST_QUOTED = 4
_MOST_DOSES = 50
_ROUNDING = 1e-7  # relative; that of a 32-bit float


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "binisoreg":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of_strays(name: str, y: Array) -> None:
    """Warn if the real values `y` are 0/1 labels but for a few codes, or a row of totals."""
    if len(set(y[:8].tolist())) > _MOST_STRAY_VALUES + 2:
        return
    most = max(1, len(y) // _ROWS_PER_STRAY)
    if len(_strays(y[: 2 * most])) > most:  # spares most other data a full pass
        return
    strays = _strays(y)
    values, counts = np.unique(strays, return_counts=True)
    if len(strays) > most or len(values) > _MOST_STRAY_VALUES:
        return
    ones, labels = np.count_nonzero(y == 1), len(y) - len(strays)
    is_total = labels >= 5 and len(strays) == 1 and y[-1] == ones > 1
    is_code = len(y) >= _ROWS_PER_STRAY and 0 < ones < labels
    # Counts of a rare event are mostly 0, sometimes 1, and seldom 2 or 3.
    are_counts = 3 * ones < labels and np.array_equal(values, 2 + np.arange(len(values)))
    if is_total or (is_code and not are_counts):
        found = ", ".join(
            f"{value:.15g} in {count:,}" for value, count in zip(values, counts, strict=True)
        )
        warn(
            f"{name} is 0 or 1 except for {found} of its {len(y):,} rows, so it is fitted as "
            "real values. If those are codes for 'unknown' or a row of totals, leave those "
            "rows out."
        )


def _strays(y: Array) -> Array:
    return y[(y != 0) & (y != 1)]


def warn_of_rounded_doses(name: str, x: Array) -> None:
    """Warn if `x` has only a few values, and two of them look like roundings of one number."""
    if x.dtype.kind != "f" or len(set(x[: 2 * _MOST_DOSES].tolist())) > _MOST_DOSES:
        return  # the first rows spare most scores a sort
    doses = np.unique(x[np.isfinite(x)])
    if not 2 < len(doses) <= _MOST_DOSES:
        return
    # A gap must be tiny beside its two doses, and also beside the range, which it is not among
    # large numbers such as seconds since 1970. On a scale that runs through 0, as log doses do,
    # a rounding error near 0 has the size of the other doses' errors.
    with np.errstate(over="ignore"):
        gaps, span = np.diff(doses), doses[-1] - doses[0]
    allowed = _ROUNDING * np.minimum(np.abs(doses[1:]), span)
    if doses[0] >= 0 and doses[-1] <= 1:  # probabilities crowd near 1 as doses do near 0
        allowed = np.minimum(allowed, _ROUNDING * (1 - doses[:-1]))
    if doses[0] < 0 < doses[-1]:
        allowed = np.maximum(allowed, 4 * np.spacing(min(-doses[0], doses[-1])))
    close = np.flatnonzero(gaps <= allowed)
    if len(close):
        first, second = doses[close[0] : close[0] + 2].tolist()
        warn(
            f"{name} has values that differ only by rounding, such as {first!r} and {second!r}. "
            f"They are fitted as different doses. If they are one, round {name} first."
        )


def warn_of_similar_labels(column: Column) -> None:
    """Warn if labels that will form different groups look like spellings of one name."""
    if not any(isinstance(label, str) for label in column.labels or ()):
        return
    spellings = defaultdict(list)
    for label in column.labels_by_code().values():
        spellings[_plain_spelling(str(label))].append(label)
    similar = [labels for labels in spellings.values() if len(labels) > 1]
    if not similar:
        return
    quoted = "; ".join(_quote_spellings(labels) for labels in similar[:_MOST_QUOTED])
    if len(similar) > _MOST_QUOTED:
        quoted += f"; and {len(similar) - _MOST_QUOTED:,} more such sets"
    warn(
        f"{column} has labels that differ only by case, spaces or Unicode spelling: {quoted}. "
        "Each is taken as a label of its own. If they mean the same, spell them alike."
    )


def _plain_spelling(label: str) -> str:
    """Drop case and stray spaces, and spell each accented or full-width letter in one way."""
    return " ".join(trimmed(unicodedata.normalize("NFKD", label)).casefold().split())


def _quote_spellings(labels: list[Any]) -> str:
    # An accent may be part of its letter or a character of its own, and both print alike.
    # Escapes then show the reader where the difference lies.
    as_printed = {unicodedata.normalize("NFC", repr(label)) for label in labels}
    quote = repr if len(as_printed) == len(labels) else ascii
    more = ", ..." if len(labels) > _MOST_QUOTED else ""
    return ", ".join(map(quote, labels[:_MOST_QUOTED])) + more
