from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of other groups' recordings, which may not be redistributed."""
    if not (SHARED / "recordings").is_dir():
        pytest.skip("the real recordings are not at ../shared")
    return SHARED
