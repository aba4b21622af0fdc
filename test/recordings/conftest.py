import pytest

from support.folders import RECORDING
from uwb_imu_fusion.recordings import tables, write_recording


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK", 2000)  # so that every table spans several blocks
    write_recording(tmp_path, RECORDING)
    return tmp_path
