"""PX4 with its built-in simulator, SIH, and how its pilot flies."""

import math
import os
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from .kit import ALTITUDE, ORIGIN
from .links import STATION_PORT, WIRE_PORT

MODES = {"Altitude": (2, 0), "Position": (3, 0), "Takeoff": (4, 2), "Hold": (4, 3), "Mission": (4, 4), "Land": (4, 6)}
REQUESTS = ("MISSION_REQUEST", "MISSION_REQUEST_INT")
EARTH = 6371000.0  # m, the radius in PX4's map projection

# In place of the simulator's own links: those of a flight controller with the drone's computer on MAV_1 at 921600 baud.
# The GPS is gone from the next boot on. EKF2 takes its first step to be as long as this computer has been up, and would
# wait for a twentieth of that.
STARTUP = f"""
param set SENS_EN_GPSSIM 0
ekf2 stop
ekf2 start
mavlink start -u 18570 -o {STATION_PORT} -r 20000 -m minimal -f
mavlink start -u 14580 -o {WIRE_PORT} -r 46080 -m onboard
"""


class Px4:
    TRUTH = "HIL_STATE_QUATERNION"
    HOLD, ROUTE, LAND = "Hold", "Mission", "Land"

    def __init__(self, rig):
        self._rig = rig
        # Its lock files are not in the namespace, so flights side by side need numbers of their own.
        numbers = [(os.getpid() + step) % 250 for step in range(250)]
        self._instance = next(n for n in numbers if not Path(f"/tmp/px4_lock-{n}").exists())

    def start(self):
        rig = self._rig
        (rig.folder / "px4-rc.mavlink").write_text(STARTUP)
        vehicle = {"SIH_LOC_LAT0": ORIGIN[0], "SIH_LOC_LON0": ORIGIN[1], "SIH_LOC_H0": ALTITUDE}
        vehicle |= {
            "SIH_DISTSNSR_OVR": -1 if rig.kit.rangefinder else 10000,
            "MIS_TAKEOFF_ALT": 1.5,
            "NAV_MC_ALT_RAD": 0.2,
        }
        vehicle |= {"IMU_GYRO_RATEMAX": 250}  # the rate of the simulation, as it is with lockstep
        vehicle |= {"SDLOG_MODE": -1}
        return rig.start(
            "simulator",
            [rig.program, "-d", "-i", str(self._instance), str(rig.program.parents[1] / "etc")],
            PX4_SIM_MODEL="sihsim_quadx",
            PATH=f"{rig.folder}:{os.environ['PATH']}",
            **{f"PX4_PARAM_{name}": str(value) for name, value in vehicle.items()},
        )

    @staticmethod
    def truth(m):
        velocity, rates = (m.vx / 100, m.vy / 100, m.vz / 100), (m.rollspeed, m.pitchspeed, m.yawspeed)
        return (m.lat, m.lon, m.alt / 1e3), velocity, m.attitude_quaternion, rates

    @staticmethod
    def mode(heartbeat):
        numbers = (heartbeat.custom_mode >> 16 & 255, heartbeat.custom_mode >> 24)
        return next((name for name, each in MODES.items() if each == numbers), f"other {numbers}")

    def send_sticks(self):
        station = self._rig.station
        station.mav.manual_control_send(station.target[0], 0, 0, 500, 0, 0)

    def set_mode(self, name):
        rig, fields = self._rig, (mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *MODES[name])
        rig.expect(name, lambda: rig.mode == name, 30.0, lambda: rig.station.command(*fields))

    def take_off(self, height):
        self.set_mode("Takeoff")
        self._rig.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1, patience=90.0)

    def fly(self, corners):
        rig, station = self._rig, self._rig.station
        station.newest.pop("MISSION_ACK", None)
        station.mav.mission_count_send(*station.target, len(corners))
        for number, (x, y, z) in enumerate(corners):
            rig.expect(
                "a request for a waypoint", lambda: any(station.newest.pop(kind, None) for kind in REQUESTS), 5.0
            )
            latitude = ORIGIN[0] + math.degrees(y / EARTH)
            longitude = ORIGIN[1] + math.degrees(x / EARTH) / math.cos(math.radians(ORIGIN[0]))
            item = (number, mavlink.MAV_FRAME_GLOBAL_INT, mavlink.MAV_CMD_NAV_WAYPOINT, number == 0, 1)
            place = (round(1e7 * latitude), round(1e7 * longitude), z)  # the product puts the origin at altitude 0
            station.mav.mission_item_int_send(*station.target, *item, 0.5, 0.3, 0, math.nan, *place)
        rig.expect("the mission's acceptance", lambda: "MISSION_ACK" in station.newest, 5.0)
        self.set_mode(self.ROUTE)
        for x, y, _ in corners:
            rig.expect("a corner", lambda x=x, y=y: math.dist(rig.estimates[-1][1:3], (x, y)) < 0.35, 30.0)
