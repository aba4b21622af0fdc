"""The aids, from a device's bytes and from another driver to the fusion node."""

import itertools

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import FluidPressure, MagneticField, Range

from support import device_bytes as send
from support.cables import Cable
from uwb_imu_fusion.nodes.messages.objects import get_vector
from uwb_imu_fusion.settings.files import dump_parameters


def test_the_drone_hears_its_imu_s_aids_and_a_rangefinder_on_another_topic(network, tmp_path):
    cable, numbers = Cable(tmp_path / "imu").plug(), itertools.count()
    values = {"imu_driver.device": "xsens", "imu_driver.port": str(cable.path), "aid_topics.height": "/lidar"}
    values |= {"magnetic.enabled": False, "anchors.ids": ("1",), "anchors.positions": (0.0, 0.0, 0.0)}
    (tmp_path / "drone.yaml").write_text(dump_parameters(values))
    pressures, fields = network.listen(FluidPressure, "/pressure"), network.listen(MagneticField, "/imu/mag")
    reports, lidar = network.listen(DiagnosticArray, "/diagnostics"), network.node.create_publisher(Range, "/lidar", 1)

    def sense():
        cable.write(send.xsens(1 + next(numbers) / 50, send.ACCEL, (0, 0, 0), more=send.xsens_aids()))
        if pressures:
            lidar.publish(Range(header=pressures[-1].header, max_range=4.0, range=0.15))

    def heard():
        fusion = [report.status[0] for report in reports if report.status[0].name == "/fusion"]
        return {value.key for status in fusion[-1:] for value in status.values if value.key.startswith("aid: ")}

    network.node.create_timer(0.02, sense)
    network.command("drone", "--config", tmp_path / "drone.yaml", "--part", "onboard")
    try:
        network.until(lambda: fields and len(heard()) > 1)
    finally:
        cable.unplug()
    assert heard() == {"aid: height", "aid: pressure"}
    assert (pressures[-1].fluid_pressure, pressures[-1].header.frame_id) == (send.PRESSURE, "imu_link")
    assert get_vector(fields[-1].magnetic_field) == pytest.approx(send.FIELD)
