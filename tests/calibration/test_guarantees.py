import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import binisoreg as bir
from binisoreg import simulation
from binisoreg.calibration import a_priori_ece_bound, ece_bound, holdout_ece_bound

METHODS = [bir.isotonic, bir.unimodal, bir.histogram]
TRUTHS = [
    simulation.monotone(),
    simulation.flat(),
    simulation.wiggly(),
    simulation.rare_events(),
    simulation.discrete(),
]


def written_out(ones, sizes):
    x = np.repeat((np.arange(len(sizes)) + 0.5) / len(sizes), sizes)
    y = np.concatenate([np.arange(size) < k for k, size in zip(ones, sizes, strict=True)])
    return x, y


def psi(g):
    return -g - math.log(1 - g)


def stated_bound(ones, sizes, delta):
    """The theorem of docs/proof.md, term by term."""
    n, k = sum(sizes), len(sizes)
    a = [Fraction(o, s) if s else Fraction(sum(ones), n) for o, s in zip(ones, sizes, strict=True)]
    v = sum(ones[j] * (1 - min(a[j:])) + (sizes[j] - ones[j]) * max(a[: j + 1]) for j in range(k))
    count = len(f"{n:b}") + 1
    level = delta / (3 * count * math.e * math.sqrt(n))
    tail = optimize.brentq(lambda t: math.log1p(t) - t - math.log(level), 0, 1000)
    rates = [2 ** (-i / 2) for i in range(1, count + 1)]
    totals = [
        2 * x * k / g + (psi(g) * v + tail) / (g * math.tanh(x))
        for g in rates
        for x in (0.35, 0.7, 1.4)
    ]
    return min(1, min(totals) / n)


@pytest.mark.parametrize(
    ("method", "ones", "expected"),
    [(bir.isotonic, [40, 150, 270], 0.140229149), (bir.unimodal, [40, 270, 150], 0.170765713)],
)
def test_fixed_values(method, ones, expected):
    x, y = written_out(ones, [400, 300, 300])
    for fit in method(y, x=x), bir.histogram(y, x=x, bins=3, strategy="uniform"):
        assert type(ece_bound(fit)) is float
        assert ece_bound(fit) == pytest.approx(expected, abs=5e-10)
        assert ece_bound(fit, method="paper") == pytest.approx(1.362638605, abs=5e-10)


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_the_statement(method, rng):
    for n, delta in (1, 0.5), (40, 0.05), (1024, 1e-9), (5000, 0.3):
        x, y = simulation.wiggly().sample(n, rng)
        fit = method(y, x=x)
        expected = stated_bound(fit.blocks["ones"].tolist(), fit.blocks["n"].tolist(), delta)
        assert ece_bound(fit, delta=delta) == pytest.approx(expected, rel=1e-10)


def test_intervals_are_counted_and_not_levels():
    ones, sizes = [100, 0, 800, 100], [1000, 0, 1000, 1000]
    x, y = written_out(ones, sizes)
    peak, bins = bir.unimodal(y, x=x), bir.histogram(y, x=x, bins=4, strategy="uniform")
    assert peak.n_levels == bins.n_levels == 2
    assert ece_bound(peak) == pytest.approx(stated_bound([100, 800, 100], [1000] * 3, 0.05))
    assert ece_bound(bins) == pytest.approx(stated_bound(ones, sizes, 0.05))


def test_a_decreasing_fit_is_read_from_the_right(rng):
    x, y = simulation.monotone().sample(3000, rng)
    assert ece_bound(bir.isotonic(y, x=-x, increasing=False)) == ece_bound(bir.isotonic(y, x=x))


@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_fit_has_the_same_bounds(method, rng, tmp_path):
    (x, y), fresh = (simulation.monotone().sample(2000, rng) for _ in range(2))
    fit = method(y, x=x)
    fit.save(tmp_path / "fit.json")
    for copy in bir.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert ece_bound(copy) == ece_bound(fit) < 1
        assert holdout_ece_bound(copy, fresh.y, x=fresh.x) == holdout_ece_bound(
            fit, fresh.y, x=fresh.x
        )


def test_frequency_weights_are_repeated_rows(rng):
    x, y = simulation.discrete().sample(4000, rng)
    rows = pd.DataFrame({"x": x, "y": y})
    distinct = rows.value_counts().reset_index()
    counted = rows.groupby("x", as_index=False).agg(y=("y", "sum"), m=("y", "size"))
    for fit in (
        bir.isotonic("y", x="x", weights="count", data=distinct),
        bir.isotonic("y", x="x", weights="count", data=distinct.astype(float)),
        bir.isotonic("y", x="x", trials="m", data=counted),
    ):
        assert ece_bound(fit, frequency_weights=True) == ece_bound(bir.isotonic(y, x=x))
        with pytest.raises(ValueError, match="frequency_weights=True"):
            ece_bound(fit)


Y, X = [0, 1, 0, 1], [1, 2, 3, 4]
NOT_COVERED = {
    "binary y": lambda: bir.isotonic([0, 0.5, 1, 1], x=X),
    "not whole numbers": lambda: bir.isotonic([1, 0, 1, 0], x=X, weights=[0.5] * 4),
    "groups.*holdout_ece_bound": lambda: bir.level_set_average(Y, list("aabb")),
    "partial order.*holdout_ece_bound": lambda: bir.preorder(Y, x=np.c_[X, X[::-1]]),
}


@pytest.mark.parametrize("reason", NOT_COVERED)
def test_what_is_not_covered_is_refused_with_the_reason(reason):
    fit = pickle.loads(pickle.dumps(NOT_COVERED[reason]()))
    for method in "tight", "paper":
        with pytest.raises(ValueError, match=reason):
            ece_bound(fit, method=method, frequency_weights=True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"delta": 0}, ValueError),
        ({"delta": 1}, ValueError),
        ({"delta": np.nan}, ValueError),
        ({"delta": "5%"}, TypeError),
        ({"method": "best"}, ValueError),
        ({"frequency_weights": "False"}, TypeError),
        ({"fit": np.ones(3)}, TypeError),
    ],
)
def test_bad_arguments_are_refused_by_name(options, error):
    with pytest.raises(error, match=f"^{next(iter(options))} must be"):
        ece_bound(**{"fit": bir.isotonic(Y, x=X)} | options)


@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
@pytest.mark.parametrize("method", METHODS)
def test_the_bounds_cover_the_true_error(truth, method, rng):
    for _ in range(15):
        (x, y), fresh = truth.sample(3000, rng), truth.sample(3000, rng)
        fit = method(y, x=x)
        worse = max(truth.true_ece(fit, rule) for rule in ("nearest", "previous"))
        assert worse < ece_bound(fit) < 0.3
        assert truth.true_ece(fit) < holdout_ece_bound(fit, fresh.y, x=fresh.x) < 0.12


def test_the_bound_survives_a_partition_chosen_to_overfit(rng):
    # With no signal, cut wherever the running sum of the noise turns after a large swing.
    x, y = simulation.flat().sample(20_000, rng)
    order = x.argsort()
    walk, cuts, extreme, sign = np.cumsum(y[order] - 0.5), [], 0, 1
    for i, height in enumerate(walk):
        if sign * (height - walk[extreme]) > 0:
            extreme = i
        elif sign * (walk[extreme] - height) > 4:
            cuts, extreme, sign = [*cuts, x[order[extreme]]], i, -sign
    fit = bir.histogram(y, x=x, bins=[0, *cuts, 1])
    assert 0.4 < simulation.flat().true_ece(fit) / ece_bound(fit) < 1


def test_the_default_is_fifteen_times_below_the_papers(rng):
    for _ in range(20):
        x, y = simulation.monotone().sample(10**4, rng)
        fit = bir.isotonic(y, x=x)
        assert ece_bound(fit, method="paper") > 15 * ece_bound(fit)


def test_no_labels_exceed_the_a_priori_bound(rng):
    for n in 1, 50, 1000, 20_000:
        x, y = simulation.exchangeable_worst_case(n, rng)
        worst = bir.isotonic(y, x=x)
        assert ece_bound(worst, method="paper") == a_priori_ece_bound(n, method="paper")
        assert ece_bound(worst) <= a_priori_ece_bound(n) < 1.3 * ece_bound(worst)
        assert ece_bound(bir.histogram(x * 10 // 1 % 2, x=x)) <= a_priori_ece_bound(n, bins=10)


def stated_holdout_bound(y, predicted, delta):
    m, count = len(y), len(f"{len(y):b}") + 1
    plug_in = sum(abs((y - predicted)[predicted == level].sum()) for level in set(predicted)) / m
    squares = ((y - predicted) ** 2).sum()
    rates = [2 ** (-i / 2) for i in range(1, count + 1)]
    return plug_in + min((psi(g) * squares + math.log(count / delta)) / (g * m) for g in rates)


@pytest.mark.parametrize(
    ("method", "predictor"),
    [
        (lambda y, x: bir.isotonic(y, x=x, weights=x), lambda x: x),
        (lambda y, x: bir.level_set_average(y, x), lambda x: np.where(x < 0.5, "low", "high")),
        (lambda y, x: bir.preorder(y, x=x), lambda x: np.c_[x, 37 * x % 1]),
    ],
    ids=["weights", "groups", "preorder"],
)
def test_holdout_covers_what_the_training_bound_does_not(method, predictor, rng):
    (x, y), fresh = simulation.monotone().sample(500, rng), simulation.monotone().sample(900, rng)
    fit, points = method(y, predictor(x)), predictor(fresh.x)
    expected = stated_holdout_bound(fresh.y, fit.predict(points), 0.1)
    assert holdout_ece_bound(fit, fresh.y, x=points, delta=0.1) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:delta is the probability of an error")
def test_holdout_misses_no_more_often_than_delta_where_it_is_tightest(rng):
    fit, truth = bir.isotonic([0, 0, 0, 1], x=[0.5] * 4), simulation.flat(0.5)
    draws = (truth.sample(200, rng) for _ in range(600))
    missed = np.mean([holdout_ece_bound(fit, y, x=x, delta=0.9) < 0.25 for x, y in draws])
    assert 0 < missed < 0.9


def test_holdout_reads_labels_tables_and_gaps_as_the_fit_did(rng):
    x, y = simulation.monotone().sample(900, rng)
    table = pd.DataFrame({"score": x, "state": np.where(y, "ill", "well")})
    fit = bir.isotonic("state", x="score", data=table[:400], positive="ill")
    fresh = table[400:].copy()
    fresh.loc[400, "score"] = np.nan
    expected = stated_holdout_bound(y[401:], fit.predict(x[401:]), 0.05)
    bound = holdout_ece_bound(fit, "state", x="score", data=fresh, missing="drop")
    assert bound == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"^x has missing values"):
        holdout_ece_bound(fit, "state", x="score", data=fresh)
    with pytest.raises(ValueError, match="same index"):
        holdout_ece_bound(fit, table["state"][:100], x=table["score"][100:200])


def test_holdout_refusals(rng):
    x, y = simulation.monotone().sample(500, rng)
    fit = bir.isotonic(y, x=x)
    with pytest.raises(ValueError, match="training rows"):
        holdout_ece_bound(fit, y[::-1], x=x[::-1])
    with pytest.raises(ValueError, match="y must be binary"):
        holdout_ece_bound(fit, x, x=y)
    with pytest.raises(ValueError, match="same length"):
        holdout_ece_bound(fit, y[1:], x=x)
    with pytest.raises(ValueError, match="fit must have values from 0 to 1"):
        holdout_ece_bound(bir.isotonic(2 * x, x=x), y, x=x)
    assert holdout_ece_bound(fit, [1], x=[0.5]) == 1


def test_held_out_rows_need_not_hold_the_rare_label():
    fit, held = (
        bir.isotonic(["ham", "ham", "ham", "spam"], x=X, positive="spam"),
        np.full(500, X[0]),
    )
    expected = bir.calibration.holdout_ece_bound(bir.isotonic([0, 0, 0, 1], x=X), [0] * 500, x=held)
    assert bir.calibration.holdout_ece_bound(fit, ["ham"] * 500, x=held) == expected < 0.1
    assert bir.calibration.holdout_ece_bound(fit, ["Spam"] * 500, x=held) == 1
    for label in (1, "NA", 0.37, "eggs"):
        with pytest.raises(ValueError, match=r"the fit's labels|'NA' as a label"):
            bir.calibration.holdout_ece_bound(fit, [label] * 500, x=held)


def test_held_out_rows_may_not_bring_a_new_label():
    fit = bir.isotonic([2, 1, 2, 1], x=X, positive=1)
    with pytest.raises(ValueError, match="the fit's labels, 1 and 2; got 0"):
        holdout_ece_bound(fit, [0, 1], x=[1, 4])
    assert holdout_ece_bound(fit, [0, 1], x=[1, 4], positive=1) == 1


def memorising_fits(rng):
    y, wide, x = rng.random(400) < 0.5, rng.random((400, 30)), rng.random(400)
    yield bir.preorder(y, x=wide), y, wide
    yield bir.histogram(y, x=x, bins=400), y, x
    yield bir.histogram(y, x=x, bins=400, weights=1 + x), y, x
    yield bir.level_set_average(y, np.arange(400)), y, np.arange(400)


def test_holdout_refuses_the_rows_that_a_fit_has_memorised(rng):
    for fit, y, x in memorising_fits(rng):
        for rows in (np.arange(400), rng.permutation(400), rng.permutation(400)[:40]):
            with pytest.raises(ValueError, match="training rows"):
                holdout_ece_bound(fit, y[rows], x=x[rows])
        if fit.method != "groups":
            with pytest.raises(ValueError, match="training rows"):
                holdout_ece_bound(pickle.loads(pickle.dumps(fit)), y, x=x)
        assert holdout_ece_bound(fit, rng.random(400) < 0.5, x=x) > 0.05  # new outcomes, same x


def test_holdout_refuses_all_the_rows_for_a_fit_to_some_of_them(rng):
    x, y = simulation.monotone().sample(3000, rng)
    with pytest.raises(ValueError, match="1,000 of them have the x and the label of one"):
        holdout_ece_bound(bir.isotonic(y[:1000], x=x[:1000]), y, x=x)


@pytest.mark.parametrize("scores", [1, 2, 10, 300, 5000])
def test_holdout_accepts_fresh_rows_that_tie_with_training_rows(rng, scores):
    truth = simulation.discrete(scores)
    for n in [5, 30, 1000] * 8:
        (x, y), fresh = truth.sample(n, rng), truth.sample(n, rng)
        assert 0 < holdout_ece_bound(bir.isotonic(y, x=x), fresh.y, x=fresh.x) <= 1


def test_a_direction_chosen_by_the_data_costs_half_of_delta(rng):
    x, y = simulation.monotone().sample(2000, rng)
    fit = bir.isotonic(y, x=x)
    chosen = pickle.loads(pickle.dumps(fit._with_settings(direction_chosen=True)))
    assert ece_bound(chosen) == ece_bound(fit, delta=0.025)
