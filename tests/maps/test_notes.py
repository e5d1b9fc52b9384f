"""What a summary says of a blend in the wrong direction, and of a costly min_size."""

import pickle

import numpy as np

import binisoreg as bir


def notes(fit):
    found = [line for line in fit.summary().splitlines() if line.startswith("Note:")]
    assert all(len(line) <= 88 and line.endswith(".") for line in found)
    return " ".join(found)


def test_a_blend_in_the_wrong_direction_is_noted(rng):
    for n in [100, 300, 3000] * 3:
        x, y = bir.simulation.monotone().sample(n, rng)
        for prior in (0, 0.5):
            options = {"prior": prior, "blend": "auto"}
            assert "increasing=False" in notes(bir.centered_isotonic(1 - y, x=x, **options))
            wrong = bir.centered_isotonic(y, x=x, increasing=False, **options)
            assert "increasing=True" in notes(pickle.loads(pickle.dumps(wrong)))
            assert "flat" not in notes(bir.centered_isotonic(y, x=x, **options))


def test_a_min_size_that_costs_much_is_noted():
    x = np.arange(100)
    fit = bir.isotonic(x >= 71, x=x, min_size=30)
    assert "min_size raises the squared error from 0 to 0.206;" in notes(fit)  # .29 * .71
    assert "increasing" not in notes(fit)
    assert "or a smaller min_size" in notes(pickle.loads(pickle.dumps(fit)))
    assert "from 0 to 20.6;" in notes(bir.isotonic(10.0 * (x >= 71), x=x, min_size=30))
    assert "min_size" not in notes(bir.isotonic(x >= 71, x=x, min_size=29))


def test_min_size_is_not_blamed_for_noise_or_for_max_levels(rng):
    assert "min_size" not in notes(bir.isotonic(np.arange(100.0), max_levels=2, min_size=30))
    for n in [300, 3000] * 5:
        x, y = bir.simulation.monotone().sample(n, rng)
        assert "min_size" not in notes(bir.isotonic(y, x=x, min_size=30))
