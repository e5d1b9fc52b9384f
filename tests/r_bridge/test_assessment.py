"""Base R recomputes the table of `assess`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from binisoreg.calibration import assess
from binisoreg.r_bridge import cross_check

pytestmark = pytest.mark.r

P_VALUES = {"p_miscalibration", "p_cutoff", "p_score", "p_value"}


def skipped(check):
    return set(check.table.query("verdict == 'skipped'")["quantity"])


def draw(rng, **options):
    z = rng.normal(-1, 1.2, 120)
    y = rng.binomial(options.get("trials", 1), expit(z))
    forecasts = {"true": expit(z), "rounded": expit(2 * z).round(1), "bold": expit(12 * z)}
    return assess(y, forecasts, resamples=9, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": ["a", "b", "c"] * 40, "alpha": 0.2},
        {"weights": np.arange(120) % 4},
        {"trials": np.arange(120) % 5 + 1},
        {"cluster": np.arange(120) % 7, "alpha": 0.1},
        {"cluster": np.arange(120) // 2, "trials": 3},
        {"time": np.arange(120) // 4, "by": ["a", "b"] * 60, "periods": 4},
    ],
)
def test_r_agrees_on_every_column_but_the_p_values(options, rng):
    report = draw(rng, **options)
    check = cross_check(report)
    assert check.agrees, check
    assert skipped(check) == {"p-values"}
    assert check.table["compared"].sum() == report.table.drop(columns=P_VALUES).size
    assert {"stats::glm", "stats::lowess", "stats::isoreg"} < set(check.table["reference"])
    ours = report.table.drop(columns=P_VALUES)
    np.testing.assert_allclose(check.recomputed, ours, rtol=1e-6, atol=1e-6)
    for shown in repr(check), check._repr_html_():
        assert "p-values are not compared digit for digit" in shown


@pytest.mark.parametrize("cluster", [None, np.arange(120) % 6])
def test_weights_that_are_not_counts(cluster, rng):
    check = cross_check(draw(rng, weights=rng.lognormal(size=120), cluster=cluster))
    assert check.agrees, check
    assert skipped(check) == {"p-values", "ici"}
    assert "lowess takes no weights" in repr(check)


def test_counts_too_large_to_write_out():
    trials = np.array([4, 5, 6, 7]) * 10**8
    check = cross_check(
        assess(trials // [9, 3, 4, 2], [0.1, 0.3, 0.4, 0.5], trials=trials, resamples=1)
    )
    assert check.agrees, check
    assert skipped(check) == {"p-values", "ici"}


@pytest.mark.parametrize(
    ("y", "p", "undefined"),
    [
        ([0, 0, 0], [0.1, 0.2, 0.3], {"auc", "intercept", "slope"}),
        ([0, 1, 1], [0.3, 0.3, 0.3], {"slope"}),
        ([0, 0, 1, 1], [0.1, 0.2, 0.3, 0.4], {"slope"}),
        ([0, 0, 1, 1], [0.1, 0.2, 0.2, 0.4], {"slope"}),
        ([0, 1, 1], [0, 1, 0], {"intercept", "slope", "spiegelhalter_z"}),
        ([1, 0, 1, 0, 1, 1], [0, 0.2, 0.3, 0.6, 0.7, 1], set()),
        ([1], [0.4], {"auc", "intercept", "slope"}),
    ],
)
def test_r_leaves_the_same_gaps_in_the_hard_cases(y, p, undefined):
    check = cross_check(assess(y, {"first": p, "second": p}, resamples=9))
    assert check.agrees, check
    assert skipped(check) == {"p-values"}
    theirs = check.recomputed.loc["second", ["auc", "intercept", "slope", "spiegelhalter_z"]]
    assert set(theirs.index[theirs.isna()]) == undefined


def test_glm_confirms_the_slope_of_a_scale_with_a_small_high_risk_group():
    report = assess([2, 1, 9], [0.01, 0.05, 0.9], trials=[1000, 100, 10], resamples=9)
    check = cross_check(report)
    assert check.agrees, check
    assert check.recomputed["slope"].item() == pytest.approx(report.table["slope"].item())


@pytest.mark.parametrize("n_units", [2, 6, 60])
def test_r_leaves_the_same_gaps_where_an_estimate_rests_on_one_unit(n_units):
    p, cluster = np.arange(1, 121) / 121, np.arange(120) % n_units
    nearly_separated, in_one_unit = (p > 0.5) | (p == p[0]), cluster == 1
    for y, gap in (nearly_separated, "slope_lower"), (in_one_unit, "intercept_lower"):
        check = cross_check(assess(y, {"a": p, "b": p**2}, cluster=cluster, resamples=9))
        assert check.agrees, check
        assert check.recomputed[gap].isna().all()


@pytest.mark.parametrize("name", ["assessment-groups", "assessment-survey"])
def test_a_released_report_differs_only_in_the_limits_that_were_corrected(name):
    path = Path(__file__).parents[1] / "project" / "results" / "0.2.0" / f"{name}.pickle"
    table = cross_check(pickle.loads(path.read_bytes())).table
    corrected = ["observed_expected"] if name == "assessment-groups" else []
    assert list(table.query("verdict == 'differs'")["quantity"]) == corrected


def test_an_error_in_any_column_is_found_and_placed(rng):
    report = draw(rng, by=["a", "b"] * 60)
    columns = [column for column in report.table if column not in P_VALUES]
    report.table = report.table.astype(float)
    report.table.loc[("rounded", "b"), columns] += 1e-4
    check = cross_check(report)
    assert not check
    estimates = [column for column in columns if not column.endswith(("_lower", "_upper"))]
    assert list(check.table.query("verdict == 'differs'")["quantity"]) == estimates
    assert "For ('rounded', 'b')" in repr(check)


def test_an_error_in_one_limit_is_named(rng):
    report = draw(rng)
    report.table.loc["true", "slope_upper"] += 1e-4
    assert "slope: Differs in 1 value. For true, our upper limit is" in repr(cross_check(report))


@pytest.mark.parametrize(("y", "slope"), [([0, 1, 0, 1], np.nan), ([0, 0, 1, 1], 40.0)])
def test_a_gap_on_one_side_only_differs(y, slope):
    report = assess(y, [0.1, 0.2, 0.3, 0.4], resamples=9)
    report.table["slope"] = slope
    assert cross_check(report).verdict == "Differs from R: stats::glm."


def test_a_table_that_the_user_has_sorted_or_added_to(rng):
    report = draw(rng)
    report.table = report.table.sort_values("brier", ascending=False).assign(mine="text")
    assert cross_check(report)


def test_max_seconds_skips_the_regressions(rng):
    check = cross_check(draw(rng), max_seconds=1e-9)
    assert "slope" in skipped(check)
    assert "Raise max_seconds" in check.table.set_index("quantity").loc["slope", "note"]


def test_fitted_has_no_meaning_here(rng):
    with pytest.raises(TypeError, match="fitted must be left out"):
        cross_check(draw(rng), fitted=[0])
