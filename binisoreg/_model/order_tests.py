"""Likelihood-ratio tests of a trend and of a shape, referred to permutations of the outcomes.

The statistics are Bartholomew's (1959), for binomial counts: see Robertson, Wright and Dykstra
(1988). Under a constant rate, every arrangement of the ones among the rows is equally likely, so
a test of that hypothesis by permutation holds its level exactly.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from binisoreg._base.kernels.permutations import add_up_points, mend_totals
from binisoreg._base.progress import progress_bar
from binisoreg._base.typing import Array
from binisoreg._model.refitting import Design, log_likelihoods
from binisoreg._model.resampling import fill_in_batches

MOST_PERMUTED = 10**9 - 1  # rows: the most from which NumPy draws without replacement
# Shuffling the rows is cheaper than drawing the count at each point only within these limits.
_FEWEST_SHUFFLED = 256  # points
_MOST_SHUFFLED = 16  # rows to a point
_FEW_POINTS = 10  # over which the excess of small counts does not mount up
_ROUNDING = 1e-13  # that each row may add to a statistic

#: Takes the ones at each point, in a row for each draw, and returns a number for each draw.
Statistic = Callable[[Array], Array]


def trend(design: Design, resamples: int, seed: list[int]) -> tuple[float, float]:
    """Return the statistic and the p-value of the fit against a constant rate."""
    if design.has_fixed_blocks:  # only their totals matter, and those are quicker to draw
        totals = (np.bincount(design.block, counts) for counts in (design.ones, design.sizes))
        ones, sizes = (total.astype(np.int64) for total in totals)
        design = Design.of_fixed_blocks(ones, sizes, np.arange(len(ones)))
    constant = log_likelihoods(design.ones.sum(), design.sizes.sum())

    def statistic(draws: Array) -> Array:
        return 2 * (design.refit(draws) - constant)

    return _test(design, statistic, np.zeros_like(design.block), resamples, seed)


def shape(design: Design, resamples: int, seed: list[int]) -> tuple[float, float]:
    """Return the statistic and the p-value of a free rate at each point against the fit."""
    repeated = design.sizes > 1  # a point of one row is fitted perfectly, and adds nothing

    def deviance(refit: Statistic, draws: Array) -> Array:
        free = log_likelihoods(draws[:, repeated], design.sizes[repeated]).sum(axis=1)
        return 2 * (free - refit(draws))

    # Of all curves that have the shape, a flat one departs from it most often by chance, once the
    # counts are large. So the outcomes are permuted among all the rows.
    statistic = partial(deviance, design.refit)
    observed, among_all = _test(design, statistic, np.zeros_like(design.block), resamples, seed)
    has_few_levels = design.has_fixed_blocks or design.has_merged_blocks
    if len(design.sizes) <= _FEW_POINTS and not has_few_levels:
        return observed, among_all

    # But a point that expects only one or two ones, or zeros, adds more to the statistic than it
    # would at the overall rate. Over many points, or with few levels to absorb it, that mounts up,
    # and a true shape would be rejected. Permuting within each block keeps the fitted rates, and so
    # allows for it; for bins it is an exact test. Each block keeps its total, and so the fit keeps
    # its likelihood.
    fitted = design.refit(design.ones[np.newaxis])
    statistic = partial(deviance, lambda draws: fitted)
    _, within_blocks = _test(design, statistic, design.block, resamples, [*seed, 1])
    return observed, max(among_all, within_blocks)


def _test(
    design: Design, statistic: Statistic, strata: Array, resamples: int, seed: list[int]
) -> tuple[float, float]:
    """Return the statistic and its p-value, with outcomes permuted among points of one stratum."""
    # The data go through the same code as the draws. Even so, two tables with one statistic may
    # round differently, and a tie must count against the data.
    observed = float(statistic(design.ones[np.newaxis])[0])
    rounding = _ROUNDING * float(design.sizes.sum())
    if observed <= rounding:  # no statistic is below 0
        return 0.0, 1.0

    by_stratum = strata.argsort(kind="stable")
    members = np.split(by_stratum, np.flatnonzero(np.diff(strata[by_stratum])) + 1)

    def resample(rng: np.random.Generator, out: Array) -> None:
        if len(members) == 1:  # which spares a copy
            draws = _permuted(design.ones, design.sizes, len(out), rng)
        else:
            draws = np.empty((len(out), len(strata)), np.int64)
            for at in members:
                draws[:, at] = _permuted(design.ones[at], design.sizes[at], len(out), rng)
        out[:] = statistic(draws)

    permuted = np.empty(resamples)
    with progress_bar(resamples, "Permuting") as bar:
        fill_in_batches(permuted, resample, design.cost * len(strata), seed, bar)
    # The data count as one more permutation, which is what makes the level exact.
    as_extreme = 1 + int(np.count_nonzero(permuted >= observed - rounding))
    return observed, as_extreme / (1 + resamples)


def _permuted(ones: Array, sizes: Array, draws: int, rng: np.random.Generator) -> Array:
    """Return the ones at each point after shuffling the rows, in a row for each of the `draws`."""
    total, rows = int(ones.sum()), int(sizes.sum())
    if len(sizes) < _FEWEST_SHUFFLED or rows > _MOST_SHUFFLED * len(sizes):
        return rng.multivariate_hypergeometric(sizes, total, draws)

    # With many small points there is a quicker way. Make each row a one with about the right
    # chance, from one random byte, and then flip rows at random until the total is right. Neither
    # step favours any row, so every arrangement of the ones is equally likely.
    words = rng.bit_generator.random_raw(draws * rows // 8 + 1)
    noise = words.view(np.uint8)[: draws * rows].reshape(draws, rows)
    labels = noise < min(round(256 * total / rows), 255)
    surplus = np.array([np.count_nonzero(draw) - total for draw in labels])
    while surplus.any():
        mend_totals(labels, surplus, rng.integers(rows, size=(draws, rows // 32)))
    if rows == len(sizes):
        return labels.view(np.uint8)
    permuted = np.zeros((draws, len(sizes)), np.uint8 if sizes.max() < 256 else np.int64)
    add_up_points(labels.view(np.uint8), np.arange(len(sizes)).repeat(sizes), permuted)
    return permuted
