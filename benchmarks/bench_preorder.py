"""Partial orders: beside a QP solver, beside the release in each form, and as they grow."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import binisoreg as bir
from benchmarks.harness import (
    RATIO_HEADER,
    RELEASE_NAME,
    ROOT,
    Table,
    best_times,
    duration,
    in_new_process,
    peak_bytes,
    power_of_ten,
    released_source,
    target,
    times_as,
)
from binisoreg._base.kernels import jit
from tests import qp

Arguments = dict[str, np.ndarray]
SCORE = 0  # in place of a column's number of levels
rng = np.random.default_rng(0)

# Prints the least time of up to five calls, of which only the first may end after two seconds;
# and a checksum of the fit. A call on fewer rows has compiled the kernels.
TIMED = """
import os, time, zlib
os.environ["TQDM_DISABLE"] = "1"
import numpy as np, binisoreg as bir
bir.preorder(**np.load({warm_up!r}))
arguments, times = dict(np.load({saved!r})), []
while len(times) < 5 and sum(times) < 2:
    start = time.perf_counter()
    fit = bir.preorder(**arguments)
    times.append(time.perf_counter() - start)
print(min(times), zlib.crc32(np.ascontiguousarray(fit.fitted)))
"""


def labels(p: np.ndarray) -> np.ndarray:
    """Draw labels with chances `p`."""
    return rng.random(p.shape) < p


def points(levels: tuple[int, ...], n: int) -> Arguments:
    """Draw independent columns with so many `levels`, and labels that rise with their mean."""
    columns = [rng.random(n) if k == SCORE else rng.integers(0, k, n) / (k - 1) for k in levels]
    return {"y": labels(np.mean(columns, axis=0)), "x": np.column_stack(columns)}


def grid(axes: int, n: int) -> Arguments:
    """Draw labels on a cube of about `n` cells."""
    side = round(n ** (1 / axes))
    return {"y": labels(np.indices((side,) * axes).mean(axis=0) / (side - 1))}


def on_edges(tails: np.ndarray, heads: np.ndarray, n: int) -> Arguments:
    """Draw labels that rise with the number of the node."""
    return {"y": labels(np.linspace(0, 1, n)), "edges": np.c_[tails, heads]}


def random_dag(reach: int, n: int) -> Arguments:
    """Draw 3n edges, each of which leads at most `reach` nodes ahead."""
    tails = rng.integers(0, n - 1, 3 * n)
    return on_edges(tails, rng.integers(tails + 1, np.minimum(tails + reach + 1, n)), n)


def ladder(rails: int, n: int) -> Arguments:
    """Link the nodes as a grid that is only `rails` wide."""
    along, across = np.arange(n - rails), np.flatnonzero(np.arange(1, n) % rails)
    return on_edges(np.r_[along, across], np.r_[along + rails, across + 1], n)


def tree(n: int) -> Arguments:
    """Put each node above a random earlier one."""
    return on_edges(rng.integers(0, np.arange(1, n)), np.arange(1, n), n)


def against_clarabel() -> Table:
    """Edges that reach far make the solver's factorisation dense, so those graphs are smaller.

    Each of its linear solvers is tried, the likelier first, and stopped once another has won.
    """
    table = Table("preorder-qp", RATIO_HEADER)
    for n, reach in ((10**5, 100), (10**4, 1000), (10**4, 10**4)):
        arguments = random_dag(reach, n)
        fit = bir.preorder(**arguments)
        (ours,) = best_times(partial(bir.preorder, **arguments))
        y, theirs, winner = arguments["y"].astype(np.float64), np.inf, ""
        for method in ("qdldl", "faer") if reach <= 100 else ("faer", "qdldl"):
            start = time.perf_counter()
            solution, solved = qp.solve(y, np.ones(n), arguments["edges"], method, theirs)
            seconds = time.perf_counter() - start
            if solved and seconds < theirs:
                np.testing.assert_allclose(fit.fitted, solution, atol=0.01)
                theirs, winner = seconds, method
        span = "any length" if reach == n else f"length up to {reach:,}"
        work = f"{power_of_ten(n)} nodes, edges of {span}"
        table.add_ratio(work, f"Clarabel with {winner}", (ours, theirs), 10, 100)
    return table


def against_the_release() -> Table:
    """Each form of order, with the same fit from both."""
    table = Table("preorder-forms", ("Order", "Time", RELEASE_NAME, "Gain"))
    forms = (
        ("rows of a score and two flags", 10**5, partial(points, (SCORE, 2, 2))),
        ("rows of a score and two grades of 5", 10**5, partial(points, (5, SCORE, 5))),
        ("rows of a score and four flags", 10**5, partial(points, (2, 2, 2, 2, SCORE))),
        ("rows of two scores and a flag", 10**5, partial(points, (SCORE, SCORE, 2))),
        ("rows of three scores", 10**5, partial(points, (SCORE,) * 3)),
        ("rows of five scores", 10**5, partial(points, (SCORE,) * 5)),
        ("rows of two scores", 10**6, partial(points, (SCORE,) * 2)),
        ("cells of a square grid", 10**6, partial(grid, 2)),
        ("cells of a grid with five axes", 10**5, partial(grid, 5)),
        ("nodes, 3·10^5 edges of any length", 10**5, partial(random_dag, 10**5)),
        ("nodes of a ladder with four rails, as edges", 10**5, partial(ladder, 4)),
        ("nodes of a chain, as edges", 10**6, partial(ladder, 1)),
        ("nodes of a random tree", 10**6, tree),
    )
    with tempfile.TemporaryDirectory() as folder:
        warm_up, saved = (str(Path(folder, name)) for name in ("warm_up.npz", "saved.npz"))
        code = TIMED.format(warm_up=warm_up, saved=saved)
        for name, n, draw in forms:
            np.savez(warm_up, **draw(20_000))
            np.savez(saved, **draw(n))
            ours, our_fit = in_new_process(code, source=ROOT).split()
            theirs, their_fit = in_new_process(code, source=released_source()).split()
            np.testing.assert_equal(our_fit, their_fit)
            times = float(ours), float(theirs)
            gain = times_as(times[1] / times[0])
            table.add(f"{power_of_ten(n)} {name}", *map(duration, times), gain)
    return table


def growth() -> Table:
    """From 10^5 rows to 10^6."""
    header = ("Predictors", "10^5 rows", "10^6 rows", "Ratio", "Of two scores' time", "Peak memory")
    table = Table("preorder-growth", (*header, "Floor", "Goal"))
    plane = 0.0
    for name, levels, rounds in (
        ("two scores", (SCORE, SCORE), 9),
        ("a score and two flags", (SCORE, 2, 2), 5),
        ("three scores", (SCORE,) * 3, 1),
    ):
        calls = (partial(bir.preorder, **points(levels, n)) for n in (10**5, 10**6))
        small, large = best_times(*calls, rounds=rounds)
        setup = f"""
from benchmarks.bench_preorder import bir, points
bir.preorder(**points({levels}, 20_000))
arguments = points({levels}, 10**6)
"""
        peak = peak_bytes(setup, "bir.preorder(**arguments)")
        floor, goal = target(large <= 15 * small, "ratio 15×"), ""
        if name == "two scores":
            plane, goal = large, target(large <= 12 * small, "ratio 12×")
        elif name == "three scores":
            floor = ""
        else:
            goal = target(large <= 3 * plane, "3× two scores")
        times = duration(small), duration(large), times_as(large / small), times_as(large / plane)
        table.add(name, *times, f"{peak / 1e6:.0f} MB", floor, goal)
    return table


def run() -> Iterator[Table]:
    """Yield the tables."""
    jit.usage.compiling = True
    yield against_clarabel()
    yield against_the_release()
    yield growth()
