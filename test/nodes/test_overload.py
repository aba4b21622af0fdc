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

from uwb_imu_fusion.nodes.fusing.backlog import MAX_LAG
from uwb_imu_fusion.nodes.messages.objects import get_time, to_range_array
from uwb_imu_fusion.nodes.messages.wire import ImuWriter
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.simulation import Scenario, simulate

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"
DDS_PATIENCE = 0.8  # s; what waits for a process that is stopped for a second or more may be lost


def test_it_sheds_odometry_and_says_so_but_not_for_a_burst_on_another_clock(network):
    fusion = network.start("fusion", "-p", f"anchors.file:={ANCHORS}")
    poses, states = network.listen(Odometry, "/odometry"), network.listen(FilterState, "/filter_state")
    reports = network.listen(DiagnosticArray, "/diagnostics")
    imu = network.node.create_publisher(Imu, "/imu/data_raw", 1000)
    ranges, writer = network.node.create_publisher(RangeArray, "/uwb/ranges", 1000), ImuWriter("imu_link")
    network.meet_fusion()
    network.until(lambda: states)
    cues = iter(Schedule(simulate(Scenario(flight="hover", duration=400.0, imu_rate=50.0, start_stamp=100.0))))
    sent = []

    def send_a_sample():
        while not isinstance(samples := next(cues).samples, ImuSample):
            ranges.publish(to_range_array(samples))
        imu.publish(writer.write(samples))
        sent.append(samples.stamp)

    def values():
        return {pair.key: pair.value for pair in reports[-1].status[0].values} if reports else {}

    def counts():
        """Once all that was sent has been dealt with: samples answered, shed and dropped."""
        for outputs in (poses, states):
            network.until(lambda outputs=outputs: get_time(outputs[-1].header.stamp) > sent[-1] - 1e-6)
        network.until(lambda: values().get("imu received") == str(states[-1].imu_received))
        return np.array([len(poses), int(values()["odometry shed"]), sum(drop.count for drop in states[-1].drops)])

    def stall(samples, pause, within):
        """How the counts rise. It is tried again if a loaded machine made the stall longer than `within`."""
        while True:
            heard = len(poses)
            network.until(lambda heard=heard: send_a_sample() or len(poses) > heard)
            before, began = counts(), time.monotonic()
            os.kill(fusion.popen.pid, signal.SIGSTOP)
            try:
                for _ in range(samples):
                    send_a_sample()
                    time.sleep(pause)
            finally:
                os.kill(fusion.popen.pid, signal.SIGCONT)
            if time.monotonic() - began < within:
                return (counts() - before).tolist()

    assert stall(25, 0.0, within=MAX_LAG) == [25, 0, 0]  # half a second of a bag, played fast after a pause

    answered, shed, dropped = stall(40, MAX_LAG / 10, within=DDS_PATIENCE)
    assert shed > 0 and answered + shed == 40 and not dropped
    [report] = reports[-1].status
    assert "overloaded" in report.message and report.level != DiagnosticStatus.OK and "overloaded" in fusion.output
