"""Which of a bag's topics hold the aids. A wrong guess would mislead the filter, so doubt leaves an aid out."""

from __future__ import annotations

import itertools
import operator
import re
from collections.abc import Collection

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES
from uwb_imu_fusion.recordings.bags.choosing import IMU_TYPE, family, is_named, matches
from uwb_imu_fusion.recordings.bags.salvage import Topic
from uwb_imu_fusion.recordings.bags.storage import Bag
from uwb_imu_fusion.recordings.range_types import PLAIN_RANGE
from uwb_imu_fusion.settings import Settings

NONE = "none"
# Words in a topic's name which show that it carries something else in the same type of message.
_OTHER_THINGS = {
    "height": re.compile(
        r"uwb|dwm|dw[13]000|decawave|linktrack|pozyx|anchor|beacon|ranging"
        r"|(?<![a-z])(tags?|toa|twr|front|forward|back|rear|left|right|side|up|upward|top)(?![a-z])"
    ),
    "pressure": re.compile(r"diff|pitot|airspeed|dynamic|depth|water"),
}


def aid_topics(
    bag: Bag, settings: Settings, imu: Collection[Topic], ranges: Collection[Topic]
) -> tuple[dict[Topic, str], list[str]]:
    """Topic -> the aid that it carries, and warnings. `imu` and `ranges` are the topics that are already chosen."""
    found: dict[Topic, str] = {}
    warnings = []
    for aid, message in AID_MESSAGES.items():
        parameter, chosen = f"bag.{aid}_topic", getattr(settings.bag, f"{aid}_topic")
        if chosen == NONE:
            continue
        free = {topic for topic in bag.counts if topic.type == message.type and topic not in ranges}
        if chosen:
            topics = {topic for topic in free if matches(topic, chosen)}
            if len(_names(topics)) != 1:
                raise InputError(
                    f"{parameter} is {chosen}, but must name one of the {message.type.replace('/msg/', '/')} topics "
                    f"of {bag.path} that hold no UWB ranges; it has {', '.join(_names(free)) or 'none'}"
                )
        else:
            near = {topic for topic in free if _belongs(topic, min(imu), bag)}
            topics = {topic for topic in near if is_named(topic, message.topic)}
            if not topics and getattr(settings, aid).enabled:
                topics = {topic for topic in near if _may_carry(topic, aid, ranges)}
                if len(_names(topics)) == 1 and aid == "height":
                    warnings.append(
                        f"took {min(topics).name} for a downward rangefinder; "
                        f"set {parameter} to that name if it is one, or else to {NONE}"
                    )
            if len(_names(topics)) > 1:
                warnings.append(f"left out {', '.join(_names(topics))}; to use one of them, set {parameter}")
                continue
        found |= dict.fromkeys(topics, aid)
    return found, warnings


def _names(topics: Collection[Topic]) -> list[str]:
    return sorted({topic.name for topic in topics})


def _belongs(topic: Topic, imu: Topic, bag: Bag) -> bool:
    """Whether no other IMU, which may be another drone's or have other axes, lies nearer in the tree of names."""

    def nearness(other: Topic) -> int:
        alike = map(operator.eq, topic.name.strip("/").split("/"), other.name.strip("/").split("/"))
        return sum(itertools.takewhile(bool, alike))

    return nearness(imu) == max(nearness(other) for other in bag.counts if other.type == IMU_TYPE)


def _may_carry(topic: Topic, aid: str, ranges: Collection[Topic]) -> bool:
    if aid in _OTHER_THINGS and _OTHER_THINGS[aid].search(topic.name.lower()):
        return False
    # Where UWB ranges come as sensor_msgs/Range, so may those that were not chosen; an id in the name suggests it too.
    is_plain = topic.type == PLAIN_RANGE
    return not is_plain or (family(topic.name) == topic.name and all(other.type != PLAIN_RANGE for other in ranges))
