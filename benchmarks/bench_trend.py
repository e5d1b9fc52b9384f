"""The tests of trend and of shape: their power, their size, their speed, and a summary's notes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

import binisoreg as bir
from benchmarks.harness import Table, best_times, duration, target
from binisoreg._base.typing import Array

LEVEL = 0.05
TRIALS = 1000
RESAMPLES = 199
STEP = np.arange(5) / 4  # five even doses
RISES = {
    "flat": 0 * STEP,
    "straight": STEP,
    "convex": STEP**3,
    "threshold at the last dose": 1.0 * (STEP == 1),
    "threshold at the second dose": 1.0 * (STEP > 0),
    "threshold at the fourth dose": 1.0 * (STEP > 0.5),
}


def simulate(
    rates: Array, patients: int, judge: Callable[[Array, int], object], trials: int
) -> Array:
    """Return the mean of ``judge(ones, seed)`` over simulated trials."""
    outcomes = np.random.default_rng(0).binomial(patients, rates, (trials, *rates.shape))
    return np.mean([judge(ones, seed) for seed, ones in enumerate(outcomes)], axis=0)


def cochran_armitage(ones: Array, patients: int) -> float:
    """Return the one-sided p-value for a rise, with even scores, by the normal approximation."""
    scores, rate = STEP - STEP.mean(), ones.mean() / patients
    variance = patients * rate * (1 - rate) * np.sum(scores**2)
    return float(ndtr(-(scores @ ones) / np.sqrt(variance))) if variance else 1.0


def power() -> Table:
    """How often each test finds a trend, where the rate rises from 0.1 to 0.4."""
    table = Table(
        "trend-power", ("True curve", "Patients at each", "`test_trend`", "Cochran-Armitage")
    )

    def rejections(patients: int, ones: Array, seed: int) -> Array:
        ours = bir.isotonic(ones, trials=patients).test_trend(rng=seed).p_value
        return np.array([ours, cochran_armitage(ones, patients)]) <= LEVEL

    for name, rise in RISES.items():
        for patients in (10, 30):
            shares = simulate(0.1 + 0.3 * rise, patients, partial(rejections, patients), TRIALS)
            table.add(name, patients, *(f"{share:.1%}" for share in shares))
    return table


def size_of_shape() -> Table:
    """How often test_shape rejects a shape that is true, on flat curves and at the edges."""
    curves = "Flat at 0.5", "Flat, few events", "Straight", "A step, few events"
    table = Table("shape-size", ("Fit", "Values of x", "Patients at each", *curves))
    cases: list[tuple[str, Callable[..., bir.Fit], tuple[int, ...], int, int]] = [
        ("isotonic", bir.isotonic, (doses,), patients, TRIALS)
        for doses, patients in ((4, 5), (6, 20), (10, 20), (10, 200), (50, 2), (50, 20), (200, 20))
    ]
    cases += [
        ("2 bins", partial(bir.histogram, bins=2), (10,), 20, TRIALS),
        ("`max_levels=2`", partial(bir.isotonic, max_levels=2), (10,), 20, 200),
        ("unimodal", bir.unimodal, (10,), 20, 200),
        ("a 3 × 3 grid", bir.preorder, (3, 3), 20, 200),
    ]
    for name, method, shape, patients, trials in cases:
        # The slower methods get fewer permutations too, which does not change the size.
        resamples = RESAMPLES if trials == TRIALS else 39
        place = np.indices(shape).sum(axis=0) / (sum(shape) - len(shape))
        # The statistic runs highest where a point expects about one and a half events.
        few = min(1.5 / patients, 0.25)
        truths = 0.5 + 0 * place, few + 0 * place, 0.1 + 0.8 * place
        rejects = partial(rejects_shape, partial(method, trials=patients), resamples)
        shares = [
            simulate(rates, patients, rejects, trials)
            for rates in (*truths, np.where(place < 0.5, few, 1 - few))
        ]
        cells = [f"{share:.1%}" for share in shares]
        if name in ("2 bins", "`max_levels=2`"):  # a straight line does not have their shape
            cells[2] = "-"
        table.add(name, place.size, patients, *cells)
    return table


def rejects_shape(method: Callable[..., bir.Fit], resamples: int, ones: Array, seed: int) -> bool:
    """Say whether test_shape rejects the fit of `ones`."""
    return method(ones).test_shape(resamples, seed).p_value <= LEVEL


def notes() -> Table:
    """How often the summary of a rising curve has each of its two notes."""
    truths = {
        "flat at 0.3": 0.3 + 0 * STEP,
        "straight, 0.2 to 0.3": 0.2 + 0.1 * STEP,
        "straight, 0.1 to 0.4": 0.1 + 0.3 * STEP,
        "straight, 0.1 to 0.9": 0.1 + 0.8 * STEP,
        "0.1, 0.3, 0.6, 0.6, 0.3": np.array([0.1, 0.3, 0.6, 0.6, 0.3]),
    }
    header = "True curve", "Patients at each", "Show no trend", "Contradict the shape"
    table = Table("dose-notes", header)

    def says(patients: int, ones: Array, seed: int) -> list[bool]:
        summary = bir.centered_isotonic(ones, trials=patients, x=STEP).summary()
        return ["show no trend" in summary, "contradict" in summary]

    for name, rates in truths.items():
        is_rising = bool(np.all(np.diff(rates) >= 0))
        are_false = np.ptp(rates) > 0, is_rising
        for patients in (10, 50):
            shares = simulate(rates, patients, partial(says, patients), TRIALS)
            cells = (
                f"**{share:.1%}**" if is_false else f"{share:.1%}"
                for share, is_false in zip(shares, are_false, strict=True)
            )
            table.add(name, patients, *cells)
    return table


def speed() -> Table:
    """999 permutations of 10^4 rows, beside `assess` of the same rows."""
    x, y = bir.simulation.monotone().sample(10**4, rng=0)
    fits = {
        "`isotonic`": bir.isotonic(y, x=x),
        "`isotonic`, scores to 4 digits": bir.isotonic(y, x=x.round(4)),
        "`isotonic`, scores to 2 digits": bir.isotonic(y, x=x.round(2)),
        "`centered_isotonic`": bir.centered_isotonic(y, x=x),
        "`histogram`": bir.histogram(y, x=x),
        "`isotonic`, `max_levels=5`": bir.isotonic(y, x=x, max_levels=5),
        "`unimodal`": bir.unimodal(y, x=x),
        "`preorder`, two scores": bir.preorder(y, x=np.c_[x, np.roll(x, 1)]),
    }
    table = Table("trend-speed", ("Fit", "`test_trend`", "`assess`", "Ratio", "Goal"))
    for name, fit in fits.items():
        on_a_line = fit.method != "preorder"
        calls = fit.test_trend, partial(bir.calibration.assess, y, x)
        ours, peer = best_times(*calls, rounds=8 if on_a_line else 2)
        goal = target(ours <= 2 * peer, "2×") if on_a_line else ""
        table.add(name, duration(ours), duration(peer), f"{ours / peer:.2g}", goal)
    return table


def run() -> Iterator[Table]:
    """Yield the tables of the tests."""
    yield speed()
    yield power()
    yield size_of_shape()
    yield notes()
