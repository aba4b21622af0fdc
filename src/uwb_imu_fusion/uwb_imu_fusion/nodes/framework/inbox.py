"""Messages straight from a subscription's queue, without the executor."""

from __future__ import annotations

from rclpy.subscription import Subscription

Taken = tuple[bytes, dict[str, int]]  # a message, and DDS's word on it


def waiting(subscription: Subscription) -> list[Taken]:
    """Empty a raw subscription's queue. It takes no more than the queue holds, so a flood cannot keep it here."""
    taken: list[Taken] = []
    while message := subscription.handle.take_message(subscription.msg_type, True):
        taken.append(message)
        if len(taken) >= subscription.qos_profile.depth:
            break
    return taken
