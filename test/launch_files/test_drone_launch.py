import os
import signal
import tempfile
import time
import unittest
from pathlib import Path

import pytest
from sensor_msgs.msg import Imu

from support import device_bytes as send
from support.cables import Cable
from support.launching import launch_description, post_shutdown_test
from support.ros import Network
from uwb_imu_fusion.settings.files import dump_parameters

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    config, cable = Path(folder.name, "drone.yaml"), Cable(Path(folder.name, "imu")).plug()
    config.write_text(dump_parameters({"imu_driver.device": "hipnuc", "imu_driver.port": str(cable.path)}))
    description = launch_description("drone.launch.py", config=config, anchors=ANCHORS, namespace="alpha")
    return description, {"cable": cable, "folder": folder}


class TestInFlight(unittest.TestCase):
    def test_the_driver_publishes_in_the_namespace_and_is_restarted(self, cable, proc_info):
        network = Network()
        self.addCleanup(network.close)
        imu = network.listen(Imu, "/alpha/imu/data_raw")

        def comes_through(turn):
            cable.write(send.hipnuc(time.time(), send.ACCEL, (0, 0, turn)))
            return imu and abs(imu[-1].angular_velocity.z - turn) < 1e-6

        network.until(lambda: comes_through(1.0))
        [driver] = [event for event in proc_info if "imu_driver" in event.process_name]
        os.kill(driver.pid, signal.SIGKILL)
        network.until(lambda: not Path(f"/proc/{driver.pid}").exists())
        network.until(lambda: comes_through(2.0))


@post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_stopped_cleanly(self, proc_info):
        assert [event.returncode for event in proc_info] == [0, 0, 0]
