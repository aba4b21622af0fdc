"""Faults reach the filter state, the diagnostics and the log, and never the odometry."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from uwb_imu_msgs.msg import Readiness

from support.feeding import Driver
from uwb_imu_fusion.nodes.messages.objects import get_vector
from uwb_imu_fusion.samples import RangeTable
from uwb_imu_fusion.simulation import Scenario, simulate

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"


def damaged_flight():
    flight = simulate(Scenario(duration=9, imu_rate=100))
    flight.imu[100::40, 2], flight.imu[120::40, 6] = np.nan, 1e308
    ranges = [r._replace(distance=r.distance + 2) if r.anchor == "5" else r for r in flight.ranges.to_ranges()]
    ranges[50::17] = [r._replace(distance=-1.0) for r in ranges[50::17]]
    ranges[55::17] = [r._replace(anchor="<b>") for r in ranges[55::17]]
    return replace(flight, ranges=RangeTable.of(ranges))


def test_faults_are_counted_named_and_logged_once(network):
    fusion = network.start("fusion", "-p", f"anchors.file:={ANCHORS}")
    diagnostics, driver = network.listen(DiagnosticArray, "/diagnostics"), Driver(network)

    def status_saying(text):
        diagnostics.clear()
        network.until(lambda: any(text in message.status[0].message for message in diagnostics))
        return diagnostics[-1].status[0]

    flight = damaged_flight()
    driver.fly(flight)
    state = driver.next_state()
    drops = {drop.reason: drop.count for drop in state.drops}
    assert min(drops["imu_invalid"], drops["range_invalid"], drops["range_unknown_anchor"]) > 5
    assert [anchor.id for anchor in state.anchors if anchor.suspect] == ["5"]
    assert {"imu_invalid", "range_invalid", "unknown_anchors", "suspect_anchors"} <= {w.key for w in state.warnings}
    values = {pair.key: pair.value for pair in status_saying("'<b>'").values}
    assert (values["suspect anchors"], values["resets"]) == ("5", "0")
    assert int(values["dropped: imu_invalid"]) >= drops["imu_invalid"]
    assert fusion.output.count("IMU samples were not finite") == 1
    assert np.isfinite([[*get_vector(m.pose.pose.position), *m.pose.covariance] for m in driver.odometry]).all()

    # The clock jumps back, and the IMU now reports in g.
    in_g = simulate(Scenario(duration=2, imu_rate=100))
    in_g.imu[:, 1:4] /= 9.80665
    driver.fly(in_g)
    assert "clock jumped back" in status_saying("imu.accel_scale").message
    assert driver.next_state().resets == 1


def test_simulated_time_without_a_clock_is_named(network):
    network.start("fusion", "-p", f"anchors.file:={ANCHORS}", "-p", "use_sim_time:=true")
    diagnostics, readiness = network.listen(DiagnosticArray, "/diagnostics"), network.listen(Readiness, "/readiness")
    driver = Driver(network)
    driver.fly(simulate(Scenario(duration=1.5, imu_rate=100)))
    network.until(lambda: diagnostics and driver.odometry and readiness)
    assert diagnostics[-1].status[0].message.count("no time passes on /clock") == 1
    assert "/clock" in {reason.key: reason.text for reason in readiness[-1].reasons}["sim_time"]
    assert not any("computer's clock" in reason.text for message in readiness for reason in message.reasons)

    publisher, tick = network.node.create_publisher(Clock, "/clock", 1), Clock()

    def advance():
        tick.clock.sec += 1
        publisher.publish(tick)

    network.node.create_timer(0.05, advance)
    network.until(lambda: "sim_time" not in [reason.key for reason in readiness[-1].reasons])
