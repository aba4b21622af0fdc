import json
import tempfile
import unittest
from pathlib import Path

import pytest

from support.launching import check_every_frame, launch_description, post_shutdown_test
from support.ros import write_flight


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    flight, out = Path(folder.name, "flight"), Path(folder.name, "out")
    recording = write_flight(flight, flight="hover", duration=600.0, imu_rate=50.0)
    return launch_description("replay.launch.py", recording=flight, out=out), {"folder": folder, "recording": recording}


class TestInFlight(unittest.TestCase):
    def test_every_frame_resolves_on_the_recordings_clock(self, recording):
        assert recording.imu[0, 0] <= check_every_frame(self, recording.anchors) <= recording.imu[-1, 0]


@post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_stopped_cleanly_and_the_results_are_there(self, proc_info, folder):
        with folder:
            assert [event.returncode for event in proc_info] == [0, 0, 0]
            assert len(json.loads(Path(folder.name, "out/summary.json").read_text())["anchors"]) == 8
