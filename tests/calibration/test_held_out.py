"""The held-out bounds for clusters, for outcomes from 0 to 1, and for huge counts."""

import math
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import binisoreg as bir
from binisoreg import simulation
from binisoreg.calibration import certify, ece_bound, holdout_ece_bound
from tests.calibration.test_certify import stated_bound
from tests.calibration.test_guarantees import psi, stated_holdout_bound


def families(rng, count=150, shares=False):
    """Clusters of 1 to 9 rows, which share a shift in their risk."""
    family = np.arange(count).repeat(rng.integers(1, 10, count))
    x = rng.random(len(family)).round(2)
    risk = (x + rng.normal(0, 0.2, count)[family]).clip(0, 1)
    y = risk if shares else (rng.random(len(x)) < risk).astype(int)
    return pd.DataFrame({"y": y, "x": x, "family": [f"f{number}" for number in family]})


def by_definition(fit, rows):
    """Return the number of clusters, their plug-in ECE, and the sum of W^2."""
    rows = rows.assign(level=fit.predict(rows["x"]))
    rows["error"] = (rows["y"] - rows["level"]) / rows.groupby("family")["y"].transform("size")
    errors = rows.pivot_table("error", "family", "level", aggfunc="sum", fill_value=0).to_numpy()
    return len(errors), abs(errors.mean(axis=0)).sum(), (abs(errors).sum(axis=1) ** 2).sum()


@pytest.mark.parametrize("shares", [False, True])
def test_holdout_with_clusters_is_the_stated_bound(rng, shares):
    fit = bir.isotonic("y", x="x", data=families(rng, shares=shares))
    rows = families(rng, shares=shares)
    m, plug_in, squares = by_definition(fit, rows)
    count = m.bit_length() + 1
    rates = [2 ** (-i / 2) for i in range(1, count + 1)]
    margin = min((psi(g) * squares + math.log(count / 0.1)) / (g * m) for g in rates)
    for order in rows, rows.sample(frac=1, random_state=0):
        bound = holdout_ece_bound(fit, "y", x="x", cluster="family", data=order, delta=0.1)
        assert bound == pytest.approx(plug_in + margin)


@pytest.mark.parametrize("shares", [False, True])
def test_certify_holds_out_whole_clusters_and_gives_the_stated_bound(rng, shares):
    rows = families(rng, 200, shares)
    result = certify("y", x="x", cluster="family", data=rows, delta=0.1)
    seen = rows.index.isin(result.fit.fitted.index)
    assert not set(rows["family"][seen]) & set(rows["family"][~seen])
    fitted_to, _, their_squares = by_definition(result.fit, rows[seen])
    m, plug_in, squares = by_definition(result.fit, rows[~seen])
    assert (fitted_to, m, result.n_held_out) == (70, 130, (~seen).sum())
    r = math.sqrt(2 * math.log(10) / (m * their_squares / fitted_to + 1))
    g = r / (1 + r)
    assert result.bound == pytest.approx(plug_in + (psi(g) * squares + math.log(10)) / (g * m))
    shuffled = rows.sample(frac=1, random_state=0)
    again = certify("y", x="x", cluster="family", data=shuffled, delta=0.1)
    assert again.bound == pytest.approx(result.bound, rel=1e-12)


def test_clusters_of_one_row_or_of_copies_are_independent_rows(rng):
    (x, y), fresh = (simulation.monotone().sample(400, rng) for _ in range(2))
    fit, label = bir.isotonic(y, x=x), np.arange(400)
    expected = pytest.approx(holdout_ece_bound(fit, fresh.y, x=fresh.x))
    assert holdout_ece_bound(fit, fresh.y, x=fresh.x, cluster=label) == expected
    rows = label.repeat(rng.integers(1, 30, 400))
    assert holdout_ece_bound(fit, fresh.y[rows], x=fresh.x[rows], cluster=rows) == expected


def test_counts_in_clusters_are_their_rows(rng):
    rows = families(rng).assign(x=lambda rows: rows["x"].round(0))
    expected = pytest.approx(certify("y", x="x", cluster="family", data=rows).bound)
    tally = rows.groupby(["family", "x"], as_index=False).agg(y=("y", "sum"), n=("y", "size"))
    assert certify("y", x="x", cluster="family", trials="n", data=tally).bound == expected
    weighted = {"weights": "count", "data": rows.value_counts().reset_index()}
    assert (
        certify("y", x="x", cluster="family", frequency_weights=True, **weighted).bound == expected
    )
    with pytest.raises(ValueError, match="frequency_weights=True"):
        certify("y", x="x", cluster="family", **weighted)


def test_the_bound_for_clusters_is_kept_and_says_what_it_is_for(rng, tmp_path):
    rows = families(rng, 200)
    result = certify("y", x="x", cluster="family", data=rows, delta=0.1)
    result.fit.save(tmp_path / "fit.json")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.bound == result.bound
    assert copy._bound_at(0.05) == certify("y", x="x", cluster="family", data=rows).bound
    for fit in copy.fit, bir.load(tmp_path / "fit.json"):
        assert fit.summary() == result.summary()
        with pytest.raises(ValueError, match="not independent"):
            ece_bound(fit)
    text = " ".join(result.summary().split())
    assert "a random row of a new cluster" in text
    assert "in 130 clusters" in text


def test_the_classifier_passes_its_groups_on(rng):
    from sklearn.linear_model import LogisticRegression

    from binisoreg.sklearn import CalibratedClassifier

    old, rows = families(rng), families(rng, 200)
    model = LogisticRegression().fit(old[["x"]], old["y"])
    classifier = CalibratedClassifier(model, prefit=True, certify=True)
    (result,) = classifier.fit(rows[["x"]], rows["y"], groups=rows["family"]).certified_
    seen = rows.index.isin(result.fit.fitted.index)
    assert not set(rows["family"][seen]) & set(rows["family"][~seen])
    assert result.fit.settings["held_out_clusters"] == 130


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 2, 3, 4]}, "time has no bound.*time series"),
        ({"time": [1, 2, 3, 4], "cluster": list("aabb")}, "time has no bound"),
        ({"cluster": list("aab")}, "same length"),
        ({"cluster": ["a", None, "b", "b"]}, "cluster has missing values"),
        ({"cluster": "ward", "data": {"family": list("aabb")}}, "ward"),
        ({"y": [0, 0.5, 2, 1]}, "must be binary or lie from 0 to 1, got 2"),
        ({"y": [0.1, 0.5, 0.2, 0.9], "x": [0, 1, 0, 1]}, "look swapped"),
    ],
)
def test_bad_input_is_refused_by_both(arguments, message):
    arguments = {"y": [0, 1, 0, 1], "x": [1, 2, 3, 4]} | arguments
    with pytest.raises((KeyError, ValueError), match=message):
        certify(**arguments)
    with pytest.raises((KeyError, ValueError), match=message):
        holdout_ece_bound(bir.isotonic([0, 1], x=[0, 5]), **arguments)


def test_few_clusters_promise_nothing_and_missing_labels_can_be_dropped(rng):
    x, y = simulation.monotone().sample(3000, rng)
    with pytest.raises(ValueError, match="at least two labels"):
        certify(y, x=x, cluster=np.zeros(3000))
    assert certify(y, x=x, cluster=np.arange(3000) % 3).bound == 1
    label = np.where(np.arange(3000) < 10, np.nan, np.arange(3000) // 5)
    dropped = certify(y, x=x, cluster=label, missing="drop")
    assert dropped.bound == certify(y[10:], x=x[10:], cluster=label[10:]).bound


def test_the_bound_covers_copies_that_break_the_bound_for_rows():
    truth, person = simulation.monotone(), np.arange(40).repeat(100)
    failed = np.zeros(2, int)
    for x, y in (truth.sample(40, rng=seed) for seed in range(15)):
        results = (certify(y[person], x=x[person], cluster=label) for label in (None, person))
        failed += [result.bound < truth.true_ece(result.fit) for result in results]
    assert failed[0] > 12
    assert failed[1] == 0


def test_outcomes_from_0_to_1_have_the_stated_bounds(rng, tmp_path):
    x = rng.random(1200)
    y = rng.beta(1 + 5 * x, 6 - 5 * x)
    result = certify(y, x=x, delta=0.1)
    fit, seen = result.fit, np.isin(np.arange(1200), result.fit.fitted.index)
    predicted = fit.predict(x)
    squared_error = np.mean((y - predicted)[seen] ** 2)
    assert result.n_held_out == 780
    assert result.bound == pytest.approx(
        stated_bound(y[~seen], predicted[~seen], squared_error, 0.1)
    )
    assert certify(y[::-1], x=x[::-1], delta=0.1).bound == pytest.approx(result.bound, rel=1e-12)
    for each in fit, bir.isotonic(rng.random(1200) < y, x=rng.permutation(x)):
        expected = stated_holdout_bound(y[~seen], each.predict(x[~seen]), 0.05)
        assert holdout_ece_bound(each, y[~seen], x=x[~seen]) == pytest.approx(expected)
    fit.save(tmp_path / "fit.json")
    for each in fit, bir.load(tmp_path / "fit.json"):
        assert "780 held-out rows" in " ".join(each.summary().split())
        with pytest.raises(ValueError, match="training rows"):
            holdout_ece_bound(each, y[seen], x=x[seen])
    with pytest.raises(ValueError, match="weights need binary y"):
        certify(y, x=x, weights=np.ones(1200), frequency_weights=True)


def test_fresh_rare_outcomes_at_the_same_scores_are_accepted_and_copies_are_not(rng):
    x = rng.random(2000)
    for _ in range(25):
        y, new = rng.random((2, 2000)) < 0.005
        fit = bir.isotonic(y, x=x)
        expected = pytest.approx(stated_holdout_bound(new, fit.predict(x), 0.05))
        assert holdout_ece_bound(fit, new, x=x) == expected
        assert holdout_ece_bound(fit, new, x=x, fresh=True) == expected
        for rows in np.arange(2000), rng.permutation(2000), rng.permutation(2000)[:500]:
            with pytest.raises(ValueError, match=r"training rows.*fresh=True"):
                holdout_ece_bound(fit, y[rows], x=x[rows])
    assert holdout_ece_bound(fit, y, x=x, fresh=True) < 0.02  # the user has the last word


@pytest.mark.parametrize("refit", [False, True])
def test_huge_counts_are_split_without_being_written_out(refit):
    trials, rates, x = 24 * 10**6, np.array([0.1, 0.2, 0.4, 0.8]), np.arange(4)
    ones = (trials * rates).astype(np.int64)
    certify(ones // 10, x=x, trials=trials // 10, frequency_weights=True, refit=refit)  # imports
    tracemalloc.start()
    result = certify(ones, x=x, trials=trials, frequency_weights=True, refit=refit)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**6  # bytes, where the rows would take 10^8 and more

    blocks = result.fit.blocks
    assert blocks["n"].to_numpy() / trials == pytest.approx(0.8 if refit else 0.35, abs=1e-3)
    assert abs(blocks["value"] - rates).mean() < result.bound < 5e-4
    if not refit:
        m, value = 4 * trials - result.fit.n, blocks["value"]
        held_ones, held = ones - blocks["ones"], trials - blocks["n"]
        squares = (held_ones * (1 - value) ** 2 + (held - held_ones) * value**2).sum()
        r = math.sqrt(2 * math.log(20) / (m * result.fit.mean_squared_error + 1))
        g = r / (1 + r)
        margin = (psi(g) * squares + math.log(20)) / (g * m)
        assert result.n_held_out == m
        assert result.bound == pytest.approx(abs(held_ones - held * value).sum() / m + margin)
