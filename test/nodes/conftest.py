import pytest

from support.ros import Network


@pytest.fixture
def network(tmp_path, domain):
    network = Network(tmp_path)
    yield network
    network.close()
