"""Which nodes run together, with which parameters. The launch files and the commands both start these."""

from __future__ import annotations

import json
import os
import shutil
import sys
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from uwb_imu_fusion.autopilot.connection import autopilot_address, shares_imu_link
from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.framework.listening import listen
from uwb_imu_fusion.recordings import load_anchors, load_recording
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings, anchors_from
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.devices import ROS_NAME, check_anchor_source, check_driver
from uwb_imu_fusion.settings.files import flatten, settings_from_flat
from uwb_imu_fusion.settings.hardware import DEVICES
from uwb_imu_fusion.settings.nodes import AnchorSettings, WebSettings

# Made-up and replayed flights must not reach a real drone on the network. A value set by the user wins.
LOCAL_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
RESTART_PAUSE = 1.0  # s
PARTS = ("all", "onboard", "ground")
RVIZ_LAYOUT = "uwb_imu_fusion.rviz"
DRIVER_TOPICS = {"uwb_driver": "uwb/ranges", "imu_driver": "imu/data_raw"}


class OnExit(Enum):
    """What the end of one process means for the graph."""

    FAIL = auto()
    END = auto()  # when it has done its work, so have the others
    RESTART = auto()
    CARRY_ON = auto()


@dataclass(frozen=True)
class NodeSpec:
    name: str
    command: tuple[str, ...]  # ends within --ros-args
    on_exit: OnExit


@dataclass(frozen=True)
class Graph:
    nodes: tuple[NodeSpec, ...]
    environment: dict[str, str]  # defaults for variables that are not set


@dataclass(frozen=True)
class Options:
    """What every graph takes beside the settings."""

    anchors: Path | None = None
    record: Path | None = None
    rviz: bool = False
    namespace: str = ""
    mavros: bool = False
    web: str = ""  # [HOST:]PORT


def demo_graph(
    settings: Settings, options: Options, *, out: Path | None, rate: float | None, duration: float | None
) -> Graph:
    from uwb_imu_fusion.simulation import Scenario  # scipy would stay in a drone's memory for the whole flight
    from uwb_imu_fusion.simulation.demo import as_a_pilot_states, demo_scenario

    layout = load_anchors(options.anchors) if options.anchors else anchors_from(settings.anchors) or Scenario().anchors
    settings = _playing(replace(settings, anchors=anchor_settings(layout)), options, out, rate=rate, duration=duration)
    settings = as_a_pilot_states(settings, demo_scenario(settings, layout, options.namespace))
    ros = _remapped({"__ns": _namespace(options)})
    return Graph((_node("simulator", settings, OnExit.END, ros), *_played(settings, options, ros)), LOCAL_ONLY)


def replay_graph(
    settings: Settings, options: Options, *, out: Path | None, rate: float | None, recording: Path
) -> Graph:
    anchors, namespace = options.anchors, _namespace(options)
    configured = {} if anchors else anchors_from(settings.anchors)
    layout = load_recording(recording, anchors, configured_anchors=configured, settings=settings).anchors
    settings = _playing(settings, options, out, rate=rate, recording=str(recording))
    player = replace(settings, anchors=AnchorSettings(file=str(anchors)) if anchors else anchor_settings(configured))
    ros = _remapped({"__ns": namespace, "/clock": namespace and f"{namespace}/clock"})  # each recording has its own
    others = _played(replace(settings, anchors=anchor_settings(layout)), options, (*ros, "-p", "use_sim_time:=true"))
    return Graph((_node("player", player, OnExit.END, ros), *others), LOCAL_ONLY)


def drone_graph(settings: Settings, options: Options, *, part: str = "all") -> Graph:
    """In flight only the end of the fusion node ends the graph."""
    if part not in PARTS:
        raise InputError(f"the part must be one of {', '.join(PARTS)}, not {part!r}")
    if settings.playback.lossless:
        raise InputError("playback.lossless is set, so the fusion node would not hear the drivers; remove it")
    settings = _with_options(settings, options)
    remaps = {own: getattr(settings, name).topic for name, own in DRIVER_TOPICS.items()}
    remaps |= {message.topic: getattr(settings.aid_topics, aid) for aid, message in AID_MESSAGES.items()}
    ros = _remapped(remaps | {"uwb/tdoa": settings.uwb_driver.tdoa_topic, "__ns": _namespace(options)})
    nodes = _onboard(settings, options, ros) if part != "ground" else []
    if part != "onboard":
        nodes.append(_node("monitor", settings, OnExit.RESTART, ros))
    return Graph((*nodes, *_extras(settings, options, ros)), {})


def _onboard(settings: Settings, options: Options, ros: tuple[str, ...]) -> list[NodeSpec]:
    layout = load_anchors(options.anchors) if options.anchors else anchors_from(settings.anchors)
    settings = replace(settings, anchors=anchor_settings(layout))
    names = _drivers(settings) + ["bridge"] * bool(settings.bridge.topics)
    if not (layout or settings.bag.record):  # a walk is recorded in order to find the anchors
        check_anchor_source(settings.uwb_driver)
    if settings.autopilot.connection and not shares_imu_link(settings):
        names.append("autopilot")
    return [
        *(_node(name, settings, OnExit.RESTART, ros) for name in names),
        _node("fusion", settings, OnExit.FAIL, ros),
    ]


def _namespace(options: Options) -> str:
    name = options.namespace.strip("/")
    return name and f"/{name}"


def _remapped(names: dict[str, str]) -> tuple[str, ...]:
    """ROS arguments for those old names that have a new one."""
    ros: tuple[str, ...] = ()
    for old, new in names.items():
        if new and not ROS_NAME.fullmatch(new):
            raise InputError(f"{new!r} is no ROS name; use letters, digits and _, with no digit first, and / between")
        ros += ("-r", f"{old}:={new}") if new else ()
    return ros


def _drivers(settings: Settings) -> list[str]:
    """The driver nodes to run."""
    ports = {}
    for name in DRIVER_TOPICS:
        driver = getattr(settings, name)
        if driver.device and driver.topic:
            raise InputError(f"both {name}.device and {name}.topic are set; keep one of them")
        if driver.device or (driver.port and not driver.topic):
            check_driver(name, driver)
            ports[name] = Address.parse(driver.port, DEVICES[driver.device].baud).identity()
    if len(set(ports.values())) < len(ports):
        raise InputError(f"both drivers are given the port {settings.uwb_driver.port}; give each its own")
    return list(ports)


def _node(name: str, settings: Settings, on_exit: OnExit, ros: tuple[str, ...] = ()) -> NodeSpec:
    defaults = flatten(Settings())
    command = (sys.executable, "-m", "uwb_imu_fusion.nodes", name, "--ros-args", *ros)
    for parameter, value in flatten(settings).items():
        if repr(value) != repr(defaults[parameter]):  # a default may be NaN
            # JSON quotes every string, so ROS does not take the id 007 or 1e3 for a number.
            command += ("-p", f"{parameter}:={json.dumps(value, ensure_ascii=False)}")
    return NodeSpec(name, command, on_exit)


def _played(settings: Settings, options: Options, ros: tuple[str, ...]) -> list[NodeSpec]:
    """All that listens to a player or a simulator."""
    names = ["fusion", "monitor", *["autopilot"] * bool(settings.autopilot.connection)]
    return [*(_node(name, settings, OnExit.FAIL, ros) for name in names), *_extras(settings, options, ros)]


def _extras(settings: Settings, options: Options, ros: tuple[str, ...]) -> list[NodeSpec]:
    nodes, playing = [], settings.playback.lossless
    if settings.bag.record:  # not restarted, since it never writes over a bag
        nodes.append(_node("bag_recorder", settings, OnExit.FAIL if playing else OnExit.CARRY_ON, ros))
    if address := options.web or settings.web.address:
        nodes.append(_web(replace(settings, web=WebSettings(address)), ros))
    if options.rviz:
        nodes.append(_rviz(settings, ros))
    return nodes


def _web(settings: Settings, ros: tuple[str, ...]) -> NodeSpec:
    """A port that is taken is told now. One that the system picks is fixed now, so that it outlasts a restart."""
    with listen(settings.web) as trial:
        host, colon, _ = settings.web.address.rpartition(":")
        web = WebSettings(f"{host}{colon}{trial.getsockname()[1]}")
    return _node("web", replace(settings, web=web), OnExit.RESTART, ros)


def _rviz(settings: Settings, ros: tuple[str, ...]) -> NodeSpec:
    program = shutil.which("rviz2")
    if program is None:
        raise InputError(
            "rviz2 is not installed; source a ROS 2 installation that has it, or leave the rviz option out"
        )
    # The folder is beside the package in a checkout, inside it in a wheel, and under share/ after colcon's install.
    folders = (above / to for above in Path(__file__).parents[1:] for to in ("config", "share/uwb_imu_fusion/config"))
    layout = next((folder / RVIZ_LAYOUT for folder in folders if (folder / RVIZ_LAYOUT).is_file()), None)
    if layout is None:
        raise InputError(f"{RVIZ_LAYOUT} is not installed; start rviz2 yourself, with that file from config/")
    return NodeSpec(
        "rviz2", (program, "-d", str(layout), "-f", settings.frames.world, "--ros-args", *ros), OnExit.CARRY_ON
    )


def _with_options(settings: Settings, options: Options) -> Settings:
    path = str(options.record or settings.bag.record)
    if os.path.exists(path):  # better said now than in flight
        raise InputError(f"{path} exists already; record to a new name")
    if settings.autopilot.connection:
        autopilot_address(settings)
    return replace(
        settings,
        bag=replace(settings.bag, record=path),
        frames=replace(settings.frames, prefix=settings.frames.prefix or options.namespace.strip("/")),
        autopilot=replace(settings.autopilot, mavros=settings.autopilot.mavros or options.mavros),
    )


def _playing(settings: Settings, options: Options, out: Path | None, **playback: object) -> Settings:
    """Settings for lossless playback. An option that is None stays as it is."""
    settings = _with_options(settings, options)
    audience = {"monitor": True, "bag_recorder": settings.bag.record, "autopilot": settings.autopilot.connection}
    started = tuple(name for name, runs in audience.items() if runs)
    playback |= {"lossless": True, "wait_for": tuple(dict.fromkeys(started + settings.playback.wait_for))}
    changes: dict[str, object] = {f"playback.{name}": value for name, value in playback.items() if value is not None}
    if out:
        changes["output.directory"] = str(out)
    settings = settings_from_flat(flatten(settings) | changes)
    if settings.output.directory:
        Path(settings.output.directory).mkdir(parents=True, exist_ok=True)  # a bad path should fail before the flight
    return settings
