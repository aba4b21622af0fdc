"""The fusion node's ways to be told the heading: a service, rviz's 2D pose tool and the IMU's compass."""

from __future__ import annotations

import math
from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Bool
from uwb_imu_msgs.srv import SetHeading

from uwb_imu_fusion.autopilot.compass import Compass
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.samples import Quaternion, Vector

RVIZ_SIGMA = math.pi / 12  # what the tool sends unless it is told otherwise: too vague ever to count as known
ARROW_SIGMA = 0.15  # rad; what an arrow drawn with care is taken to be good to
FLYING_SPEED = 0.5  # m/s


class HeadingInputs:
    def __init__(self, node: BaseNode, estimator: Estimator, is_ready: Callable[[], bool]) -> None:
        self._node, self._estimator, self._is_ready = node, estimator, is_ready
        self.compass = Compass(node.settings.compass)
        self._forward: Vector | None = None
        self._armed = False
        node.create_service(SetHeading, "~/set_heading", self._on_request)
        node.create_subscription(PoseWithCovarianceStamped, topics.INITIAL_POSE, self._on_pose, 1)
        if node.settings.autopilot.connection:
            node.create_subscription(Bool, topics.ARMED, self._on_armed, topics.LATCHED)

    def mount(self, forward: Vector) -> None:
        """Give the nose's direction in the IMU frame. A heading means nothing before that, so the first waits."""
        first, self._forward = self._forward is None, forward
        stated = self._node.settings.initial_heading
        if first and stated.sigma:
            self._estimator.set_heading(stated.yaw, stated.sigma, forward)

    def follow(self, estimate: Estimate, orientation: Quaternion | None) -> None:
        """Call with each estimate, and the IMU's own orientation at that moment."""
        if self.compass.wanted and self._forward:
            yaw = self.compass.heading(estimate, orientation, self._forward)
            if yaw is not None:
                self._state(yaw, self._node.settings.compass.sigma, "the compass")

    def _on_armed(self, message: Bool) -> None:
        self._armed = message.data

    def _on_request(self, request: SetHeading.Request, response: SetHeading.Response) -> SetHeading.Response:
        response.success, response.message = self._state(request.yaw, request.sigma, "the service")
        return response

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        world, q = self._node.settings.frames.world, message.pose.pose.orientation
        east, north = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2.0 * (q.x * q.y + q.w * q.z)
        if message.header.frame_id.lstrip("/") != world or not math.hypot(east, north) > 0.1:
            self._node.get_logger().warning(f"a 2D pose is ignored: it must be a level arrow in the frame {world}")
            return
        sigma = math.sqrt(abs(message.pose.covariance[35]))
        unstated = sigma == 0.0 or abs(sigma - RVIZ_SIGMA) < 0.005
        self._state(math.atan2(north, east), ARROW_SIGMA if unstated else sigma, "the 2D pose")

    def _state(self, yaw: float, sigma: float, source: str) -> tuple[bool, str]:
        try:
            text, success = self._adopt(yaw, sigma), True
        except InputError as error:
            text, success = f"refused: {error}", False
        self._node.get_logger().info(f"heading from {source}: {text}")
        return success, text

    def _adopt(self, yaw: float, sigma: float) -> str:
        if self._forward is None:
            raise InputError(f"{topics.TF_STATIC} has not given the IMU's mounting, so the nose is unknown")
        # A stray click must not turn the frame under a drone that flies on it.
        if self._is_ready() and (self._armed or math.hypot(*self._estimator.estimate().velocity.value) > FLYING_SPEED):
            raise InputError("the drone is armed or moving, and its heading is in use; land and disarm first")
        self._estimator.set_heading(yaw, sigma, self._forward)
        estimate = self._estimator.estimate()
        if refusal := estimate.warnings.get("heading_refused"):
            raise InputError(refusal)
        self.compass.wanted = False
        vague = ", which is too vague to fly on" if estimate.phase is Phase.HEADING_UNKNOWN else ""
        return f"yaw {math.remainder(yaw, math.tau):.2f} rad with a sigma of {sigma:.2f}{vague}"
