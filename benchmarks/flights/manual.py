"""The steps of docs/first-flight.md from the autopilot's set-up on. Nothing else sets a parameter for the feed."""

import yaml

from .kit import ALTITUDE, ANCHORS, HEADING_SIGMA, ORIGIN
from .rig import PRODUCT, Failed

MAX_ROUNDS = 3  # of --apply; ArduPilot hides some parameters until others are set


def write_config(rig):
    kit, port = rig.kit, str(rig.wire.cable.path)
    imu = {"device": "hipnuc", "port": str(rig.sensors.imu.path)}
    parameters = {
        "uwb_driver": {"device": "linktrack", "port": str(rig.sensors.radio.path)},
        "imu_driver": imu if kit.separate_imu else {"device": "mavlink", "port": port},
        "lever_arm": {"initial": kit.lever_arm.tolist(), "sigma": kit.lever_arm_sigma},
        "mounting": {"position": kit.imu_position.tolist(), "rpy": kit.imu_rpy.tolist()},
        "autopilot": {"connection": port, "origin": list(ORIGIN)},
        "initial_heading": {"yaw": kit.stated_yaw, "sigma": HEADING_SIGMA},
    }
    (rig.folder / "drone.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    rows = [f"{number},{x},{y},{z}\n" for number, (x, y, z) in enumerate(ANCHORS)]
    (rig.folder / "anchors.csv").write_text("".join(["anchor,x,y,z\n", *rows]))


def _check(rig, *options):
    process = rig.start("check", [*PRODUCT, "autopilot", "check", "--config", "drone.yaml", *options])
    rig.expect("the check", lambda: process.poll() is not None, 120.0)
    return process.returncode == 0


def set_up(rig):
    rig.boot()
    for _ in range(MAX_ROUNDS):
        _check(rig, "--apply")
        rig.wait(3.0)  # for the autopilot to save them
        rig.boot()
        if _check(rig):
            return
    raise Failed("the check still finds something wrong; see check.log")


def start_drone(rig, *options):
    if rig.kit.high_origin:
        place = (round(1e7 * ORIGIN[0]), round(1e7 * ORIGIN[1]), round(1e3 * ALTITUDE))
        rig.station.mav.set_gps_global_origin_send(rig.station.target[0], *place)
    rig.mark("start")
    command = [*PRODUCT, "drone", "--config", "drone.yaml", "--anchors", "anchors.csv", "--part", "onboard", *options]
    rig.start("drone", command, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    rig.expect("the feed", lambda: rig.wire.poses, 300.0)  # the filter may have to be compiled
    rig.mark("ready")
