"""The tests of a dose curve, and its shrinkage for an adaptive design, computed afresh in R."""

import numpy as np
import pytest

import binisoreg as bir
from binisoreg.r_bridge import cross_check
from tests.r_bridge.helpers import in_r

pytestmark = pytest.mark.r

ENUMERATION = """
deviance_of <- function(y, rate) sum(binomial()$dev.resids(y / n, rate, n))
statistics <- function(y) {
  shape <- deviance_of(y, Iso::pava(y / n, n))
  c(deviance_of(y, rep(sum(y) / sum(n), length(n))) - shape, shape)
}
tables <- as.matrix(expand.grid(lapply(n, seq, from = 0)))
tables <- tables[rowSums(tables) == sum(y), ]
chances <- apply(tables, 1, function(y) prod(choose(n, y))) / choose(sum(n), sum(y))
c(statistics(y), (apply(tables, 1, statistics) > statistics(y) - 1e-9) %*% chances)
"""


@pytest.mark.parametrize("ones", [[0, 1, 1, 4], [1, 5, 2, 6], [6, 2, 3, 1]])
def test_both_tests_are_those_of_an_enumeration_in_r(ones):
    y, n = np.array(ones, float), np.array([10.0, 8, 9, 10])
    curve = bir.centered_isotonic(y, trials=n, x=[1, 2, 4, 8])
    tests = curve.test_trend(99_999), curve.test_shape(99_999)
    expected = list(in_r(ENUMERATION, y=y, n=n))
    assert [test.statistic for test in tests] == pytest.approx(expected[:2], abs=1e-9)
    assert [test.p_value for test in tests] == pytest.approx(expected[2:], rel=0.01, abs=0.002)


def test_r_confirms_a_shrunken_curve_and_not_the_plain_one(rng):
    for toward in (0.3, 0.5, 0.9) * 3:
        x, trials = rng.integers(1, 8, 12), rng.integers(1, 4, 12)
        y = rng.binomial(trials, x / 8)
        curve = bir.centered_isotonic(y, x=x, trials=trials, toward=toward)
        assert cross_check(curve), cross_check(curve)
        assert not cross_check(curve, fitted=bir.centered_isotonic(y, x=x, trials=trials).fitted)
