"""Message definitions: a bag's own, or for a bag without them those on this machine, or else the known layouts."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.salvage import Topic
from uwb_imu_fusion.recordings.range_types import DIFFERENCE_TYPE, OWN_TYPE
from uwb_imu_fusion.textfiles import read_text

_HEADER = "std_msgs/Header header"
_POINT = "geometry_msgs/Point"
_LINKTRACK = "uint8 role id, uint32 local_time system_time, float32 voltage"
_LINKTRACK_FIX = "float32[3] pos_3d eop_3d vel_3d"
_LINKTRACK_IMU = "float32[3] angle_3d, float32[4] quaternion, float32[3] imu_gyro_3d imu_acc_3d"

# Type name -> its fields in order, each group a type and names. Without a package, it may be in any.
_LAYOUTS = {
    OWN_TYPE: f"{_HEADER}, Range[] ranges",
    "uwb_imu_msgs/msg/Range": "string tag anchor, float64 range rx_power fp_power",
    DIFFERENCE_TYPE: f"{_HEADER}, TimeDifference[] differences",
    "uwb_imu_msgs/msg/TimeDifference": "string tag anchor_a anchor_b, float64 difference",
    "RangeArray": "float32[] ranges, bool[] valid los",
    "Tag2AnchorRanges": "string tag_id, float64 dist_t2a0 dist_t2a1 dist_t2a2 dist_t2a3",
    "UWBMeas": "MeasuredAnchor[] measurements",
    "MeasuredAnchor": f"string id, {_POINT} location, float64 dist",
    "AnchorArray": f"{_HEADER}, Anchor[] anchors",
    "Anchor": f"{_HEADER}, float64 x y z qf distance dist_qf",
    "RTLSStick": f"{_HEADER}, uint16 id, uint32 t, {_POINT} pos mean, geometry_msgs/Vector3 hrp, uint8 noga nora, "
    "RTLSRange[] ranges",
    "RTLSRange": f"uint16 id, {_POINT} pos, float32 pr range mean var fpp rxp csn cmn, uint8 toc ra",
    "LinktrackNode2": "uint8 role id, float32 dis fp_rssi rx_rssi",
    "LinktrackNodeframe3": f"{_LINKTRACK}, LinktrackNode2[] nodes",
    "LinktrackNodeframe2": f"{_LINKTRACK}, {_LINKTRACK_FIX}, {_LINKTRACK_IMU}, LinktrackNode2[] nodes",
    "LinktrackTagframe0": f"{_LINKTRACK}, {_LINKTRACK_FIX}, float32[8] dis_arr, {_LINKTRACK_IMU}",
    "Ranging": "int16 anchor_id tag_id, int32 range seq, float64 rss error_estimation",
    "RangeStamped": f"{_HEADER}, float32 range, uint8 from_id to_id, float32 covariance, "
    "uint64 tx1 rx1 tx2 rx2 tx3 rx3, float32 fpp1 fpp2 skew1 skew2",
    "UwbRange": f"{_HEADER}, uint16 msg_id, uint8 requester_id responder_id, int8 requester_idx responder_idx, "
    "uint8 range_status antenna, uint16 stopwatch_time, float32 distance coarse_range filtered_range distance_err "
    "coarse_range_err filtered_range_err distance_dot distance_dot_err, uint8 range_meas_type, "
    "uint16 requester_led_flag responder_led_flag noise v_peak, int32 coarse_tof_in_bins, uint32 uwb_time, "
    f"{_POINT} requester_location responder_location rqst_antenna_offset rspd_antenna_offset",
}
_SEPARATOR = "=" * 80 + "\n"

Decoder = Callable[[bytes], Any]


def types_with(
    msgtype: str, find: Callable[[str], str | None] | None = None, *, also: Sequence[str] = ()
) -> Typestore | None:
    """The standard types and `msgtype`, from the texts that `find` gives or the known layouts; None if any lacks."""
    store = get_typestore(Stores.ROS2_JAZZY)
    added: Typesdict = {}
    wanted = [msgtype, *also]
    while wanted:
        name = wanted.pop()
        if name not in store.fielddefs and name not in added:
            text = (find or _layout)(name)
            if text is None:
                return None
            added |= get_types_from_msg(text, name)
            for _, (_, detail) in added[name][1]:
                wanted += _named_types(detail)
    store.register(added)
    return store


def decoder(topic: Topic, sample: bytes, folders: Sequence[str]) -> Decoder:
    """What turns the topic's messages into objects. A definition from outside the bag must fit `sample`."""
    try:
        if topic.definition:
            embedded = _embedded(topic)
            return functools.partial(
                embedded.deserialize_ros1 if topic.ros1 else embedded.deserialize_cdr, typename=topic.type
            )
        for store in _candidates(topic.type, folders):
            if store is not None and _fits(store, topic.type, sample):
                return functools.partial(store.deserialize_cdr, typename=topic.type)
    except TypesysError as error:
        raise InputError(f"the definition of {topic.type}, on {topic.name}, cannot be read: {error}") from error
    raise InputError(
        f"the bag does not define {topic.type}, on {topic.name}, and no known definition fits; "
        "set bag.definitions to the folder of that message package, or source its workspace"
    )


def _embedded(topic: Topic) -> Typestore:
    types: Typesdict = {}
    if topic.definition.startswith(f"{_SEPARATOR}IDL: "):
        for section in topic.definition.split(_SEPARATOR)[1:]:
            types |= get_types_from_idl(section.partition("\n")[2])
    else:
        types = get_types_from_msg(topic.definition, topic.type)
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


def _candidates(msgtype: str, folders: Sequence[str]) -> Iterator[Typestore | None]:
    yield types_with(msgtype, functools.partial(on_disk, folders=folders))
    yield types_with(msgtype)
    if not (_layout(msgtype) or _HEADER).startswith(_HEADER):  # some ROS 2 ports put one before the original's fields
        yield types_with(msgtype, lambda name: (text := _layout(name)) and f"{_HEADER}\n" * (name == msgtype) + text)
    yield get_typestore(Stores.ROS2_HUMBLE)  # whose sensor_msgs/Range has no variance


def _fits(store: Typestore, msgtype: str, sample: bytes) -> bool:
    try:
        message = store.deserialize_cdr(sample, msgtype)
        return 0 <= len(sample) - len(store.serialize_cdr(message, msgtype)) < 4  # the rest is padding
    except Exception:  # the generated code raises whatever the wrong bytes lead to
        return False


def _layout(msgtype: str) -> str | None:
    layout = _LAYOUTS.get(msgtype) or _LAYOUTS.get(msgtype.rpartition("/")[2])
    groups = [group.split() for group in layout.split(",")] if layout else []
    return "".join(f"{kind} {name}\n" for kind, *names in groups for name in names) or None


def on_disk(msgtype: str, folders: Sequence[str] = ()) -> str | None:
    """A type's .msg file: in `folders`, each a workspace, a package or its msg folder, or else installed."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    places = [Path(folder, *msgtype.split("/")[depth:]) for folder in folders for depth in range(3)]
    places += [Path(prefix, "share", msgtype) for prefix in prefixes if prefix]
    files = (place.with_suffix(".msg") for place in places)
    return next((read_text(file) for file in files if file.is_file()), None)


def _named_types(detail: Any) -> list[str]:
    """The message types within a field's description, which nests tuples for lists."""
    if isinstance(detail, tuple):
        return [name for part in detail for name in _named_types(part)]
    return [detail] if isinstance(detail, str) and "/" in detail else []
