"""How the tests share the machine under `pytest -n 4 --dist loadgroup`.

Two workers take the tests that wait on the wall clock. The others compute, at a low priority, in the time that is left.
"""

import itertools
import os
import subprocess
import sys

import pytest

LANES = 2  # real-time tests at once; more would starve one another on two cores
NICENESS = 15


def is_real_time(item):
    return "network" in getattr(item, "fixturenames", ()) or item.get_closest_marker("real_time")


def is_worker(config):
    return hasattr(config, "workerinput")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    # Otherwise each worker would compile the filter for itself.
    subprocess.run(
        [sys.executable, "-c", "from uwb_imu_fusion.cli.prepare import load_filter; load_filter()"], check=True
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """xdist deals the largest groups first, so each lane starts at once, on a worker of full priority."""
    if is_worker(config):
        for item, lane in zip(filter(is_real_time, items), itertools.cycle(range(LANES))):
            item.add_marker(pytest.mark.xdist_group(f"lane{lane}"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if is_worker(item.config) and not is_real_time(item):
        os.nice(max(NICENESS - os.nice(0), 0))
