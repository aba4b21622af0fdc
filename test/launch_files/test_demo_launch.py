import time
import unittest

import pytest

from support.launching import check_every_frame, launch_description, post_shutdown_test
from uwb_imu_fusion.simulation import Scenario


@pytest.mark.launch_test
def generate_test_description():
    return launch_description("demo.launch.py", duration=600)


class TestInFlight(unittest.TestCase):
    def test_every_frame_resolves_on_the_wall_clock(self):
        assert abs(check_every_frame(self, Scenario().anchors) - time.time()) < 60.0


@post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_stopped_cleanly(self, proc_info):
        assert [event.returncode for event in proc_info] == [0, 0, 0]
