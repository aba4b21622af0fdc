"""Three simulated drones, one in each way of joining tf, as a real tf2 buffer sees them."""

import math
import tempfile
import unittest
from pathlib import Path

import pytest
import yaml
from nav_msgs.msg import Odometry
from rclpy.time import Time

from support.launching import included, launch_of, tf2_ros
from support.ros import Network
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector
from uwb_imu_fusion.settings.files import dump_parameters
from uwb_imu_fusion.simulation import Scenario

MOUNTED = {"frames.body": "base_link", "mounting.position": (0.3, 0.0, 0.1), "mounting.rpy": (0.0, 0.0, 1.0)}
FLEET = {"alpha": {"tf.mode": "body"}, "bravo": MOUNTED, "charlie": MOUNTED | {"tf.mode": "odom"}}


@pytest.mark.launch_test
def generate_test_description():
    folder, drones = tempfile.TemporaryDirectory(), []
    for name, values in FLEET.items():
        (config := Path(folder.name, f"{name}.yaml")).write_text(dump_parameters(values))
        drones.append(included("demo.launch.py", duration=600, rate=0.25, namespace=name, config=config))
    return launch_of(*drones), {"folder": folder}


class TestInFlight(unittest.TestCase):
    def test_one_tree_puts_each_imu_where_its_own_odometry_does(self):
        network = Network()
        self.addCleanup(network.close)
        buffer, other_source = tf2_ros.Buffer(), tf2_ros.TransformBroadcaster(network.node)
        tf2_ros.TransformListener(buffer, network.node)
        odometry = {name: network.listen(Odometry, f"/{name}/odometry", 1) for name in FLEET}

        def dead_reckon(data):
            link = wire.Transform("charlie/odom", "charlie/base_link", (5.0, 6.0, 7.0, 0.0, 0.0, 0.6, 0.8))
            other_source.pub_tf.publish(wire.write_tf(cdr.read_stamp(data), [link]))

        def resolved(name):
            stamped = ((Time.from_msg(m.header.stamp), m) for m in reversed(odometry[name][-50:]))
            return next(((t, m) for t, m in stamped if buffer.can_transform("map", f"{name}/uwb_link", t)), None)

        network.node.create_subscription(Odometry, "/charlie/odometry", dead_reckon, 1, raw=True)
        network.until(lambda: all(len(odometry[name]) > 100 and resolved(name) for name in FLEET))

        places = []
        for name in FLEET:
            time, message = resolved(name)
            found = buffer.lookup_transform("map", message.child_frame_id, time)
            places.append(get_vector(found.transform.translation))
            assert get_time(found.header.stamp) == get_time(message.header.stamp)
            assert math.dist(places[-1], get_vector(message.pose.pose.position)) < 0.15
        assert min(math.dist(places[k], places[k - 1]) for k in range(3)) > 0.2

        parents = {frame: about["parent"] for frame, about in yaml.safe_load(buffer.all_frames_as_yaml()).items()}
        assert parents == {
            **{f"anchor_{anchor}": "map" for anchor in Scenario().anchors},
            **{f"{name}/uwb_link": f"{name}/imu_link" for name in FLEET},
            "alpha/imu_link": "map",
            "bravo/imu_link": "bravo/base_link",
            "bravo/base_link": "map",
            "charlie/imu_link": "charlie/base_link",
            "charlie/base_link": "charlie/odom",
            "charlie/odom": "map",
        }
        assert buffer.can_transform("alpha/uwb_link", "anchor_0", Time())
