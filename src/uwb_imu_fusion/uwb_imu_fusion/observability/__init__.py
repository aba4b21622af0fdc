"""What the filter can and cannot know from the recent flight, why, and what to do about it. Start at observer.py."""

from uwb_imu_fusion.observability.assessment import Assessment, Condition, Quantity
from uwb_imu_fusion.observability.observer import Observer

__all__ = ["Assessment", "Condition", "Observer", "Quantity"]
