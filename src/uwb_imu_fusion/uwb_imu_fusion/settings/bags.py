"""The parameters for reading, bridging and recording bags."""

from dataclasses import KW_ONLY, dataclass, field

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.declaration import parameter


@dataclass(frozen=True)
class BagFileSettings:
    imu_topic: str = parameter("", "The bag's IMU topic; needed only where it has several.")
    range_topics: tuple[str, ...] = parameter(
        (),
        "The bag's topics of ranges or time differences, where * stands for any text; "
        "needed only where it has several sources.",
    )
    stamps: str = parameter(
        "header",
        "What dates a bag's samples: the header where a message has one, or always the time of recording.",
        choices=("header", "received"),
    )
    definitions: tuple[str, ...] = parameter(
        (), "Folders of message packages, whose msg/*.msg files define the types that a bag does not."
    )
    record: str = parameter("", "A new folder, or a file ending in .mcap, for a bag of the run; empty for none.")
    _: KW_ONLY
    height_topic: str = parameter("", "The bag's downward rangefinder; empty to look for one, `none` for none.")
    pressure_topic: str = parameter("", "The bag's barometer; empty to look for one, `none` for none.")
    magnetic_topic: str = parameter("", "The bag's magnetometer; empty to look for one, `none` for none.")


@dataclass(frozen=True)
class BridgeSettings:
    topics: tuple[str, ...] = parameter(
        (),
        "Another UWB driver's topics, which the bridge republishes as ours; * stands for any text.",
    )


@dataclass(frozen=True)
class RangeMessageSettings:
    """Where the values are in a type of message that is not known. `a.b` is a field of a field."""

    distance: str = parameter(
        "", "The field of an unknown message type with the range, or a list of ranges; a.b is the field b of a."
    )
    anchor: str = parameter("", "Its field with the anchor's id; empty to number a list, or to read the topic's name.")
    tag: str = parameter("", "Its field with the tag's id; empty for tag 0.")
    position: str = parameter("", "Its field with the anchor's position in metres, if it has one.")
    rx_power: str = parameter("", "Its field with the total received power in dBm, if it has one.")
    fp_power: str = parameter("", "Its field with the first-path power in dBm, if it has one.")
    valid: str = parameter("", "Its field that is zero or false for a range to skip, if it has one.")
    scale: float = parameter(1.0, "Metres in one unit of its ranges; 0.001 for millimetres.", low=1e-9, high=1e3)
    reference: str = parameter(
        "",
        "Its field with a second anchor's id, if the value is a time difference: "
        "the distance to range_message.anchor less that to this one.",
    )

    def __post_init__(self) -> None:
        if not self.distance and any(getattr(self, name) != getattr(type(self), name) for name in vars(self)):
            raise InputError("range_message.distance is not set; name the field that holds the range")
        if self.reference and not self.anchor:
            raise InputError("range_message.reference needs range_message.anchor; name the fields of both anchors' ids")


@dataclass(frozen=True)
class BagSettings:
    """The sections that the bag reader, the bridge and the bag recorder read."""

    bag: BagFileSettings = field(default_factory=BagFileSettings)
    bridge: BridgeSettings = field(default_factory=BridgeSettings)
    range_message: RangeMessageSettings = field(default_factory=RangeMessageSettings)
