"""`pava` on many short series and on one long one, beside SciPy and beside a copy of the input."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import isotonic_regression

import binisoreg as bir
from benchmarks.harness import RATIO_HEADER, Table, best_times
from binisoreg._base.kernels import jit

rng = np.random.default_rng(0)


def draw(kind: str, *shape: int) -> np.ndarray:
    """Draw float64 series that rise from 0 to 1 on average."""
    trend = np.linspace(0, 1, shape[-1])
    if kind == "binary":
        return (rng.random(shape) < trend).astype(np.float64)
    noisy = trend + rng.normal(size=shape)
    return noisy if kind == "noisy real" else noisy.round(1)


def scipy_on_each(series: np.ndarray) -> list[np.ndarray]:
    """Fit each row. SciPy takes one series at a time."""
    return [isotonic_regression(y).x for y in series]


def short_series(table: Table, kind: str) -> None:
    """Add the rows for 1,000 series of 500. They all differ, so no branch can be learnt."""
    series = draw(kind, 1000, 500)
    np.testing.assert_allclose(bir.pava(series), scipy_on_each(series), atol=1e-12)
    at_once, in_a_loop, with_results, scipy = best_times(
        lambda: bir.pava(series),
        lambda: [bir.pava(y) for y in series],
        lambda: [bir.isotonic(y).fitted for y in series],
        lambda: scipy_on_each(series),
        rounds=30,
    )
    table.add_ratio(f"1,000 series of 500 in one call, {kind}", "SciPy", (at_once, scipy), 3, 10)
    table.add_ratio(f"one series of 500, {kind}", "SciPy", (in_a_loop / 1000, scipy / 1000), 1)
    table.add_ratio("the same by `isotonic`", "SciPy", (with_results / 1000, scipy / 1000))


def run() -> Iterator[Table]:
    """Yield the table."""
    jit.usage.compiling = True
    table = Table("pava", RATIO_HEADER)
    for kind in "binary", "noisy real", "rounded to 0.1":
        short_series(table, kind)
    rates, patients = (
        rng.binomial(10, [0.1, 0.2, 0.2, 0.4, 0.6], (10_000, 5)) / 10,
        np.full(5, 10.0),
    )
    times = best_times(
        lambda: bir.pava(rates, patients),
        lambda: [isotonic_regression(y, weights=patients).x for y in rates],
    )
    table.add_ratio("10,000 trials of 5 doses in one call, weighted", "SciPy", times)
    y = draw("binary", 10**7)
    np.testing.assert_allclose(bir.pava(y), isotonic_regression(y).x, atol=1e-9)
    calls = partial(bir.pava, y), partial(isotonic_regression, y), y.copy
    ours, scipy, copy = best_times(*calls, rounds=15)
    table.add_ratio("one series of 10^7, binary", "SciPy", (ours, scipy), 7, 10)
    table.add_ratio("the same", "`y.copy()`", (ours, copy))
    yield table
