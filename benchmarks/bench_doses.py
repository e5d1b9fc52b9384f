"""How often the 90% intervals for a dose hold the true one, and how wide they are."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import binisoreg as bir
from benchmarks.harness import Table, target
from binisoreg._base.typing import Array

Truth = Callable[[Array], Array]  # the rate of response at each dose

TRIALS = 400
TARGETS = 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95
PATIENTS = 8, 20, 80  # at each dose
FLOOR = 0.87
DESIGNS = {
    "even": np.arange(1.0, 6),
    "doubling": 2.0 ** np.arange(6),
    "tenfold": 10.0 ** np.arange(-1, 4),
    "0 and tenfold": np.append(0, 10.0 ** np.arange(4)),
}
LEAST_DOSE, GREATEST_DOSE = 1e-12, 1e12  # of the search for a true dose


def step_of(dose: Array, design: str) -> Array:
    """Place a dose on the design's own scale, on which its positive doses run from 1 to 5."""
    if design == "even":
        return dose
    first, *_, last = DESIGNS[design][DESIGNS[design] > 0]
    return 1 + 4 * np.log(np.maximum(dose, LEAST_DOSE) / first) / np.log(last / first)


def smooth_curves(design: str) -> dict[str, Truth]:
    """Return curves of the step, which rise over the design's range, and two of the dose itself."""
    of_step: dict[str, Truth] = {
        "logistic": lambda step: expit(step - 3.3),
        "steep": lambda step: expit(4 * (step - 2.25)),
        "shallow": lambda step: expit(0.4 * (step - 3)),
        "early": lambda step: expit((step - 1.5) / 2),
        "levelling off": lambda step: 0.7 * (1 - (2 / 7) ** (np.maximum(step, 0) / 2.5)),
    }
    curves: dict[str, Truth] = {
        name: lambda dose, rate=rate: rate(step_of(dose, design)) for name, rate in of_step.items()
    }
    ed50 = {"even": 2.5, "doubling": 6.0}.get(design, 30.0)
    curves["Emax"] = lambda dose: dose / (dose + ed50)
    curves["one-hit"] = lambda dose: 1 - 0.5 ** (dose / ed50)
    return curves


def true_dose(truth: Truth, rate: float) -> float:
    """Return the dose with this rate. It is infinite if the curve stays on one side of the rate."""
    if truth(LEAST_DOSE) > rate:
        return -np.inf
    if truth(GREATEST_DOSE) < rate:
        return np.inf
    log_range = np.log([LEAST_DOSE, GREATEST_DOSE])
    return np.exp(brentq(lambda log_dose: truth(np.exp(log_dose)) - rate, *log_range))


def intervals(curve: bir.Curve, guaranteed: bool) -> tuple[Array, Array]:
    """Return the interval for each target. A refusal counts as a miss."""
    try:
        return curve.inverse_interval(TARGETS, guaranteed=guaranteed)
    except ValueError:
        return np.full((2, len(TARGETS)), np.nan)


def simulate(
    truth: Truth, doses: Array, logged: bool, patients: int, guaranteed: bool = False
) -> pd.DataFrame:
    """Return a row for each target: how often its interval covers and is bounded, and its width."""
    outcomes = np.random.default_rng(0).binomial(patients, truth(doses), (TRIALS, len(doses)))
    distinct, repeats = np.unique(outcomes, axis=0, return_inverse=True)
    x = np.log(doses) if logged else doses
    curves = (bir.centered_isotonic(ones, trials=patients, x=x) for ones in distinct)
    ends = np.array([intervals(curve, guaranteed) for curve in curves])[repeats.ravel()]
    lower, upper = ends[:, 0], ends[:, 1]

    wanted = np.array([true_dose(truth, rate) for rate in TARGETS])
    if logged:
        wanted = np.log(wanted, out=wanted, where=np.isfinite(wanted))
    widths = np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf)
    return pd.DataFrame(
        {
            "target": TARGETS,
            "covers": ((lower <= wanted) & (wanted <= upper)).mean(axis=0),
            "bounded": np.isfinite(widths).mean(axis=0),
            "width": np.quantile(widths, 0.5, axis=0, method="lower"),
        }
    )


def coverage() -> Table:
    """For each design and target, the least coverage on any of the smooth curves."""
    names = [f"ED{100 * rate:.0f}" for rate in TARGETS]
    table = Table("doses", ("Doses", "Patients at each", *names, "ED50 bounded", "Floor"))
    for (design, doses), logged, patients in itertools.product(
        DESIGNS.items(), (False, True), PATIENTS
    ):
        if logged and doses[0] == 0:  # the inverse leaves such a control out
            continue
        truths = smooth_curves(design).values()
        results = pd.concat(simulate(truth, doses, logged, patients) for truth in truths)
        least = results.groupby("target")["covers"].min()
        table.add(
            f"{design}, logged" if logged else design,
            patients,
            *(f"{share:.0%}" for share in least),
            f"{results.query('target == 0.5')['bounded'].mean():.0%}",
            target(least.min() >= FLOOR, f"{FLOOR:.0%} ({least.min():.1%})"),
        )
    return table


def sudden_curves() -> Table:
    """The least coverage for any target, where the truth does most of its rising in one gap."""
    cases: dict[str, tuple[Truth, str, bool]] = {
        "a jump from 0.2 to 0.8, at dose 2.1": (
            lambda dose: np.where(dose < 2.1, 0.2, 0.8),
            "even",
            False,
        ),
        "0.25 at dose 0.1, and levelling off at 0.7 by dose 1": (
            lambda dose: 0.7 * (1 - (2 / 7) ** (dose / 0.25)),
            "tenfold",
            False,
        ),
        "logistic in the dose itself: 0.03, 0.5 and 1 at doses 1, 10 and 100": (
            lambda dose: expit(0.4 * (dose - 10)),
            "tenfold",
            True,
        ),
    }
    kinds = "Approximate", "Guaranteed"
    table = Table("doses-sudden", ("True curve", "Doses", "Patients at each", *kinds))
    for (name, (truth, design, logged)), patients in itertools.product(cases.items(), (8, 80)):
        least = [
            simulate(truth, DESIGNS[design], logged, patients, guaranteed)["covers"].min()
            for guaranteed in (False, True)
        ]
        doses = f"{design}, logged" if logged else design
        table.add(name, doses, patients, *(f"{share:.0%}" for share in least))
    return table


def widths() -> Table:
    """Both kinds of interval for the ED50, on the even doses."""
    kinds, figures = ("Approximate", "Guaranteed"), ("bounded", "width")
    columns = [f"{kind}: {figure}" for kind, figure in itertools.product(kinds, figures)]
    table = Table("doses-width", ("True curve", "Patients at each", *columns))
    truths = smooth_curves("even")
    for name, patients in itertools.product(("logistic", "steep", "shallow"), (8, 80)):
        cells = []
        for guaranteed in (False, True):
            results = simulate(truths[name], DESIGNS["even"], False, patients, guaranteed)
            ed50 = results.set_index("target").loc[0.5]
            cells += [f"{ed50['bounded']:.0%}", f"{ed50['width']:.2f}".replace("inf", "∞")]
        table.add(name, patients, *cells)
    return table


def run() -> Iterator[Table]:
    """Yield the tables of docs/doses.md."""
    yield coverage()
    yield sudden_curves()
    yield widths()
