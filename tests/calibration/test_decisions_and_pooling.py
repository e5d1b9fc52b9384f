"""Net benefit, the paired difference of AUCs, and pooling over groups."""

import subprocess

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from binisoreg.calibration import assess
from tests.calibration.test_units import jackknife

NUMBERS = ["net_benefit", "lower", "upper"]


@pytest.fixture
def study(rng):
    z, centre = rng.normal(-0.7, 1.2, 900), np.arange(900) % 6
    y = rng.binomial(1, expit(rng.normal(0, 0.6, 6)[centre] + rng.normal(1, 0.4, 6)[centre] * z))
    return y, {"old": expit(z + rng.normal(size=900)).round(1), "new": expit(z)}, centre


def in_r(code, **columns):
    """Evaluate R code on some columns, and return its numbers."""
    given = "".join(
        f"{name} <- c({','.join(map(repr, v.tolist()))})\n" for name, v in columns.items()
    )
    script = f"{given}cat(format(suppressMessages({{{code}}}), digits = 15))"
    done = subprocess.run(
        ["R", "--vanilla", "-s"], input=script, text=True, capture_output=True, check=True
    )
    return np.array(done.stdout.split(), float)


@pytest.mark.parametrize("clustered", [False, True])
def test_net_benefit_is_a_mean_with_its_limits(study, clustered):
    y, forecasts, centre = study
    report = assess(y, forecasts, cluster=centre if clustered else None, alpha=0.1, resamples=1)
    table = report.net_benefit([0.1, 0.3, 0.5])
    assert list(table) == ["forecast", "threshold", *NUMBERS]
    assert table["forecast"].unique().tolist() == ["old", "new", "treat all"]
    for name, t, *found in table.itertuples(index=False):
        gains = (forecasts.get(name, 1) >= t) * (y - (1 - y) * t / (1 - t))
        limits = stats.ttest_1samp(gains, 0).confidence_interval(0.9)
        limits = jackknife(np.mean, [gains], centre, 0.9) if clustered else limits
        assert_allclose(found, [gains.mean(), *limits])


def test_net_benefit_in_groups_with_counts_and_with_weights(study):
    y, forecasts, centre = study
    table = assess(y, forecasts, by=centre, resamples=1).net_benefit(0.3)
    alone = assess(y[centre == 2], forecasts["old"][centre == 2], resamples=1).net_benefit(0.3)
    assert_allclose(table.query("group == 2 and forecast != 'new'")[NUMBERS], alone[NUMBERS])
    counts = assess([10, 30], [0.2, 0.7], trials=[60, 40]).net_benefit(0.5)
    assert_allclose(counts["net_benefit"], [(30 - 10) / 100, (40 - 60) / 100])
    weighted = assess([1, 0, 1], [0.6, 0.6, 0.1], weights=[1.5, 0.5, 2]).net_benefit(0.5)
    assert_allclose(weighted["net_benefit"], [(1.5 - 0.5) / 4, (3.5 - 0.5) / 4])


def test_a_forecast_on_a_threshold_is_treated_whatever_the_rounding():
    for p in np.array([0.3, 0.7]), np.float32([0.3, 0.7]):
        table = assess([20, 40], p, trials=50).net_benefit(np.arange(0.1, 0.75, 0.2)[[1, 3]])
        assert_allclose(table["net_benefit"][:2], [0.6 - 0.4 * 3 / 7, 0.4 - 0.1 * 7 / 3])


def test_net_benefit_has_no_limits_where_few_are_treated():
    table = assess([20, 40], [0.3, 0.9], trials=[50, 44]).net_benefit([0.2, 0.5, 0.95])
    assert table["lower"][:3].isna().tolist() == [False, True, True]
    assert table["net_benefit"][2] == 0


@pytest.mark.parametrize("thresholds", [[], [0.1, np.nan], [10, 20], 1, -0.1])
def test_bad_thresholds_are_refused(thresholds):
    with pytest.raises(ValueError, match=r"^thresholds must"):
        assess([0, 1], [0.2, 0.7]).net_benefit(thresholds)


@pytest.mark.r
def test_the_difference_of_aucs_is_that_of_proc(study):
    y, forecasts, _ = study
    code = "pROC::roc.test(pROC::roc(y, new), pROC::roc(y, old), paired = TRUE)$conf.int"
    row = assess(y, forecasts, resamples=1).table.loc["new"].filter(like="auc_difference")
    lower, upper = in_r(code, y=y, **forecasts)
    assert_allclose(row, [(lower + upper) / 2, lower, upper])


@pytest.mark.r
def test_pooling_is_that_of_metafor(study):
    y, forecasts, centre = study
    p, pooled = forecasts["new"], assess(y, forecasts, by=centre, resamples=1).pooled().loc["new"]
    found = {"slope": [], "observed_expected": []}
    for own, events in ((p[centre == c], y[centre == c]) for c in range(6)):
        line = sm.Logit(events, sm.add_constant(np.log(own / (1 - own)))).fit(disp=0)
        found["slope"].append((line.params[1], line.bse[1]))
        error = np.linalg.norm(events / events.sum() - own / own.sum())
        found["observed_expected"].append((np.log(events.sum() / own.sum()), error))
    code = """
    fit <- metafor::rma(effect, sei = error, method = "PM", test = "t", control = list(tol = 1e-12))
    new <- predict(fit, pi.type = "riley")
    c(fit$b, fit$ci.lb, fit$ci.ub, new$pi.lb, new$pi.ub, sqrt(fit$tau2), fit$I2 / 100, fit$QEp)
    """
    for measure, pairs in found.items():
        effect, error = np.transpose(pairs)
        expected = in_r(code, effect=effect, error=error)
        if measure == "observed_expected":
            expected[:5] = np.exp(expected[:5])
        assert expected[5] > 0
        assert_allclose(
            pooled.loc[measure, "estimate":"p_heterogeneity"].astype(float), expected, 1e-4
        )


def test_pooling_says_what_it_leaves_out(study):
    y, forecasts, centre = study

    def pooled(outcome, by):
        return assess(outcome, forecasts["new"], by=by, resamples=1).pooled().iloc[0]

    without_events = pooled(y * (centre > 0), centre)
    assert (without_events["groups"], "1 group" in without_events["note"]) == (5, True)
    assert np.isnan(pooled(y, centre % 2)["prediction_lower"])
    assert "needs two groups" in pooled(y, 0 * centre)["note"]
    tiny = pooled(y, np.arange(900) % 45)
    assert (np.isnan(tiny["estimate"]), "cluster=" in tiny["note"]) == (True, True)
    with pytest.raises(ValueError, match="by="):
        assess(y, forecasts, resamples=1).pooled()


def test_groups_that_agree_exactly_have_no_heterogeneity():
    report = assess([10, 30] * 3, [0.2, 0.5] * 3, trials=50, by=[1, 1, 2, 2, 3, 3])
    row = report.pooled().iloc[0]
    assert_allclose(
        row[["estimate", "tau", "i2", "p_heterogeneity"]].astype(float), [40 / 35, 0, 0, 1]
    )
