"""Up-and-down trials: what `toward` does to the estimate, and how often its limits cover."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

import binisoreg as bir
from benchmarks.harness import Table
from binisoreg._base.typing import Array

TRIALS = 200
DOSES = np.arange(1.0, 13)
TARGET_DOSE = 6.4
SLOPES = 0.4, 1.0, 2.5  # of the log odds, for each step of the dose
STARTS = 2, 5  # places among the doses: far below the target, and beside it


def up_and_down(rates: Array, target: float, patients: int, start: int, seed: int) -> Array:
    """Return the ones and the trials at each dose, in each of many trials with a biased coin.

    After a response the dose goes down, and after a failure it goes up. A coin holds back the step
    that would otherwise be the commoner at the `target`, so that the walk is centred there.
    """
    rng, every = np.random.default_rng(seed), np.arange(TRIALS)
    counts, place = np.zeros((2, TRIALS, len(rates)), np.int64), np.full(TRIALS, start)
    down, up = min((1 - target) / target, 1), min(target / (1 - target), 1)
    for _ in range(patients):
        responds, coin = rng.random(TRIALS) < rates[place], rng.random(TRIALS)
        counts[0, every, place] += responds
        counts[1, every, place] += 1
        step = np.where(responds, -1 * (coin < down), 1 * (coin < up))
        place = (place + step).clip(0, len(rates) - 1)
    return counts.swapaxes(0, 1)


def one_setting(target: float, patients: int, slope: float, start: int) -> dict[str, float]:
    """Return the errors and the coverages of one design on one logistic curve."""

    def truth(dose: Array) -> Array:
        return expit(logit(target) + slope * (dose - TARGET_DOSE))

    others = np.array([rate for rate in (0.1, 0.25, 0.5, 0.75, 0.9) if rate != target])
    rates = np.append(target, others)
    wanted = TARGET_DOSE + (logit(rates) - logit(target)) / slope
    covers, bounded, at_knots, errors = [], [], [], []
    for ones, trials in up_and_down(truth(DOSES), target, patients, start, seed=start):
        curve = bir.centered_isotonic(ones, trials=trials, x=DOSES, toward=target)
        plain = bir.centered_isotonic(ones, trials=trials, x=DOSES)
        lower, upper = curve.inverse_interval(rates)
        covers.append((lower <= wanted) & (wanted <= upper))
        bounded.append(np.isfinite(upper[0] - lower[0]))
        x, below, above = curve.limits().to_numpy().T
        at_knots += list((below <= truth(x)) & (truth(x) <= above))
        errors.append([each.inverse(target) - TARGET_DOSE for each in (plain, curve)])
    # The errors are compared on the trials in which both curves reach the target.
    both = np.array(errors)[np.isfinite(errors).all(axis=1)]
    plain_error, error = np.mean(both**2, axis=0)
    coverage = np.mean(covers, axis=0)
    return {
        "target": coverage[0],
        "others": coverage[1:].min(),
        "knots": np.mean(at_knots),
        "bounded": np.mean(bounded),
        "error": error,
        "plain_error": plain_error,
    }


def coverage() -> Table:
    """For each target and size, the least coverage over the curves and the starting doses."""
    covering = "Interval at the target", "At other rates", "`limits`"
    errors = "Error", "Without `toward`"
    table = Table("adaptive", ("Target", "Patients", *covering, "Bounded", *errors))
    for target, patients in itertools.product((0.3, 0.5, 0.9), (20, 60)):
        results = [
            one_setting(target, patients, *each) for each in itertools.product(SLOPES, STARTS)
        ]
        figures = {name: np.array([each[name] for each in results]) for name in results[0]}
        table.add(
            target,
            patients,
            *(f"{figures[name].min():.0%}" for name in ("target", "others", "knots")),
            f"{figures['bounded'].mean():.0%}",
            *(f"{np.sqrt(figures[name].mean()):.2f}" for name in ("error", "plain_error")),
        )
    return table


def false_trends() -> Table:
    """How often test_trend finds a trend in a flat curve, if it is not told of the design."""
    table = Table("adaptive-trend", ("Patients", "Trends found at the 5% level"))
    for patients in (20, 60):
        batches = (up_and_down(0.5 + 0 * DOSES, 0.5, patients, 5, seed) for seed in range(5))
        fits = (bir.isotonic(ones, trials=trials) for ones, trials in itertools.chain(*batches))
        found = [fit.test_trend(199, seed).p_value <= 0.05 for seed, fit in enumerate(fits)]
        table.add(patients, f"{np.mean(found):.0%}")
    return table


def run() -> Iterator[Table]:
    """Yield the tables on adaptive designs in docs/doses.md."""
    yield false_trends()
    yield coverage()
