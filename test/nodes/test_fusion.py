"""The fusion node as its own process, fed as a driver would feed it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters
from std_srvs.srv import Trigger
from uwb_imu_msgs.msg import FilterState

from support.feeding import Driver
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector
from uwb_imu_fusion.recordings import load_anchors
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings
from uwb_imu_fusion.simulation import Scenario, simulate

CONFIG = Path(__file__).parents[2] / "config"


def test_it_tracks_from_a_best_effort_publisher_then_saves_and_resets(network, tmp_path):
    calibration = tmp_path / "calibration.yaml"
    fusion = network.start(
        "fusion", "--params-file", CONFIG / "fusion.yaml", "-p", f"output.calibration:={calibration}", "-r", "__ns:=/a"
    )
    driver = Driver(network, "/a")
    assert driver.next_state().phase == FilterState.PHASE_WAITING
    assert not network.call(Trigger, "/a/fusion/save_calibration").success and not calibration.exists()

    recording = simulate(Scenario(duration=20.0, imu_rate=100.0))
    driver.fly(recording)
    network.until(lambda: driver.odometry and get_time(driver.odometry[-1].header.stamp) > recording.imu[-30, 0])
    last = driver.odometry[-1]
    truth = recording.truth[np.abs(recording.truth[:, 0] - get_time(last.header.stamp)).argmin()]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "imu_link")
    assert np.linalg.norm(get_vector(last.pose.pose.position) - truth[1:4]) < 0.25
    assert np.linalg.eigvalsh(last.pose.covariance.reshape(6, 6)).min() > 0

    response = network.call(Trigger, "/a/fusion/save_calibration")
    assert (response.success, response.message) == (True, str(calibration))
    state = driver.next_state()
    assert state.phase == FilterState.PHASE_TRACKING
    assert load_settings(calibration).time_offset.initial == pytest.approx(state.time_offset, abs=1e-3)

    assert network.call(Trigger, "/a/fusion/reset").success
    network.until(lambda: driver.states[-1].phase == FilterState.PHASE_WAITING)
    assert driver.states[-1].resets == state.resets + 1

    fusion.interrupt()
    assert fusion.wait() == 0 and "Traceback" not in fusion.output

    # ROS's own parser must take the saved file too.
    network.start("fusion", "--params-file", CONFIG / "fusion.yaml", "--params-file", calibration, "-r", "__ns:=/b")
    assert Driver(network, "/b").next_state().time_offset == pytest.approx(state.time_offset, abs=1e-3)


def test_odometry_can_be_stamped_on_the_uwb_clock(network):
    held = ["-p", "time_offset.initial:=0.033", "-p", "time_offset.sigma:=0"]
    network.start("fusion", "-p", f"anchors.file:={CONFIG / 'anchors.csv'}", "-p", "output.clock:=uwb", *held)
    driver = Driver(network)
    recording = simulate(Scenario(flight="hover", duration=4.0, imu_rate=100.0))
    driver.fly(recording)
    network.until(lambda: driver.odometry)
    assert np.abs(recording.imu[:, 0] - 0.033 - get_time(driver.odometry[-1].header.stamp)).min() < 1e-5


def test_silent_topics_are_named_and_parameters_are_described(network):
    diagnostics = network.listen(DiagnosticArray, "/diagnostics")
    network.start("fusion", "--params-file", CONFIG / "fusion.yaml", "-r", "imu/data_raw:=/mavros/imu")
    network.until(lambda: diagnostics and diagnostics[-1].status[0].message.count("nothing arrives") == 2)
    [status] = diagnostics[-1].status
    assert (status.name, status.level) == ("/fusion", DiagnosticStatus.ERROR)
    assert "/mavros/imu" in status.message and "/uwb/ranges" in status.message

    [described] = network.call(DescribeParameters, "/fusion/describe_parameters", names=["uwb.range_sigma"]).descriptors
    assert described.read_only and described.description.endswith("[m]")


def test_a_mistake_in_the_parameters_gets_one_line(network):
    mistakes = {
        "anchors.file": [],
        "did you mean uwb.range_sigma?": ["-p", "uwb.range_sigmaa:=0.1"],
        "nowhere.csv": ["-p", "anchors.file:=nowhere.csv"],
        "x, y, z for each": ["-p", "anchors.ids:=['1']"],
        "differ": ["-p", "frames.imu:=map"],
    }
    started = {cause: network.start("fusion", *arguments) for cause, arguments in mistakes.items()}
    for cause, fusion in started.items():
        assert fusion.wait() == 1, cause
        [line] = fusion.output.splitlines()
        assert cause in line


def test_the_example_files_hold_the_defaults_and_the_same_anchors():
    settings = load_settings(CONFIG / "fusion.yaml")
    anchors = load_anchors(CONFIG / "anchors.csv")
    assert replace(settings, anchors=Settings().anchors) == Settings()
    assert (settings.anchors.ids, settings.anchors.positions) == (tuple(anchors), sum(anchors.values(), ()))
