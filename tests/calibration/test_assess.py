"""The table of `assess`: its numbers, what it must not depend on, hard cases, and its text."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from scipy.special import expit, log_expit, logit
from sklearn.metrics import roc_auc_score
from statsmodels.api import Logit, add_constant
from statsmodels.nonparametric.smoothers_lowess import lowess

from binisoreg.calibration import assess, decompose

TESTS = ["p_miscalibration", "p_cutoff", "p_score", "p_value"]


@pytest.fixture
def rows(rng):
    a = expit(rng.normal(-1, 1.2, 300))
    return pd.DataFrame(
        {
            "y": rng.binomial(1, a),
            "a": a,
            "b": expit(1.5 * logit(a) + 1).round(1),  # with ties, and some 0s and 1s
            "site": rng.choice(["north", "south"], 300),
        }
    )


def same(first, second):
    assert_frame_equal(first, second, check_exact=True)


def only_row(*args, **options):
    return assess(*args, **options).table.iloc[0]


@pytest.mark.parametrize("name", ["a", "b"])
def test_each_column_follows_its_definition(rows, name):
    y, p = rows["y"].to_numpy(), rows[name].to_numpy()
    inner, values = (p > 0) & (p < 1), np.unique(p)
    joint = Logit(y[inner], add_constant(logit(p[inner]))).fit(disp=0)
    shift = Logit(y[inner], np.ones(inner.sum()), offset=logit(p[inner])).fit(disp=0)
    smooth = lowess(y, p, frac=2 / 3, it=0, delta=0.01 * np.ptp(p), return_sorted=False)
    sums = np.array([0, *((y - p)[p <= value].sum() for value in values)])
    parts = decompose(y, p)
    expected = {
        "n": 300,
        "events": y.sum(),
        "n_certain": (~inner).sum(),
        "observed_expected": y.sum() / p.sum(),
        "auc": roc_auc_score(y, p),
        "brier": np.mean((y - p) ** 2),
        "miscalibration": parts.miscalibration,
        "discrimination": parts.discrimination,
        "uncertainty": y.var(),
        "ici": np.abs(smooth - p).mean(),
        "spiegelhalter_z": (y - p) @ (1 - 2 * p) / np.sqrt((1 - 2 * p) ** 2 @ (p * (1 - p))),
        "cutoff_error": np.abs(sums[:, None] - sums).max() / 300,
    }
    for column, fit, i in (
        ("intercept", shift, 0),
        ("joint_intercept", joint, 0),
        ("slope", joint, 1),
    ):
        expected[column] = fit.params[i]
        expected[f"{column}_lower"], expected[f"{column}_upper"] = fit.conf_int(0.1)[i]
    wins = (1 + np.sign(p[y == 1][:, None] - p[y == 0])) / 2
    delong = np.hypot(stats.sem(wins.mean(axis=0)), stats.sem(wins.mean(axis=1)))
    expected["auc_lower"], expected["auc_upper"] = stats.norm.interval(0.9, wins.mean(), delong)
    logs = stats.norm.interval(
        0.9, np.log(y.sum() / p.sum()), np.linalg.norm(y / y.sum() - p / p.sum())
    )
    expected["observed_expected_lower"], expected["observed_expected_upper"] = np.exp(logs)
    row = only_row(y, p, alpha=0.1)
    errors = (y - p) ** 2
    expected["brier_lower"], expected["brier_upper"] = stats.ttest_1samp(
        errors, 0
    ).confidence_interval(0.9)
    assert row.drop(TESTS).to_dict() == pytest.approx(expected, rel=1e-6)


def test_brier_scores_are_compared_in_pairs(rows):
    table = assess("y", ["a", "b"], data=rows, alpha=0.1).table.filter(like="brier_difference")
    losses = rows[["a", "b"]].sub(rows["y"], axis=0) ** 2
    limits = stats.ttest_rel(losses["b"], losses["a"]).confidence_interval(0.9)
    np.testing.assert_allclose(table, [[0, 0, 0], [(losses["b"] - losses["a"]).mean(), *limits]])


@pytest.mark.parametrize("weighted", [False, True])
def test_the_order_of_the_rows_changes_no_bit(rows, weighted, rng):
    rows["w"] = rng.exponential(size=300)
    options = {"by": "site", "weights": "w" if weighted else None}
    shuffled = rows.sample(frac=1, random_state=1)
    same(*(assess("y", ["a", "b"], data=each, **options).table for each in (rows, shuffled)))


def test_a_forecast_or_a_group_is_assessed_as_if_alone(rows):
    table = assess("y", ["a", "b"], by="site", data=rows).table
    assert table.index.names == ["forecast", "group"]
    assert table.index.tolist() == [(f, g) for f in "ab" for g in ("north", "south")]
    alone = only_row("y", "b", data=rows[rows["site"] == "south"])
    assert table.loc[("b", "south"), alone.index].tolist() == alone.tolist()


@pytest.mark.parametrize("most", [4, 200])
def test_trials_and_whole_weights_are_rows_written_out(most, rng):
    p, trials = rng.random((12, 2)), rng.integers(0, most, 12)
    ones = rng.binomial(trials, p[:, 0])
    y, counts = np.tile([1, 0], 12), np.column_stack([ones, trials - ones]).ravel()
    written = assess(y.repeat(counts), p.repeat(trials, axis=0)).table
    same(assess(ones, p, trials=trials).table, written)
    weighted = assess(y, p.repeat(2, axis=0), weights=counts.astype(float))
    same(weighted.table, written)
    assert "weights are taken as counts" in str(weighted)


def test_other_weights_describe_and_do_not_test(rows, rng):
    whole = rng.integers(1, 5, 300)
    counted = assess("y", ["a", "b"], data=rows, weights=whole).table
    absent, limits = [*TESTS, "spiegelhalter_z"], counted.filter(regex="_(lower|upper)$").columns
    for options in ({"weights": whole / 7e30}, {"weights": whole, "frequency_weights": False}):
        report = assess("y", ["a", "b"], data=rows, **options)
        assert report.table.loc["b", absent].isna().all()
        assert report.table[limits].notna().all(axis=None)
        assert report.table["n"].tolist() == [300, 300]
        described = counted.drop(columns=[*absent, *limits, "n", "events", "n_certain", "ici"])
        np.testing.assert_allclose(report.table[described.columns], described, rtol=1e-7)
        np.testing.assert_allclose(report.table["ici"], counted["ici"], atol=1e-3)
        assert "weights are not counts" in report.notes["a"]
        assert "not tested" in report.verdicts["a"]


def test_every_form_of_p_gives_one_table(rows):
    expected = assess("y", ["a", "b"], data=rows, resamples=9).table
    both = rows[["a", "b"]]
    for p in (both, pl.from_pandas(both), dict(both), [rows["a"], rows["b"]], both.columns):
        same(assess("y", p, data=rows, resamples=9).table, expected)
    unnamed = assess(rows["y"], both.to_numpy(), resamples=9).table
    same(unnamed, expected.rename({"a": "p[0]", "b": "p[1]"}))


def test_labels_and_missing_values_are_read_as_in_the_fits(rows):
    rows["fate"] = np.where(rows["y"], "died", "lived")
    rows.loc[0, "a"] = rows.loc[1, "b"] = rows.loc[2, "site"] = None
    report = assess("fate", ["a", "b"], by="site", data=rows, positive="died", missing="drop")
    same(report.table, assess("y", ["a", "b"], by="site", data=rows[3:]).table)
    assert "of fate = died, by site" in str(report)
    assert "missing values: 3 rows" in str(report)
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.parametrize(
    ("y", "p", "absent", "reason"),
    [
        ([0, 0, 0], [0.1, 0.2, 0.3], "auc intercept slope joint_intercept", "one class only"),
        ([1], [0.3], "auc intercept slope joint_intercept", "one class only"),
        ([0, 1, 1], [0.3] * 3, "slope joint_intercept", "constant"),
        ([0, 1], [0.5, 0.5], "slope joint_intercept spiegelhalter_z", "no variance"),
        ([0, 0, 1, 1], [0.1, 0.2, 0.3, 0.4], "slope joint_intercept", "separates"),
        ([1, 1, 0, 0], [0.1, 0.2, 0.2, 0.4], "slope joint_intercept", "separates"),
        ([0, 1], [0, 1], "intercept slope joint_intercept spiegelhalter_z", "is 0 or 1"),
        ([0, 1, 1], [0, 0.2, 0.4], "intercept slope joint_intercept", "of one class"),
        ([0, 1, 0, 1, 0], [0, 0.2, 0.4, 0.6, 0.1], "", "leave out 1 forecast of 0 or 1"),
        (
            [0, 0],
            [0, 0],
            "observed_expected auc intercept slope joint_intercept spiegelhalter_z",
            "both are 0",
        ),
    ],
)
def test_a_hard_case_gets_a_reason(y, p, absent, reason):
    report = assess(y, p)
    row = report.table.iloc[0]
    gaps = row.index[row.isna()]
    assert {name for name in gaps if not name.endswith(("_lower", "_upper"))} == {*absent.split()}
    assert ("auc_lower" in gaps) == ("two outcomes of each kind" in report.notes["p"])
    assert reason in report.notes["p"]
    assert reason in " ".join(str(report).split())


def test_a_wrong_forecast_of_0_or_1_refutes_calibration(rows):
    rows.loc[rows["y"].idxmax(), "a"] = 0
    report = assess("y", "a", data=rows)
    assert report.table.loc["a", TESTS[:3]].min() > 0.05
    assert report.table.loc["a", "p_value"] == 0
    assert "not calibrated, since 1 forecast of exactly 0 or 1" in report.verdicts["a"]


def test_overconfident_forecasts_do_not_derail_the_regressions(rng):
    z = rng.normal(-1, 1, 200)
    y, p = rng.binomial(1, expit(z)), expit((40 * z - 20).clip(max=30))
    x, signs = logit(p), 2 * y - 1
    row = only_row(y, p)
    best = optimize.minimize_scalar(lambda a: -log_expit(signs * (a + x)).sum())
    assert row["intercept"] == pytest.approx(best.x, rel=1e-5)
    assert row["slope"] == pytest.approx(Logit(y, add_constant(x)).fit(disp=0).params[1])


def test_no_digits_are_lost_at_long_odds_or_to_close_forecasts():
    p = np.array([1e-14, 1 - 1e-12])
    shift = only_row([0, 1], p, weights=[1.5, 1.5])["intercept"]
    assert shift == pytest.approx(-logit(p).mean(), rel=1e-9)
    close = only_row([10, 10], [0.3 + 2e-9, 0.3 + 1e-9], trials=[10, 14])
    assert close["ici"] == pytest.approx(20 / 24 - 0.3)


def test_the_smoother_fits_no_slope_where_forecasts_crowd(both_ways):
    rng = np.random.default_rng(20261220)
    z = rng.normal(-1, 1.2, 120)
    ici = only_row(rng.binomial(1, expit(z)), expit(12 * z))["ici"]
    assert ici == pytest.approx(0.202718, abs=1e-6)  # from R; with slopes it would be 0.196486
    assert "tricube_means" in both_ways


def test_the_smoother_uses_every_tied_row_at_any_scale():
    # With over two thirds of the rows tied, R's lowess gives each of two forecasts its own rate.
    for scale, trials in ((1, 100), (1e-7, 10**9)):
        p, sizes = scale * np.array([0.1, 0.6]), trials * np.array([8, 2])
        row = only_row([96, 100], p, trials=sizes)
        assert row["ici"] == pytest.approx(scale * (0.8 * 0.02 + 0.2 * 0.1), rel=1e-5)


@pytest.mark.parametrize(
    ("distort", "words"),
    [
        (lambda z: z, "no evidence of miscalibration .* no proof"),
        (lambda z: z + 1, r"^p: evidence of miscalibration \(p <= 0.001\): .* too high"),
        (lambda z: z - 1, "too low"),
        (lambda z: 2.5 * z, "too extreme"),
        (lambda z: z / 2.5, "too moderate"),
        (lambda z: -z, "in reverse order"),
    ],
)
def test_the_closing_sentence_says_what_is_wrong(distort, words, rng):
    z = rng.normal(0, 1.2, 500)
    report = assess(rng.binomial(1, expit(z)), expit(distort(z)))
    assert re.search(words, report.verdicts["p"])
    assert " ".join(str(report).split()).endswith(report.verdicts["p"])


def test_an_interval_that_disagrees_with_the_test_is_not_passed_over():
    report = assess([60], [0.5], trials=[100], by=[1.0], resamples=9999)  # binom.test: 0.057
    assert report.table["observed_expected_lower"].item() > 1
    assert re.search(
        "group = 1: .* does not reject .* limits of observed / expected .1.02 to 1.41.*leave out 1",
        report.verdicts.item(),
    )


def test_the_slope_is_found_where_a_small_group_has_a_high_risk(rng):
    assert only_row([18, 7, 18], [0.02, 0.1, 0.6], trials=[900, 70, 30])["slope"] == pytest.approx(
        1
    )
    for _ in range(40):
        p, trials = np.sort(expit(rng.normal(-3, 3, 4))), [10**5, 500, 60, 30]
        ones = np.clip(rng.binomial(trials, p), 1, np.subtract(trials, 1))
        row = only_row(ones, p, trials=trials, resamples=1)
        # The likelihood is concave, so its estimate is the one point that solves these equations.
        residuals = ones - trials * expit(row["joint_intercept"] + row["slope"] * logit(p))
        np.testing.assert_allclose([residuals.sum(), residuals @ logit(p)], 0, atol=1e-7)


def test_the_limits_of_the_ratio_allow_for_what_the_forecast_foresees():
    report = assess([70, 930], [0.05, 0.91], trials=1000)
    limits = report.table[["observed_expected_lower", "observed_expected_upper"]]
    np.testing.assert_allclose(limits, [[1.019, 1.065]], atol=5e-4)
    assert "too low" in report.verdicts["p"]


def test_a_forecast_that_is_only_too_extreme_is_seldom_called_too_high_or_too_low(rng):
    logits = rng.normal(0, 1.2, (100, 200))
    reports = [assess(rng.binomial(1, expit(z)), expit(4 * z), resamples=99) for z in logits]
    verdicts = pd.concat([report.verdicts for report in reports])
    assert verdicts.str.contains("too extreme").mean() > 0.9
    assert verdicts.str.contains("too high|too low").mean() < 0.1
    assert "intercept's limits assume a slope of 1" in reports[0].notes["p"]


def test_a_slope_that_may_be_zero_is_not_called_too_extreme():
    verdict = assess([22, 20, 19], [0.1, 0.2, 0.3], trials=100).verdicts["p"]
    assert "do not discriminate" in verdict
    assert "too extreme" not in verdict


def test_a_wrong_forecast_of_0_does_not_hide_the_other_rows():
    for ones in [20, 40], [40, 60]:
        verdict = assess([1, *ones], [0, 0.2, 0.4], trials=[1000, 100, 100]).verdicts["p"]
        others = assess(ones, [0.2, 0.4], trials=100).verdicts["p"]
        assert "rounding" in verdict
        assert verdict.endswith(others.removeprefix("p: "))


@pytest.mark.parametrize("events", [0, 9, 10])
def test_no_forecast_is_better_with_under_ten_outcomes_of_a_kind(events):
    forecasts = {"high": np.full(100, 0.6), "low": np.full(100, 0.1)}
    verdict = assess(np.arange(100) < events, forecasts).verdicts["low"]
    assert ("is better" in verdict) == (events == 10)


def test_whole_floats_are_read_and_a_confidence_level_is_questioned(rows):
    same(
        *(assess("y", "a", data=rows, resamples=r, rng=s).table for r, s in [(1e2, 1.0), (100, 1)])
    )
    with pytest.warns(UserWarning, match="pass alpha=0.05"):
        assess("y", "a", data=rows, alpha=0.95)


def test_forecasts_that_differ_only_by_rounding_are_not_taken_for_doses():
    assert only_row([2, 3, 9], [0.3, 0.1 * 3, 0.8], trials=10)["n"] == 30


def test_one_forecast_takes_about_a_dozen_lines_and_a_group_one(rows):
    lines = str(assess("y", "a", data=rows)).splitlines()
    assert len(lines) <= 14
    row = only_row("y", "a", data=rows)
    slope = "slope {:.2f} ({:.2f}, {:.2f})".format(*row[["slope", "slope_lower", "slope_upper"]])
    assert slope in [" ".join(line.split()) for line in lines]
    by_centre = str(assess("y", "a", data=rows, by=[f"centre {i}" for i in range(10)] * 30))
    assert len(re.findall("^centre", by_centre, re.MULTILINE)) == 10
    assert len(by_centre.splitlines()) < 30


def test_too_few_resamples_give_no_verdict(rows):
    assert "9 resamples cannot reject" in assess("y", "a", data=rows, resamples=9).verdicts["a"]


@pytest.mark.parametrize("groups", [1, 3, 7])
def test_the_text_fits_a_terminal_and_the_html_is_escaped(rows, groups):
    forecasts = {"<b>old</b>\x1b": rows["a"], "new": rows["b"]}
    report = assess(rows["y"], forecasts, by=rows.index % groups, resamples=19)
    assert max(map(len, repr(report).splitlines())) <= 80
    assert "\x1b" not in repr(report)
    assert "<b>old" not in report._repr_html_()
    for shown in (repr(report), report._repr_html_()):
        assert all(f"{auc:.2f}" in shown for auc in report.table["auc"])


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"resamples": 10**9}, ValueError, "resamples must be from 1 to 1,000,000"),
        ({"resamples": 99.5}, TypeError, "resamples must be a whole number"),
        ({"alpha": 5}, ValueError, "alpha must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
        ({"p": ["a", "a"]}, ValueError, "different names"),
        ({"p": {"a": [0.1, 0.2], "b": [10, 20]}}, ValueError, r"p \(column 'b'\) must be from 0"),
        ({"p": {}}, ValueError, "at least one column"),
        ({"p": np.array([[0.9, 0.1], [0.3, 0.7]])}, ValueError, "predict_proba"),
        ({"y": "a", "p": "y"}, ValueError, "must be binary"),
        ({"by": ["y", "a"]}, ValueError, "by must be one column"),
        ({"weights": [0.5, 1], "frequency_weights": True}, ValueError, "whole numbers"),
        ({"frequency_weights": "no"}, TypeError, "True or False"),
        ({"trials": [2**53, 1]}, ValueError, r"fewer than 2\*\*53"),
    ],
)
def test_bad_input_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        assess(**{"y": "y", "p": "a", "data": {"y": [0, 1], "a": [0.2, 0.7]}, **options})
