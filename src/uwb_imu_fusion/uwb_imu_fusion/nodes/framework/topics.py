"""Topic names and qualities of service. Relative names take the drone's namespace."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES
from uwb_imu_fusion.settings import Settings

IMU = "imu/data_raw"
RANGES = "uwb/ranges"
TDOA = "uwb/tdoa"
RADIO_ANCHORS = "uwb/anchors"
ODOMETRY = "odometry"
FILTER_STATE = "filter_state"
READINESS = "readiness"
READINESS_PARTS = "readiness/parts"
AID_STATUS = "aid_status"
AIDS = {aid: message.topic for aid, message in AID_MESSAGES.items()}
INITIAL_POSE = "initialpose"
MAVROS = "mavros/odometry/out"
OBSERVABILITY = "observability"
MARKERS = "markers"
PATH = "path"
CLOCK = "/clock"
DIAGNOSTICS = "/diagnostics"
TF = "/tf"
TF_STATIC = "/tf_static"
# Hidden, and only in lossless playback.
ROLL_CALL = "_roll_call"
PROGRESS = "_progress"  # the fusion node's counts of input messages handled and of odometry sent
RECORDED = "_recorded"  # the bag recorder's counts of the same two, taken
DIGEST = "_digest"  # hidden too, but always: the IMU's samples and the pose, from the fusion node to the monitor
# Hidden, between the fusion node and the MAVLink output: the feed's REPORT records, and whether the vehicle is armed.
FEED = "_feed"
ARMED = "_armed"
VEHICLE = "_vehicle"  # whether it is in the air, and its reasons not to take off

DEPTH = 500  # half a second of a 1 kHz IMU

# Hears best-effort and reliable publishers alike.
SENSOR = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
# Keeping the history means that nothing is lost while discovery is still matching the two ends.
LOSSLESS = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POLLED = QoSProfile(depth=10 * DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)  # read only now and then
OUTPUT = QoSProfile(depth=100)  # also what tf2_ros uses on /tf
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # and on /tf_static
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # hears many latched publishers
FRESH = QoSProfile(depth=5)  # for an autopilot, to which a backlog is of no use
REPORTS = QoSProfile(depth=10)  # on /diagnostics
PICTURE = QoSProfile(depth=1)  # large, and only the newest matters


def feed_quality(settings: Settings) -> QoSProfile:
    """Playback comes in bursts, which a short queue would lose. The sender still withholds what is stale."""
    return OUTPUT if settings.playback.lossless else FRESH
