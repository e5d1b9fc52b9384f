"""Single passes that copy, classify or fill. Their inner loops compile to vector instructions."""

import numpy as np

from binisoreg._base.kernels.jit import kernel, numpy_form, unsigned
from binisoreg._base.typing import Array

_STRIDE = 4096  # rows between chances to stop early


@kernel
def copy_labels(values: Array, labels: Array) -> bool:
    """Copy `values` to the bytes `labels`; stop, and return False, if any is neither 0 nor 1."""
    for start in range(0, len(values), _STRIDE):
        source, target = values[start : start + _STRIDE], labels[start : start + _STRIDE]
        good = 0
        for i in range(len(source)):
            target[i] = source[i] == 1
            good += (source[i] == 0) | (source[i] == 1)
        if good < len(source):
            return False
    return True


@numpy_form(copy_labels)
def _copy_labels(values: Array, labels: Array) -> bool:
    labels[:] = values == 1
    return bool(np.all(labels == values))


@kernel
def copy_floats(values: Array, out: Array) -> int:
    """Copy `values` to `out`, with 0.0 for -0.0, and return how many are not finite."""
    odd = 0
    for i in range(len(values)):
        value = np.float64(values[i]) + 0.0  # -0.0 + 0.0 is 0.0
        out[i] = value
        odd += value - value != 0
    return odd


@numpy_form(copy_floats)
def _copy_floats(values: Array, out: Array) -> int:
    np.add(values, 0.0, out=out, dtype=np.float64)
    return int(np.count_nonzero(~np.isfinite(out)))


@kernel
def copy_weights(values: Array, out: Array, limit: float) -> int:
    """Copy `values` to `out`, and return how many do not lie strictly between 0 and `limit`."""
    good = 0
    for i in range(len(values)):
        value = np.float64(values[i]) + 0.0  # -0.0 + 0.0 is 0.0
        out[i] = value
        good += int((value > 0) & (value < limit))
    return len(values) - good


@kernel
def count_rises(values: Array) -> int:
    """Return how many values exceed the one before; or -1, early, if any is below it."""
    rises = 0
    for start in range(0, len(values) - 1, _STRIDE):
        part, falls = values[start : start + _STRIDE + 1], 0
        for i in range(len(part) - 1):
            rises += part[i + 1] > part[i]
            falls += part[i + 1] < part[i]
        if falls:
            return -1
    return rises


@numpy_form(count_rises)
def _count_rises(values: Array) -> int:
    if np.any(values[1:] < values[:-1]):
        return -1
    return int(np.count_nonzero(values[1:] > values[:-1]))


@kernel
def find_run_stops(values: Array, stops: Array) -> int:
    """Write where each run of equal values stops, and return the number of runs."""
    runs = 0
    for i in range(1, len(values)):
        stops[unsigned(runs)] = i
        runs += values[i] != values[i - 1]
    stops[runs] = len(values)
    return runs + 1


@numpy_form(find_run_stops)
def _find_run_stops(values: Array, stops: Array) -> int:
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    stops[: len(changes)], stops[len(changes)] = changes, len(values)
    return len(changes) + 1


@kernel
def fill_runs(values: Array, stops: Array, block: int, start: int, out: Array) -> None:
    """Fill `out`, which begins at row `start` in the run `block`, with the value of each run."""
    done, run, size, four = unsigned(0), unsigned(block), unsigned(len(out)), unsigned(4)
    while done < size:
        stop, value = min(unsigned(stops[run] - start), size), values[run]
        if stop - done <= four and size - done >= four:  # no loop whose length must be guessed
            for i in range(4):
                out[done + unsigned(i)] = value
        else:
            for i in range(done, stop):
                out[i] = value
        done, run = stop, run + unsigned(1)


@kernel
def order_by_group(groups: Array, starts: Array, order: Array) -> None:
    """Write the rows group by group, stably; `starts` says where each begins, and is used up."""
    for i in range(len(groups)):
        order[starts[groups[i]]] = i
        starts[groups[i]] += 1
