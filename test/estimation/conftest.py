import pytest

from support.faults import SCENARIO
from support.flying import fly
from uwb_imu_fusion.simulation import simulate


@pytest.fixture(scope="session")
def clean():
    return fly(SCENARIO)


@pytest.fixture
def flight():
    """A recording that the test may damage."""
    return simulate(SCENARIO)
