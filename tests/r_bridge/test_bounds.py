"""R recomputes the bound for fixed cells from the counts."""

import pickle

import numpy as np
import pandas as pd
import pytest

import binisoreg as bir
from binisoreg.calibration import certify
from binisoreg.r_bridge import cross_check, to_r

pytestmark = pytest.mark.r


@pytest.mark.parametrize(
    ("ones", "sizes"),
    [
        ([40, 150, 270], [400, 300, 300]),
        ([7], [20]),
        ([0, 0, 1, 3, 2], [5000, 0, 1, 900, 2]),
        ([10**5, 3 * 10**6], [10**7, 10**7]),
    ],
)
def test_r_finds_the_same_bound(ones, sizes):
    grades = pd.Categorical(range(len(sizes)))
    report = cross_check(bir.level_set_average(ones, grades, trials=sizes), bound=True)
    assert report.verdict == "Agrees with R: stats::qbeta."


@pytest.mark.parametrize("options", [{}, {"increasing": False}, {"min_size": 300}])
def test_r_confirms_the_levels_of_a_fit_in_two_stages(options):
    x, y = bir.simulation.wiggly().sample(2000, rng=0)
    fit = certify(y, x=x, refit=True, **options).fit
    assert set(cross_check(fit).table["verdict"]) == {"agrees"}
    assert not cross_check(fit, fitted=fit.fitted * 0.99).agrees
    assert np.array_equal(to_r(fit)(x.tolist()[0]), [fit.predict(x[0])])
    with pytest.raises(ValueError, match="to be an isoreg object"):
        to_r(fit, "isoreg")


def test_r_checks_the_bound_that_a_loaded_fit_states():
    x, y = bir.simulation.wiggly().sample(2000, rng=0)
    fit = pickle.loads(pickle.dumps(certify(y, x=x, refit=True, delta=0.2).fit))
    assert cross_check(fit, bound=True).agrees
    bound, *others = fit.settings["certified"]
    assert not cross_check(fit._with_settings(certified=(0.95 * bound, *others)), bound=True).agrees
    with pytest.raises(ValueError, match="quantiles of the data"):
        cross_check(bir.histogram(y, x=x), bound=True)
