"""The logistic map, checked by glm and handed to R as its equation."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import binisoreg as bir
from binisoreg.r_bridge import cross_check, from_r, load_rds, save_rds, to_r
from tests.r_bridge.helpers import in_r

pytestmark = pytest.mark.r

Y = np.array([0, 1, 0, 0, 1, 1, 0, 1])
SCORES = {
    "probabilities": np.arange(1, 9) / 10,
    "0 and 1": np.arange(8) / 7,
    "margins": np.arange(8.0) - 3,
    "falling": 3 - np.arange(8.0),
    "far from zero": np.arange(8.0) + 1e9,
    "infinite": np.array([-np.inf, 1, 2, 3, 4, 5, 6, np.inf]),
    "constant": np.full(8, 0.3),
}


@pytest.mark.parametrize("slope", [None, 0, 1])
@pytest.mark.parametrize("name", SCORES)
def test_glm_confirms_the_map_and_the_equation_gives_it(name, slope):
    x = SCORES[name]
    for y in (Y, np.sort(Y), 0 * Y):
        for weights in (None, np.arange(1, 9), np.arange(1, 9) / 3):
            line = bir.logistic(y, x=x, slope=slope, weights=weights)
            assert cross_check(line), cross_check(line)
        new = np.append(x, [0, 1e-5, 0.99, 1, 7, np.nan])
        precision = 1e-6 if name == "far from zero" else 1e-12
        assert_allclose(in_r("f(x)", f=to_r(line), x=new), line.predict(new), atol=precision)


def test_glm_is_found_a_start_where_its_own_fails():
    line = bir.logistic([2, 1, 9], trials=[1000, 100, 10], x=[0.01, 0.05, 0.9])
    assert cross_check(line), cross_check(line)


def test_a_fixed_slope_is_confirmed_at_odds_that_glm_would_cap():
    line = bir.logistic(Y, x=[1e-14, 1e-14, 0.01, 0.3, 0.5, 0.9, 1 - 1e-14, 1 - 1e-14], slope=1)
    assert cross_check(line), cross_check(line)


def test_a_wrong_value_or_limit_differs():
    line = bir.logistic(Y, x=SCORES["probabilities"])
    assert cross_check(line, fitted=line.fitted + 1e-5).verdict.startswith("Differs")
    for error in (1.001 * line._log_odds.rise_error, np.nan):
        model = replace(line._model, domain=replace(line._log_odds, rise_error=error))
        assert cross_check(bir.LogisticMap(model, line._sample)).verdict.startswith("Differs")


def test_times_and_categories_are_taken_as_r_holds_them():
    times = pd.date_range("2026-01-01", periods=8, tz="UTC", unit="ns")
    line = bir.logistic(Y, x=times)
    assert cross_check(line), cross_check(line)
    found = in_r("f(as.POSIXct('2026-01-01', tz = 'UTC') + 86400 * 0:7)", f=to_r(line))
    assert_allclose(found, line.fitted)
    line = bir.logistic(Y, x=pd.Categorical(list("aabbbccc"), ordered=True))
    assert cross_check(line), cross_check(line)
    assert_allclose(in_r("f(factor(letters[1:3]))", f=to_r(line)), line.predict(list("abc")))
    with pytest.raises(ValueError, match="R's doubles can tell apart"):
        to_r(bir.logistic(Y, x=2**60 + np.arange(8)))


def test_a_colleague_can_read_the_equation_in_plain_r(tmp_path):
    line = bir.logistic(Y, x=SCORES["probabilities"])
    save_rds(line, tmp_path / "map.rds")
    code = "f <- readRDS('map.rds'); print(f); cat(f(0.99))"
    shown = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, text=True)
    assert f"plogis({line.intercept:.15g} + {line.slope:.15g} * qlogis(p))" in shown
    assert float(shown.split()[-1]) == pytest.approx(line.predict(0.99))
    assert load_rds(tmp_path / "map.rds").summary() == line.summary()


def test_the_map_comes_back_unless_it_was_edited():
    line = bir.logistic(Y, x=SCORES["margins"], slope=1)
    for kind in ("stepfun", "data.frame"):
        assert from_r(to_r(line, kind)).intercept == line.intercept
    with pytest.raises(ValueError, match="edited"):
        from_r(in_r("body(f) <- quote(plogis(x)); f", f=to_r(line)))
