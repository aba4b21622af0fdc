"""Feeds a fusion node as a driver would."""

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import FilterState, RangeArray

from uwb_imu_fusion.nodes.messages.objects import get_time, set_time, set_vector, to_range_array
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.samples import ImuSample

MAX_LEAD = 0.3  # s
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Driver:
    """Publishes best-effort, so samples may be lost; it only keeps from running far ahead of the filter."""

    def __init__(self, network, namespace=""):
        self._network = network
        self.odometry = network.listen(Odometry, f"{namespace}/odometry")
        self.states = network.listen(FilterState, f"{namespace}/filter_state")
        self._imu = network.node.create_publisher(Imu, f"{namespace}/imu/data_raw", BEST_EFFORT)
        self._ranges = network.node.create_publisher(RangeArray, f"{namespace}/uwb/ranges", BEST_EFFORT)
        network.meet_fusion(namespace)

    def fly(self, recording):
        for number, cue in enumerate(Schedule(recording)):
            if isinstance(cue.samples, ImuSample):
                message = Imu()
                set_time(message.header.stamp, cue.samples.stamp)
                set_vector(message.linear_acceleration, cue.samples.accel)
                set_vector(message.angular_velocity, cue.samples.gyro)
                self._imu.publish(message)
            else:
                self._ranges.publish(to_range_array(cue.samples))
            if number % 25 == 0 and isinstance(cue.samples, ImuSample):
                self._let_it_reach(cue.samples.stamp)

    def _let_it_reach(self, stamp):
        """Wait until the filter is near `stamp`, or has nothing left to read."""
        before, state = None, self.next_state()
        while abs(get_time(state.header.stamp) - stamp) > MAX_LEAD and state.imu_received != before:
            before, state = state.imu_received, self.next_state()

    def next_state(self):
        count = len(self.states)
        self._network.until(lambda: len(self.states) > count)
        return self.states[-1]
