import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit, logit
from scipy.stats import ttest_rel
from sklearn.metrics import roc_auc_score

import binisoreg as bir
from binisoreg.calibration import compare_methods


def logistic(y, x, new):
    return expit(
        np.polyval(sm.Logit(y, sm.add_constant(logit(x))).fit(disp=0).params[::-1], logit(new))
    )


MAPS = {
    "raw": lambda y, x, new: new,
    "logistic": logistic,
    "isotonic": lambda y, x, new: bir.isotonic(y, x=x).predict(new),
    "centered": lambda y, x, new: bir.centered_isotonic(y, x=x, prior=0.5, blend="auto").predict(
        new
    ),
    "venn_abers": lambda y, x, new: bir.venn_abers(y, x=x).predict(new),
    "histogram": lambda y, x, new: bir.histogram(y, x=x).predict(new),
}


def test_with_a_fold_for_each_row_it_is_leave_one_out(rng):
    x, y = bir.simulation.monotone().sample(40, rng)
    table = compare_methods(y, x=x, folds=40, alpha=0.1)
    assert list(table.index) == list(MAPS)
    for name, recalibrate in MAPS.items():
        p = np.array([recalibrate(np.delete(y, i), np.delete(x, i), x[i]) for i in range(40)])
        with np.errstate(divide="ignore"):
            log_score = -np.log(np.where(y, p, 1 - p)).mean()
        assert_allclose(table.loc[name, ["brier", "log"]], [np.mean((p - y) ** 2), log_score], 1e-6)
        if name != "raw":
            limits = ttest_rel((p - y) ** 2, (x - y) ** 2).confidence_interval(0.9)
            assert_allclose(table.loc[name, ["difference_lower", "difference_upper"]], limits, 1e-5)


def test_it_says_to_leave_a_calibrated_forecast_alone_and_to_mend_another(rng):
    left_alone = 0
    for _ in range(8):
        p, y = bir.simulation.monotone().sample(2000, rng)
        calibrated, distorted = compare_methods(y, x=p), compare_methods(y, x=p**3)
        left_alone += calibrated.best == "raw" and "Leave it alone" in repr(calibrated)
        assert distorted.loc[distorted.best, "difference_upper"] < 0
        assert "Recalibrate with" in distorted._repr_html_()
        assert distorted.loc["raw", "auc"] == pytest.approx(roc_auc_score(y, p), abs=0.02)
        assert distorted.loc["logistic", "auc"] == pytest.approx(distorted.loc["raw", "auc"])
    assert left_alone >= 6


def test_the_order_of_the_rows_and_their_tallying_change_nothing(rng):
    p, y = bir.simulation.discrete().sample(300, rng)
    expected, tally = compare_methods(y, x=p), pd.Series(y).groupby(p).agg(["sum", "size"])
    assert_frame_equal(compare_methods(y[::-1], x=p[::-1]), expected, check_exact=True)
    assert_frame_equal(compare_methods("sum", x=tally.index, trials="size", data=tally), expected)
    assert not compare_methods(y, x=p, rng=1).equals(expected)


def test_a_score_that_is_no_probability_cannot_be_left_alone(rng):
    p, y = bir.simulation.monotone().sample(300, rng)
    table = compare_methods(y, x=-logit(p), increasing=False)
    assert np.isnan(table.loc["raw", "brier"])
    assert table.loc["logistic", "brier"] == pytest.approx(np.mean((p - y) ** 2), abs=0.01)
    assert "not a probability" in table.advice
    assert table.advice.startswith("Use logistic(y, x=x)")
    jump = compare_methods(p > 0.3 + 0.05 * rng.normal(size=300) ** 5, x=-(p**9), increasing=False)
    assert "increasing=False" in jump.advice


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ([0] * 10, np.arange(10) / 10),
        ([0] * 9 + [1], np.arange(10) / 9),
        ([0] * 5 + [1] * 5, np.arange(10) / 9),
        ([0, 1] * 5, [0.5] * 10),
        ([0, 1, 1, 0, 1] * 2, [0, 1, 0, 0, 1] * 2),
        ([0, 1] * 5, [-np.inf, np.inf, *range(8)]),
    ],
)
def test_hard_cases_give_finite_smooth_maps(y, x):
    table = compare_methods(y, x=x)
    assert np.isfinite(table.loc[["logistic", "centered", "venn_abers"], ["brier", "log"]]).all(
        axis=None
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"folds": 1},
        {"folds": 5},
        {"folds": 2.5},
        {"weights": [0.5] * 4, "frequency_weights": True},
        {"alpha": 5},
    ],
)
def test_bad_arguments_are_refused_by_name(arguments):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(arguments))} must be"):
        compare_methods([0, 1, 0, 1], x=[0.1, 0.2, 0.3, 0.4], **arguments)


def test_the_advised_call_runs_and_reads_the_same_rows():
    data = {"y": ["a", "b", "a", "b", None], "p": [0.3, 0.3, 0.7, 0.7, 0], "w": [95, 5, 60, 40, 1]}
    advice = compare_methods(
        "y", x="p", weights="w", data=data, positive="b", missing="drop"
    ).advice
    call = re.search(r"\w+\(.*?\)", advice)[0]
    assert_allclose(eval(f"bir.{call}").predict([0.3, 0.7]), [0.05, 0.4], atol=0.02)


def test_a_trend_in_the_other_direction_is_pointed_out():
    table = compare_methods([18, 12, 6, 2], x=[1, 2, 3, 4], trials=20)
    assert table.advice.startswith("The outcome seems to run the other way")
    assert table.loc["logistic", "brier"] == pytest.approx(0.25, abs=0.01)


def test_a_probability_that_rounding_took_past_1_is_not_taken_for_a_score():
    with pytest.raises(ValueError, match=r"numpy\.clip"):
        compare_methods([0, 1] * 5, x=[*np.arange(9) / 9, 1 + 2e-16])


def advised_call(table):
    """The call as a user would copy it from what is printed."""
    name = table.best.replace("centered", "centered_isotonic")
    (call,) = re.findall(rf"{name}\(.*?(?:data=data|slope=0)\)", repr(table))
    assert call in table.advice
    return call


@pytest.mark.parametrize(
    "name", ['a"b', "back\\slash", "two\nlines", "it's $x$ <b>", "a  long name " * 9]
)
def test_the_advised_call_runs_whatever_a_column_is_called(name, rng):
    p, y = bir.simulation.monotone().sample(300, rng)
    data = {"y": y, name: p**3}
    table = compare_methods("y", x=name, data=data)
    assert_allclose(eval(f"bir.{advised_call(table)}").fitted, MAPS[table.best](y, p**3, p**3))
    assert "mathjax_ignore" in table._repr_html_()
    assert "<b>" not in table._repr_html_()


def test_the_advised_map_is_flat_where_the_scored_one_was(rng):
    p, y = bir.simulation.monotone().sample(300, rng)
    x = 1 - p
    table = compare_methods(y, x=x)
    assert_allclose(eval(f"bir.{advised_call(table)}").predict(x), y.mean())


def test_weights_are_read_as_assess_reads_them_and_the_advice_says_how():
    advised = {True: 0, False: 0}
    for seed in range(10):
        p, y = bir.simulation.monotone().sample(200, rng=seed)
        for are_counts in advised:
            table = compare_methods(y, x=p, weights=np.full(200, 10), frequency_weights=are_counts)
            assert ("are taken as counts" in table.advice) == are_counts
            assert ("each row stayed in one fold" in table.advice) != are_counts
            assert "assumes independent rows" in table.advice
            advised[are_counts] += table.best != "raw"
    assert advised == {True: 10, False: 0}


def test_survey_weights_are_left_out_with_their_row(rng):
    (x, y), w = bir.simulation.monotone().sample(30, rng), rng.lognormal(size=30)
    table = compare_methods(y, x=x, weights=w, folds=30)
    others = ~np.eye(30, dtype=bool)
    p = [bir.isotonic(y[o], x=x[o], weights=w[o]).predict(x[~o].item()) for o in others]
    assert table.loc["isotonic", "brier"] == pytest.approx(np.average((p - y) ** 2, weights=w))
    assert table.loc["venn_abers"].isna().all()


def test_with_few_rows_the_test_of_calibration_decides(rng):
    """With the odds doubled a map nearly always helps, and its interval seldom shows that."""
    advice = []
    for _ in range(30):
        z = rng.normal(-1, 1.2, 100)
        advice.append(compare_methods(rng.binomial(1, expit(z)), x=expit(z + np.log(2))))
    assert sum(table.best != "raw" for table in advice) >= 15
    assert sum("Leave it alone" in table.advice for table in advice) <= 2
    for table in advice:
        if table.best == "raw" and "Leave" not in table.advice:
            assert re.match("Too few rows to tell.* assess says: .*p = ", table.advice)


@pytest.mark.parametrize("events", [0, 1, 9])
def test_no_map_is_advised_with_under_ten_outcomes_of_a_kind(events):
    y = np.arange(100) < events
    for outcome, risk in (y, 0.01), (~y, 0.5):
        table = compare_methods(outcome, x=np.full(100, risk))
        assert table.best == "raw"
        assert table.advice.startswith("Too few rows to tell")


def test_the_choice_of_map_is_steady_and_the_simplest_that_will_do(rng):
    z = rng.normal(-1, 1.2, 1500)
    straight, jump = rng.binomial(1, expit(z)), rng.binomial(1, np.where(z > -1, 0.9, 0.1))
    assert {compare_methods(straight, x=expit(2 * z), rng=s).best for s in range(5)} == {"logistic"}
    assert {compare_methods(jump, x=expit(z), rng=s).best for s in range(5)} == {"venn_abers"}
    for bend in 0.4, 0.6, 0.8:  # somewhere here, the logistic map ceases to be good enough
        bent = rng.binomial(1, expit(z + bend * np.sin(2 * z)))
        assert len({compare_methods(bent, x=expit(2 * z), rng=s).best for s in range(4)}) == 1


def test_huge_counts_are_dealt_out_as_counts():
    trials, rates, x = 24 * 10**9, np.array([0.1, 0.3, 0.35, 0.8]), np.array([0.1, 0.2, 0.3, 0.4])
    table = compare_methods(np.rint(trials * rates), x=x, trials=trials)
    best_possible = np.mean(rates * (1 - rates))
    assert table.loc["raw", "brier"] == pytest.approx(best_possible + np.mean((x - rates) ** 2))
    assert best_possible < table.loc["isotonic", "brier"] < best_possible + 1e-9


def test_whole_floats_are_read_and_a_confidence_level_is_questioned(rng):
    p, y = bir.simulation.monotone().sample(100, rng)
    assert_frame_equal(
        compare_methods(y, x=p, folds=3.0, rng=1.0), compare_methods(y, x=p, folds=3, rng=1)
    )
    with pytest.warns(UserWarning, match="pass alpha=0.05"):
        compare_methods(y, x=p, alpha=0.95)
