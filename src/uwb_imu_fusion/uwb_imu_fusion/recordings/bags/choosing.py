"""Which of a bag's topics hold the IMU, the ranges and the time differences."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES
from uwb_imu_fusion.recordings.bags.definitions import decoder
from uwb_imu_fusion.recordings.bags.salvage import Topic
from uwb_imu_fusion.recordings.bags.storage import Bag
from uwb_imu_fusion.recordings.range_messages import has_field, split_id
from uwb_imu_fusion.recordings.range_types import DIFFERENCE_TYPE, PLAIN_RANGE, range_fields
from uwb_imu_fusion.settings.bags import BagSettings

IMU_TYPE = "sensor_msgs/msg/Imu"


def imu_topics(bag: Bag, chosen: str) -> set[Topic]:
    """One topic, which a bag may list more than once."""
    found = {topic for topic in bag.counts if topic.type == IMU_TYPE}
    if not found:
        raise InputError(f"{bag.path} has no IMU topic (sensor_msgs/Imu); it has {_listing(bag.counts)}")
    names = ", ".join(sorted({topic.name for topic in found}))
    if chosen:
        found = {topic for topic in found if matches(topic, chosen)}
        if not found:
            raise InputError(f"{bag.path} has no IMU topic {chosen}; it has {names}")
    if len({topic.name for topic in found}) > 1:
        raise InputError(f"{bag.path} has several IMU topics ({names}); choose one with --imu-topic or bag.imu_topic")
    return found


def range_topics(bag: Bag, settings: BagSettings, anchors: Collection[str]) -> set[Topic]:
    if not settings.bag.range_topics:
        return _only_sources(bag, settings, anchors)
    found: set[Topic] = set()
    for pattern in settings.bag.range_topics:
        matching = {topic for topic in bag.counts if matches(topic, pattern)}
        if not matching:
            raise InputError(f"{bag.path} has no topic {pattern}; it has {_listing(bag.counts)}")
        readable = {topic for topic in matching if range_fields(topic.type, settings.range_message)}
        if not readable:
            raise InputError(f"{_listing(matching)} is no known type of range; name its fields under range_message")
        found |= {topic for topic in readable if not _is_rangefinder(topic, settings)} or readable
    return found


def _only_sources(bag: Bag, settings: BagSettings, anchors: Collection[str]) -> set[Topic]:
    """At most one of ranges and one of differences. A source is one topic, or a family with one for each anchor."""
    sources: dict[str, set[Topic]] = defaultdict(set)
    for topic in bag.counts:
        if _is_rangefinder(topic, settings):
            continue
        fields = range_fields(topic.type, settings.range_message)
        known = topic.type == DIFFERENCE_TYPE or not settings.range_message.distance
        if fields and (known or _has_mapped_field(bag, topic, settings)):
            by_name = topic.type == PLAIN_RANGE or (settings.range_message.distance and not fields.anchor)
            sources[family(topic.name, anchors) if by_name else topic.name].add(topic)
    # A lone sensor_msgs/Range beside another source is an altimeter.
    likely = {name: topics for name, topics in sources.items() if [t.type for t in topics] != [PLAIN_RANGE]} or sources
    if not likely:
        raise InputError(
            f"{bag.path} has no topic with ranges of a known type, nor with time differences; "
            f"it has {_listing(bag.counts)}. "
            "For another type, name its fields under range_message in a --config file"
        )
    names = sorted(min(topics).name if len(topics) == 1 else name for name, topics in likely.items())
    kinds = {_gives_differences(min(topics), settings) for topics in likely.values()}
    # With several IMUs, the two kinds may be two drones'.
    alone = len({topic.name for topic in bag.counts if topic.type == IMU_TYPE}) == 1
    if len(names) > (len(kinds) if alone else 1):
        raise InputError(
            f"{bag.path} has several range topics ({', '.join(names)}); "
            "choose one or more with --range-topic or bag.range_topics"
        )
    return {topic for topics in likely.values() for topic in topics}


def _gives_differences(topic: Topic, settings: BagSettings) -> bool:
    fields = range_fields(topic.type, settings.range_message)
    return bool(fields and fields.reference)


def _has_mapped_field(bag: Bag, topic: Topic, settings: BagSettings) -> bool:
    with contextlib.suppress(InputError):  # a type without a definition
        for _, _, data in bag.messages({topic}):
            return has_field(decoder(topic, data, settings.bag.definitions)(data), settings.range_message.distance)
    return False


def _is_rangefinder(topic: Topic, settings: BagSettings) -> bool:
    named = is_named(topic, AID_MESSAGES["height"].topic) or matches(topic, settings.bag.height_topic)
    return named and topic.type == PLAIN_RANGE


def is_named(topic: Topic, name: str) -> bool:
    """Whether the topic has that name, in any namespace."""
    return f"/{topic.name}".endswith(f"/{name}")


def matches(topic: Topic, pattern: str) -> bool:
    return fnmatchcase(topic.name.lstrip("/"), pattern.lstrip("/"))


def family(name: str, anchors: Collection[str] = ()) -> str:
    """A topic's name with * for its ids."""
    return "/".join(f"{label[0]}*" if (label := split_id(part, anchors)) else part for part in name.split("/"))


def _listing(topics: Iterable[Topic]) -> str:
    """Names and types on one line, with each family named once."""
    names = sorted({(topic.name, topic.type.replace("/msg/", "/")) for topic in topics})
    sizes = Counter((family(name), kind) for name, kind in names)
    entries = [
        f"{family(name)} ({size} topics of {kind})" if (size := sizes[family(name), kind]) > 3 else f"{name} ({kind})"
        for name, kind in names
    ]
    return ", ".join(dict.fromkeys(entries)) or "no messages"
