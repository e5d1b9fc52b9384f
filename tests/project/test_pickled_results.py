"""Reports, tables and other results that a release pickled open whole.

``python -m tests.project.test_pickled_results`` records the specimens of the version that runs it.
It rewrites none.
"""

import json
import pickle
from pathlib import Path

import pytest

import binisoreg as bir
from tests.project.results.specimens import SPECIMENS, contents

RECORDED = Path(__file__).with_name("results")
PICKLES = sorted(RECORDED.glob("*/*.pickle"))


def each_pickle(prefix=""):
    paths = [path for path in PICKLES if path.stem.startswith(prefix)]
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.stem}")


def assert_holds(found, expected, where=""):
    """A later version may add to a result, but all that was there must still be."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-12), where
    else:
        assert found == expected, where


def test_every_kind_is_on_record():
    assert {path.stem for path in PICKLES} == set(SPECIMENS)


@each_pickle()
def test_it_opens_whole_and_can_be_shown_and_pickled_again(path):
    expected = json.loads(path.with_suffix(".expected").read_text())
    result = pickle.loads(path.read_bytes())
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert_holds(contents(each), expected)
        assert "object at 0x" not in repr(each)
        assert not hasattr(each, "_repr_html_") or "<table" in each._repr_html_()


@each_pickle("assessment-groups")
@pytest.mark.parametrize("kind", ["reliability", "murphy", "roc", "scores"])
def test_an_assessment_still_has_the_rows_for_its_plots(path, kind):
    old, new = pickle.loads(path.read_bytes()), SPECIMENS[path.stem]()
    drawn = [
        [line.get_xydata().tolist() for line in report.plot(kind, group="west").lines]
        for report in (old, new)
    ]
    assert drawn[0] == drawn[1] != []


if __name__ == "__main__":
    folder = RECORDED / bir.__version__
    folder.mkdir(exist_ok=True)
    for kind, make in SPECIMENS.items():
        if not (target := folder / f"{kind}.pickle").exists():
            specimen = make()
            target.write_bytes(pickle.dumps(specimen, protocol=4))
            target.with_suffix(".expected").write_text(json.dumps(contents(specimen)) + "\n")
