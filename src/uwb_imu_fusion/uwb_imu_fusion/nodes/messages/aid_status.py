"""The aids' statuses as a message, and back."""

from __future__ import annotations

from uwb_imu_msgs import msg

from uwb_imu_fusion.estimate import AidStatus, Estimate
from uwb_imu_fusion.nodes.messages.objects import set_time


def to_aid_statuses(estimate: Estimate) -> msg.AidStatusArray:
    message = msg.AidStatusArray()
    set_time(message.header.stamp, estimate.stamp)
    message.aids = [
        msg.AidStatus(
            name=name,
            state=aid.state,
            used=int(aid.used),
            rejected=int(aid.rejected),
            residual=float(aid.residual),
            sigma=float(aid.sigma),
            age=float(aid.age),
        )
        for name, aid in estimate.aids.items()
    ]
    return message


def from_aid_statuses(message: msg.AidStatusArray) -> dict[str, AidStatus]:
    return {a.name: AidStatus(a.state, a.used, a.rejected, a.residual, a.sigma, a.age) for a in message.aids}
