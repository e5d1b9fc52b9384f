import re

import numpy as np
import pytest

import binisoreg as bir
from binisoreg.calibration import ece_bound
from tests.calibration.test_guarantees import NOT_COVERED


def words(fit):
    return " ".join(fit.summary().split())


def test_a_binary_fit_shows_its_levels_and_its_guarantee(rng):
    for _ in range(5):
        x, y = bir.simulation.monotone().sample(1000, rng)
        fit = bir.isotonic(y, x=x)
        assert f"{fit.n_levels}, of at most 89 possible with 1,000 binary labels" in words(fit)
        shown = re.search(r"95% confidence.* at most ([\d.]+), provided .* independent", words(fit))
        assert 0 <= float(shown[1]) - ece_bound(fit) < 0.001  # never rounded down
        assert shown[1] in fit.summary()._repr_html_()


def test_whole_weights_stand_for_their_labels_and_trials_for_doses():
    weighted = words(bir.isotonic([0, 1], x=[1, 2], weights=[50, 50]))
    assert "2, of at most 20 possible with 100 binary labels" in weighted
    assert "frequency_weights=True" in weighted
    assert "confidence_band" in words(bir.isotonic([10, 40], x=[1, 2], trials=[50, 50]))


@pytest.mark.parametrize("reason", NOT_COVERED)
def test_a_fit_without_a_guarantee_says_why(reason):
    text = words(NOT_COVERED[reason]())
    assert re.search(f"Guarantee None .*{reason}", text)
    assert ("of at most 3 possible" in text) == (reason not in ("binary y", "not whole numbers"))


def test_an_empty_guarantee_is_not_dressed_up():
    assert "Guarantee None yet" in words(bir.isotonic([0, 1], x=[1, 2]))


def test_a_fit_without_x_is_covered_as_rows_sorted_by_their_score():
    x, y = bir.simulation.monotone().sample(2000, rng=0)
    by_position, by_score = bir.isotonic(y[x.argsort()]), bir.isotonic(y, x=x)
    assert bir.calibration.ece_bound(by_position) == bir.calibration.ece_bound(by_score)
    assert "sorted by a score" in " ".join(by_position.summary().split())
    assert "sorted by a score" not in " ".join(by_score.summary().split())


def test_the_bound_is_said_to_have_no_peer_review():
    x, y = bir.simulation.monotone().sample(2000, rng=0)
    assert "not peer reviewed" in words(bir.isotonic(y, x=x))


def notes(fit):
    found = [line for line in fit.summary().splitlines() if line.startswith("Note:")]
    assert all(len(line) <= 88 and line.endswith(".") for line in found)
    assert fit.summary()._repr_html_().count(">Note<") == len(found)
    return " ".join(found)


def test_a_level_of_0_or_1_is_noted():
    assert "exactly 0 and 1; centered_isotonic" in notes(bir.isotonic([0, 1, 0, 1]))
    assert "exactly 1; try histogram" in notes(bir.histogram([0, 1, 1, 1], bins=2))
    assert "exactly 0;" in notes(bir.unimodal([0, 1, 0, 1, 0], mode=0.0, trials=[2] * 5))
    assert "exactly" in notes(bir.centered_isotonic([0, 1], x=[1, 2]))
    assert not notes(bir.centered_isotonic([0, 1], x=[1, 2], prior=0.5))
    assert not notes(bir.isotonic([0, 0.5, 1]))


def test_a_fit_in_the_wrong_direction_is_noted(rng):
    for n in [60, 300, 5000] * 5:
        x, y = bir.simulation.monotone().sample(n, rng)
        assert "increasing=False" in notes(bir.isotonic(y, x=-x))
        assert "increasing=True" in notes(bir.isotonic(x + y, x=x, increasing=False))
        assert "flat" not in notes(bir.isotonic(y, x=x))
    x, y = bir.simulation.rare_events().sample(20_000, rng)
    assert "flat" not in notes(bir.isotonic(y & (x > 0.9), x=x))
    assert "flat" not in notes(bir.isotonic(y, x=x, max_levels=1))
    assert "flat" not in notes(bir.isotonic([1, 0], x=[5, 5]))


def test_a_bound_that_the_commoner_class_would_beat_is_noted(rng):
    x, y = bir.simulation.rare_events().sample(5000, rng)
    assert ece_bound(bir.isotonic(y, x=x)) > y.mean()
    assert "commoner class; try certify" in notes(bir.isotonic(y, x=x))
    x, y = bir.simulation.monotone().sample(5000, rng)
    assert "commoner class" not in notes(bir.isotonic(y, x=x))


def test_fixed_bins_are_judged_by_their_own_bound(rng):
    x, y = bir.simulation.rare_events(0.05).sample(1500, rng)
    fit = bir.histogram(y, x=x, bins=np.linspace(0, 1, 11))
    assert ece_bound(fit, method="cells") < y.mean() < ece_bound(fit)
    assert "commoner class" not in notes(fit)


def test_trials_are_sent_to_the_band():
    with pytest.raises(ValueError, match=r"repeated trials.*confidence_band"):
        ece_bound(bir.isotonic([1, 4], trials=[5, 5], x=[1, 2]))


def test_a_bound_from_rows_with_correlated_neighbours_is_not_to_be_quoted(rng):
    x = rng.uniform(0.3, 0.7, 2000)
    y = rng.random(2000) < x + rng.uniform(-0.3, 0.3, 40).repeat(50)
    shuffled = rng.permutation(2000)
    for options in ({"bins": [0, 0.5, 1]}, {"bins": 5}):
        assert "Do not quote" in notes(bir.histogram(y, x=x, **options))
        assert "Do not quote" not in notes(bir.histogram(y[shuffled], x=x[shuffled], **options))
    assert "Do not quote" not in notes(bir.centered_isotonic(y, x=x))  # which states no bound
