"""The figures for a paper: what they show, and that nothing in them hides anything else."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import same_color
from numpy.testing import assert_allclose, assert_array_equal

import binisoreg as bir
from binisoreg.calibration import assess, reliability_diagram
from tests.calibration.test_diagram import drawn, legend_of

P, Y = bir.simulation.monotone().sample(400, rng=0)
DOSES = [0, 0.1, 1, 10]


@pytest.fixture(scope="module")
def report():
    return assess(Y, P, resamples=39)


@pytest.fixture(scope="module")
def centres():
    return assess(Y, P, by=list("ABCD") * 100, resamples=39)


def line_named(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line


@pytest.mark.parametrize(
    "method", [bir.isotonic, bir.centered_isotonic, bir.venn_abers, bir.logistic, bir.histogram]
)
def test_a_fit_takes_a_label_and_a_colour_and_the_next_gets_a_new_one(method):
    fit = method(Y, x=P)
    ax = fit.plot(label="_first $")
    fit.plot(ax, label="second")
    fit.plot(ax, label="third", color="black")
    assert legend_of(ax)[:3] == ["_first $", "second", "third"]
    first, second, third = (line_named(ax, name).get_color() for name in legend_of(ax)[:3])
    assert not same_color(first, second)
    assert same_color(third, "black")
    assert len(set(legend_of(ax))) == len(legend_of(ax))


@pytest.mark.parametrize("kind", ["reliability", "decision", "murphy", "roc", "scores"])
def test_a_report_takes_a_label_and_a_colour_and_the_next_gets_a_new_one(report, kind):
    ax = report.plot(kind, label="old")
    report.plot(kind, ax, label="new")
    report.plot(kind, ax, label="last", color=(0, 0, 0))
    old, new, last = (line_named(ax, name).get_color() for name in ("old", "new", "last"))
    assert not same_color(old, new)
    assert same_color(last, "black")
    assert len(set(legend_of(ax))) == len(legend_of(ax))


@pytest.mark.parametrize("way", ["argument", "before", "after"])
def test_a_log_axis_keeps_the_control(way):
    curve, ax = bir.centered_isotonic([1, 4, 9, 17], trials=20, x=DOSES), plt.subplots()[1]
    if way == "before":
        ax.set_xscale("log")
    curve.plot(ax, log=way == "argument")
    if way == "after":
        ax.set_xscale("log")
    ax.figure.draw_without_rendering()
    places = (ax.transData - ax.transAxes).transform(np.c_[DOSES, DOSES])[:, 0]
    assert 0.02 < places[0] < places[1] - 0.1 < places[3] < 1
    assert places[3] - places[2] == pytest.approx(places[2] - places[1])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["Control", "0.1", "1", "10"]
    # What is drawn passes through the ED50 on this scale too.
    x, y = ax.transData.transform(ax.lines[-1].get_xydata()).T
    ed50, half = ax.transData.transform((curve.inverse(0.5), 0.5))
    assert np.interp(ed50, x, y) == pytest.approx(half, abs=0.5)


@pytest.mark.parametrize("way", ["limits", "methods"])
def test_the_histogram_keeps_its_own_strip_in_a_zoom(report, way):
    ax = report.plot(limits=(0, 0.4) if way == "limits" else None, ax=plt.subplots()[1])
    if way == "methods":
        ax.set(xlim=(0, 0.4), ylim=(0, 0.4))
    ax.figure.tight_layout()
    bars = drawn(ax)["Distribution of forecasts"].get_tightbbox()
    assert ax.xaxis.get_tightbbox().y1 <= bars.y0 < bars.y0 + 20 < bars.y1 < ax.bbox.y0
    assert_allclose(ax.get_xlim(), (0, 0.4), atol=0.01)
    assert ax.get_ylim()[1] < 0.55
    assert_allclose(ax.get_xticks(), [0, 0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize("curve", ["isotonic", "smooth", "bins"])
def test_a_zoom_hides_no_rate_of_the_forecasts_that_it_shows(curve):
    report = assess(Y, {"half": P / 2, "whole": P}, resamples=9)
    ax = report.plot(curve=curve, forecast="half", limits=(0, 0.3))
    shown = report.curve(curve).query("forecast == 'half' and predicted <= 0.3")
    assert 0.5 < shown["observed"].max() < ax.get_ylim()[1] < 0.8
    report.plot(ax=ax, curve="bins" if curve != "bins" else "smooth", forecast="half")
    assert len(set(legend_of(ax))) == len(legend_of(ax))
    assert_allclose(ax.get_xlim(), (0, 0.3), atol=0.01)


@pytest.mark.parametrize("layout", [None, "constrained", "spent"])
def test_no_legend_lies_under_another_subplot(report, layout):
    figure, grid = plt.subplots(2, 2, layout=None if layout == "spent" else layout)
    if layout == "spent":
        figure.tight_layout()
    bir.centered_isotonic([1, 4, 9, 17], trials=20, x=DOSES).plot(grid[0, 0], band=True)
    reliability_diagram(Y, P, ax=grid[0, 1])
    report.plot("scores", grid[1, 0])
    figure.draw_without_rendering()
    for ax in grid.flat[:3]:
        box = ax.get_legend().get_window_extent()
        assert not any(box.overlaps(other.bbox) for other in grid.flat if other is not ax)
        assert box.y0 > 0


def test_many_curves_get_panels_that_zoom_together_unless_axes_are_passed(centres):
    first = centres.plot()
    panels = first.figure.axes
    assert [ax.get_title("left") for ax in panels] == [f"group = {name}" for name in "ABCD"]
    for ax, name in zip(panels, "ABCD", strict=True):
        assert_array_equal(ax.lines[0].get_xydata(), centres.plot(group=name).lines[0].get_xydata())
    first.set_xlim(0, 0.3)
    assert panels[-1].get_xlim() == (0, 0.3)
    assert [text.get_text() for text in first.figure.legends[0].get_texts()] == legend_of(first)
    ax = plt.subplots()[1]
    assert centres.plot("reliability", ax).figure.axes == [ax]


@pytest.mark.parametrize("kind", ["smooth", "bins"])
def test_the_diagram_draws_the_numbers_of_the_curve(report, kind):
    ax, numbers = report.plot(curve=kind), report.curve(kind)
    assert_array_equal(ax.lines[0].get_xydata(), numbers[["predicted", "observed"]])
    sides = np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()])
    assert set(sides) == {*numbers["lower"], *numbers["upper"]}
    assert not report.plot(curve=kind, band=False).collections


def test_the_decision_curve_is_the_net_benefit(report):
    ax = report.plot("decision", limits=(0.1, 0.5))
    t, benefit = line_named(ax, "p").get_data()
    assert (t[0], t[-1]) == (0.1, 0.5)
    gains = np.where(Y[:, None], 1, -t / (1 - t))
    assert_allclose(benefit, (gains * (P[:, None] >= t)).mean(axis=0))
    assert_allclose(line_named(ax, "Treat all").get_ydata(), gains.mean(axis=0), atol=1e-12)


def test_the_forest_plot_has_the_table_and_the_pooled_estimates(centres):
    panels, pooled = centres.plot("forest").figure.axes, centres.pooled().loc["p"]
    for ax, measure in zip(panels, ["observed_expected", "slope"], strict=True):
        assert_array_equal(ax.lines[0].get_xdata(), centres.table[measure])
        limits = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert_array_equal(limits, centres.table[[f"{measure}_lower", f"{measure}_upper"]])
        diamond = ax.patches[-1].get_xy()[:3, 0]
        assert diamond.tolist() == pooled.loc[measure, ["lower", "estimate", "upper"]].tolist()
    ax = centres.plot("forest", plt.subplots()[1], group=["B", "D"], color="red")
    assert_array_equal(line_named(ax, "p: calibration").get_xdata(), centres.table["slope"][1::2])


def test_the_forest_plot_marks_what_it_cuts_and_warns_of_too_little_room():
    report = assess(Y[:160], P[:160], by=np.arange(160) // 8, resamples=9)
    ax = report.plot("forest").figure.axes[1]
    heads = [len(line.get_xdata()) for line in ax.lines if line.get_marker() == ">"]
    assert sum(heads) == (report.table["slope_upper"] > ax.get_xlim()[1]).sum() > 0
    with pytest.warns(UserWarning, match="too low for the 49 lines"):
        report.plot("forest", plt.subplots(figsize=(4, 3))[1])


@pytest.mark.parametrize(
    "options", [{"kind": "forest"}, {"kind": "decision"}, {"curve": "bins"}, {"curve": "smooth"}]
)
def test_degenerate_groups_are_drawn(options):
    report = assess([0, 0, 1, 0, 1], [0, 0, 0.5, 0.5, 1], by=["$a", "$a", "b", "b", "c"])
    ax = report.plot(**options)
    ax.figure.draw_without_rendering()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": (0, 40)}, "limits must rise"),
        ({"limits": 0.4}, "limits must be two"),
        ({"kind": "roc", "limits": (0, 0.4)}, "limits is a range of forecasts"),
        ({"kind": "decision", "curve": "bins"}, "curve is for a reliability"),
        ({"curve": "spline"}, "curve must be"),
        ({"curve": "bins", "band": "bootstrap"}, "is for the isotonic fit"),
        ({"kind": "forest"}, "pass them to assess as by="),
        ({"color": "loud"}, "color must be a Matplotlib colour"),
        ({"label": ["a", "b"]}, "label must be a single one"),
    ],
)
def test_bad_options_are_refused_before_a_figure_is_made(report, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        report.plot(**options)
    assert not plt.get_fignums()


def test_a_log_axis_is_refused_for_negative_doses():
    with pytest.raises(ValueError, match="log needs"):
        bir.isotonic([0, 1], x=[-1, 1]).plot(log=True)
