"""Where each driver's message keeps its ranges or time differences. A new type is one line of KNOWN_TYPES."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from uwb_imu_fusion.settings.bags import RangeMessageSettings

OWN_TYPE = "uwb_imu_msgs/msg/RangeArray"
DIFFERENCE_TYPE = "uwb_imu_msgs/msg/TimeDifferenceArray"
PLAIN_RANGE = "sensor_msgs/msg/Range"


class RangeFields(NamedTuple):
    """Paths as in RangeMessageSettings. Letter case and underscores do not count, since ports change them."""

    distance: str  # several paths, apart by spaces, make a list
    anchor: str = ""
    tag: str = ""
    position: str = ""
    rx_power: str = ""
    fp_power: str = ""
    valid: str = ""
    scale: float = 1.0
    is_valid: Callable[[Any], bool] = bool
    antenna: str = ""  # each antenna of a radio has a lever arm of its own, and so is a tag
    reference: str = ""  # with it, the value is a time difference: the distance to `anchor` less that to this one


_LINKTRACK_NODES = RangeFields(
    "nodes.dis",
    "nodes.id",
    "id",
    rx_power="nodes.rx_rssi",
    fp_power="nodes.fp_rssi",
    valid="nodes.role",
    is_valid=lambda role: role < 2,  # a node or an anchor; tags and consoles use the same ids again
)

# By full name, or by the last part of it where packages vary.
KNOWN_TYPES = {
    OWN_TYPE: RangeFields("ranges.range", "ranges.anchor", "ranges.tag", "", "ranges.rx_power", "ranges.fp_power"),
    DIFFERENCE_TYPE: RangeFields(
        "differences.difference", "differences.anchor_b", "differences.tag", reference="differences.anchor_a"
    ),
    PLAIN_RANGE: RangeFields("range"),
    "LinktrackNodeframe2": _LINKTRACK_NODES,
    "LinktrackNodeframe3": _LINKTRACK_NODES,
    "LinktrackTagframe0": RangeFields("dis_arr", tag="id"),
    "UwbRange": RangeFields(
        "distance",
        "responder_id",
        "requester_id",
        "responder_location",
        valid="range_status",
        is_valid=operator.not_,
        antenna="antenna",
    ),
    "RangeStamped": RangeFields("range", "to_id", "from_id"),
    "RTLSStick": RangeFields("ranges.range", "ranges.id", "id", "ranges.pos", "ranges.rxp", "ranges.fpp", "ranges.ra"),
    "Ranging": RangeFields("range", "anchor_id", "tag_id", rx_power="rss", scale=0.001),
    "UWBMeas": RangeFields("measurements.dist", "measurements.id", position="measurements.location"),
    "AnchorArray": RangeFields("anchors.distance", "anchors.header.frame_id", position="anchors"),
    "Tag2AnchorRanges": RangeFields("dist_t2a0 dist_t2a1 dist_t2a2 dist_t2a3", tag="tag_id"),
    "RangeArray": RangeFields("ranges", valid="valid"),
}


def range_fields(msgtype: str, configured: RangeMessageSettings) -> RangeFields | None:
    """The fields that the parameters name, else those of a known type."""
    if configured.distance and msgtype != DIFFERENCE_TYPE:
        return RangeFields(**vars(configured))
    return KNOWN_TYPES.get(msgtype) or KNOWN_TYPES.get(msgtype.rpartition("/")[2])
