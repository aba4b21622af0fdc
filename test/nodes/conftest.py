import pytest

from support.ros import Network, private_environment


@pytest.fixture
def network(tmp_path, monkeypatch):
    for name, value in private_environment().items():
        monkeypatch.setenv(name, value)
    network = Network(tmp_path)
    yield network
    network.close()
