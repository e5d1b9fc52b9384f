"""Isotonic regression in two stages."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

import binisoreg as bir
from binisoreg import simulation
from binisoreg.calibration import certify, ece_bound
from tests.calibration.test_cells import stated_bound
from tests.calibration.test_guarantees import TRUTHS


@pytest.mark.parametrize("increasing", [True, False])
def test_the_other_rows_give_the_levels_and_the_bound_uses_their_cells(increasing):
    x, y = simulation.monotone().sample(3000, rng=3)
    x = x if increasing else -x
    result = certify(y, x=x, refit=True, increasing=increasing, delta=0.1, max_levels=20)
    fit, rows = result.fit, result.fit.fitted.index
    assert (fit.n, result.n_held_out, fit.increasing) == (2400, 2400, increasing)

    inner = fit.limits()["right"].to_numpy()[:-1]
    cell = inner.searchsorted(x[rows])
    sizes, ones = np.bincount(cell), np.bincount(cell, y[rows])
    values = isotonic_regression(ones / sizes, weights=sizes, increasing=increasing).x
    assert fit.n_levels < len(sizes)  # some cells were pooled
    assert 1 <= result.bound / stated_bound(ones, sizes, values, 0.1) < 1.02

    # The fit is constant on each cell right up to its edges, as the bound requires.
    points = np.concatenate([x, inner, np.nextafter(inner, np.inf), [-np.inf, np.inf]])
    for rule in "nearest", "previous":
        assert_allclose(fit.predict(points, rule), values[inner.searchsorted(points)])
    # Each cut lies halfway between two rows of the first share.
    first = np.sort(np.delete(x, rows))
    assert np.isin(inner, (first[:-1] + first[1:]) / 2).all()


def test_the_rows_that_give_the_levels_have_no_say_in_the_cuts():
    x, y = simulation.monotone().sample(1000, rng=0)
    fit = certify(y, x=x, refit=True).fit
    y[fit.fitted.index] ^= 1
    assert certify(y, x=x, refit=True).fit.limits()["right"].equals(fit.limits()["right"])


@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_it_covers_the_true_error_in_any_order_of_the_rows(truth):
    for seed in range(4):
        x, y = truth.sample(1000, rng=seed)
        result, order = certify(y, x=x, refit=True, rng=seed), y.argsort()
        assert truth.true_ece(result.fit) < result.bound < 0.1
        assert certify(y[order], x=x[order], refit=True, rng=seed).bound == result.bound


def test_it_is_well_below_the_bound_from_holding_out():
    samples = [simulation.monotone().sample(10_000, rng=seed) for seed in range(5)]
    assert np.median([certify(y, x=x, refit=True).bound for x, y in samples]) <= 0.028


@pytest.mark.parametrize(
    "form",
    [
        lambda x: np.float32(x.round(2)),
        lambda x: pd.to_datetime(x * 1e9, unit="s", utc=True),
        lambda x: pd.cut(x, 12, labels=list("lkjihgfedcba")),
        lambda x: 2**60 + (x * 9).astype(np.int64),
        lambda x: np.where(x < 0.2, -np.inf, np.where(x > 0.7, np.inf, x)),
        lambda x: np.zeros(len(x)),
    ],
)
def test_any_predictor_gives_a_monotone_fit_that_keeps_its_bound(form, tmp_path):
    score, y = simulation.monotone().sample(900, rng=1)
    data = pd.DataFrame({"state": np.where(y, "ill", "well"), "x": form(score)})
    result = certify("state", x="x", data=data, positive="ill", refit=True)
    fit, predicted = result.fit, result.fit.predict(data["x"])
    assert np.all(np.diff(predicted[score.argsort()]) >= 0)
    assert_array_equal(predicted[fit.fitted.index], fit.fitted)
    assert bir.is_level_set_averaging(y[fit.fitted.index], fit.fitted.to_numpy())
    fit.save(tmp_path / "fit.json")
    for copy in bir.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result)).fit:
        assert_array_equal(copy.predict(data["x"]), predicted)
        assert ece_bound(copy, method="cells") == result.bound
        assert copy.summary() == result.summary()
        assert copy.limits().equals(fit.limits())


def test_tiny_samples_with_empty_cells_have_the_values_that_they_predict(rng):
    empty = 0
    for n in [2, 3, 5, 8, 13] * 6:
        x, y = rng.integers(8, size=n), rng.integers(2, size=n)
        fit = certify(y, x=x, refit=True, share=0.7, max_levels=5).fit
        table = fit.limits()
        assert_array_equal(fit.predict(table["right"]), table["value"])
        empty += (table["n"] == 0).sum()
    assert empty > 0


def test_options_and_tallies():
    x, y = simulation.discrete(40).sample(3000, rng=0)
    assert certify(y, x=x, refit=True, max_levels=3).fit.n_levels == 3
    assert certify(y, x=x, refit=True, min_size=700).fit.blocks["n"].min() >= 700
    assert certify(y, x=x, refit=True, share=0.5).n_held_out == 1500
    tally = pd.Series(y).groupby(x).agg(["sum", "size"])
    counts = {"y": tally["sum"], "x": tally.index, "trials": tally["size"]}
    result = certify(**counts, frequency_weights=True, refit=True)
    assert result.bound == certify(y, x=x, refit=True).bound


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cluster": [1, 1, 2, 2]}, "cannot go with cluster=.*binomial"),
        ({"y": [0, 0.5, 1, 1]}, "needs binary y"),
        ({"method": bir.unimodal}, "method must be left out"),
        ({"x": np.eye(4)}, "one predictor"),
        ({"bins": 3}, "no argument 'bins'"),
        ({"max_levels": 5000}, "max_levels must be"),
        ({"min_size": 4}, "min_size must be"),
        ({"refit": "yes"}, "refit must be"),
        ({"trials": 5}, "frequency_weights=True"),
    ],
)
def test_what_is_not_covered_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        certify(**{"y": [0, 1, 0, 1], "x": [1, 2, 3, 4], "refit": True} | arguments)
