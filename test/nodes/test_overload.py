"""A fusion node that has fallen behind, because its process was stopped while the sensors went on."""

import os
import signal
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import FilterState, RangeArray

from uwb_imu_fusion.nodes.messages.objects import get_time, to_range_array
from uwb_imu_fusion.nodes.messages.wire import ImuWriter
from uwb_imu_fusion.nodes.parts.backlog import MAX_LAG
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.simulation import Scenario, simulate

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"


def test_it_sheds_odometry_and_says_so_but_not_for_a_burst_on_another_clock(network):
    fusion = network.start("fusion", "-p", f"anchors.file:={ANCHORS}")
    poses, states = network.listen(Odometry, "/odometry"), network.listen(FilterState, "/filter_state")
    reports = network.listen(DiagnosticArray, "/diagnostics")
    imu = network.node.create_publisher(Imu, "/imu/data_raw", 1000)
    ranges, writer = network.node.create_publisher(RangeArray, "/uwb/ranges", 1000), ImuWriter("imu_link")
    network.until(lambda: states and imu.get_subscription_count() and ranges.get_subscription_count())
    cues = iter(Schedule(simulate(Scenario(flight="hover", duration=400.0, imu_rate=50.0, start_stamp=100.0))))
    sent = []

    def send_a_sample():
        while not isinstance(samples := next(cues).samples, ImuSample):
            ranges.publish(to_range_array(samples))
        imu.publish(writer.write(samples))
        sent.append(samples.stamp)

    def values():
        return {pair.key: pair.value for pair in reports[-1].status[0].values} if reports else {}

    def caught_up():
        """The counts of samples answered and shed."""
        network.until(lambda: poses and get_time(poses[-1].header.stamp) > sent[-1] - 1e-6)
        network.until(lambda: get_time(states[-1].header.stamp) > sent[-1] - 1e-6)
        network.until(lambda: values().get("imu received") == str(states[-1].imu_received))
        return np.array([len(poses), int(values()["odometry shed"])])

    def stall(samples, pause):
        """Returns the seconds that sending took, and how many samples were then answered, and shed."""
        before = caught_up()
        os.kill(fusion.popen.pid, signal.SIGSTOP)
        try:
            began = time.monotonic()
            for _ in range(samples):
                send_a_sample()
                time.sleep(pause)
            took = time.monotonic() - began
        finally:
            os.kill(fusion.popen.pid, signal.SIGCONT)
        return took, *(caught_up() - before)

    network.until(lambda: send_a_sample() or poses)  # the first are lost while the node still discovers the publishers
    caught_up()
    drops = states[-1].drops
    while (burst := stall(25, 0.0))[0] > MAX_LAG:  # half a second of a bag, played fast after a pause
        pass
    assert burst[1:] == (25, 0)

    _, answered, shed = stall(100, MAX_LAG / 10)
    assert shed > 0 and answered + shed == 100
    [report] = reports[-1].status
    assert "overloaded" in report.message and report.level != DiagnosticStatus.OK and "overloaded" in fusion.output
    assert states[-1].drops == drops and states[-1].resets == 0
