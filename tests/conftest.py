import os
import shutil
from collections import Counter

import matplotlib
import numpy as np
import pytest

from binisoreg._base.kernels import jit
from tests.both_ways import kernels_compared

matplotlib.use("Agg")
jit.usage.compiling = True  # the tests' inputs are small, and are meant for the compiled kernels


def pytest_addoption(parser):
    parser.addoption(
        "--both-ways", action="store_true", help="run kernels uncompiled too, and compare (slow)"
    )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Hand parallel workers the slow files first and the short ones last, so they end together.

    Left to itself, xdist ends with the files that have the fewest tests, and some of those take a
    minute. It follows this order when it is given ``--no-loadscope-reorder``.
    """
    if not hasattr(config, "workerinput"):
        return
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    tests_in = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path not in slow_files, -tests_in[item.path], item.path))


def _r_is_missing():
    from binisoreg import r_bridge

    return not r_bridge.is_available()


def _browser_is_missing():
    return not (shutil.which("chromium") or shutil.which("chromium-browser"))


NEEDS = {
    "r": ("R with Iso, quadprog and rpy2", _r_is_missing),
    "browser": ("Chromium", _browser_is_missing),
}


def pytest_runtest_setup(item):
    for marker, (what, is_missing) in NEEDS.items():
        if item.get_closest_marker(marker) and is_missing():
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"NOT TESTED: this machine lacks {what}")


@pytest.fixture
def rng():
    return np.random.default_rng(20261220)


@pytest.fixture
def both_ways():
    with kernels_compared() as names:
        yield names


@pytest.fixture(autouse=True)
def _both_ways_on_request(request):
    if request.config.getoption("--both-ways") and request.path.name != "test_uncompiled.py":
        request.getfixturevalue("both_ways")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
