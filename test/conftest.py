import signal
from pathlib import Path

import pytest

from support.domains import private_environment

pytest_plugins = ["support.workers"]
pytest.register_assert_rewrite("support.folders")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure():
    # A shell's background job ignores SIGINT, and so would the processes on which tests press Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of other groups' recordings, which may not be redistributed."""
    if not (SHARED / "recordings").is_dir():
        pytest.skip("the real recordings are not at ../shared")
    return SHARED


@pytest.fixture
def domain(monkeypatch):
    """Puts the test, and the processes that it starts, in a DDS domain of their own."""
    with private_environment() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield
