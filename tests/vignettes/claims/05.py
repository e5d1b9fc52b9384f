# ruff: noqa: F821
def failures(samples):
    bounds = samples[["paper", "tight", "held_out"]].lt(samples["true_ece"], axis=0)
    own = {name: samples[name] < samples[f"{name}_ece"] for name in ("certified", "refit", "cells")}
    return bounds.assign(**own).mean()


def mean_ece(n):
    return np.mean(
        [truth.true_ece(bir.isotonic(y, x=x)) for x, y in map(truth.sample, [n] * 20, range(20))]
    )


assert 1.7 < mean_ece(200) / mean_ece(2000) < 2.6
assert widgets.ece_area("wiggly", n=2000, max_levels=1).result.ece < 0.02
assert round(one.result.one, 2) == 2.72
assert 0.35 < (many.result.samples["z"].abs() > many.result.one).mean() < 0.65
assert round(widgets.interval_gaps(20_100, repeats=1).result.every, 2) == 5.21
cloud = rectangles(starts, starts + widths)
assert (10 * cloud[1] < np.interp(cloud[0], widths, limit)).all()
assert calibration.a_priori_ece_bound(10**9, method="paper") > 1
assert coin.true_ece(chased) > 1.8 * coin.true_ece(fixed)
assert coin.true_ece(fixed) < calibration.ece_bound(fixed, method="cells")
assert coin.true_ece(chased) < calibration.ece_bound(chased)
assert truth.true_ece(staged.fit) < staged.bound < calibration.ece_bound(fit) / 3

usual = experiment.result.samples
assert not failures(usual).any()
assert 8 < (usual["tight"] / usual["true_ece"]).median() < 10
assert all(1.9 < (usual[name] / usual[f"{name}_ece"]).median() < 3 for name in ("refit", "cells"))
tight = calibration.ece_bound(fit)
assert calibration.ece_bound(fit, delta=0.001) < 1.1 * tight
assert widgets.guarantee(n=20_000, repeats=1).result.samples["tight"][0] < tight / 2
assert 0.01 < widgets.guarantee("rare_events").result.samples["tight"].median() < tight / 3

assert failures(broken.result.samples)["certified"] > 0.9
assert failures(broken.result.samples)["tight"] > 0.5
assert failures(broken.result.samples)["paper"] == 0
assert (
    failures(widgets.guarantee(n=200_000, repeats=3, violation="clustered").result.samples)["paper"]
    > 0
)
assert failures(broken.result.samples)[["refit", "cells"]].min() > 0.15
mended = widgets.guarantee(violation="clustered", cluster=True).result.samples
assert not failures(mended)[["certified", "held_out"]].any()
assert mended[["certified", "held_out"]].median().min() > 0.5
assert "trial" in reason

assert calibration.ece_bound(grades) < tight
assert np.allclose(
    np.log10([free[-2] / free[-1], capped[-2] / capped[-1]]), [1 / 6, 1 / 3], atol=0.02
)
assert errors["right"].idxmin(axis=1).eq("Platt").all()
assert errors["wrong"]["Platt"].min() > 0.8 * errors["wrong"]["Platt"].max()
assert all((e.iloc[-1] < e.iloc[0] / 5).drop("Platt").all() for e in errors.values())
