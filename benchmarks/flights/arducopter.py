"""ArduCopter's simulator, and how its pilot flies."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from .kit import ALTITUDE, ORIGIN
from .links import STATION_PORT, WIRE_PORT

MODES = {"Stabilize": 0, "AltHold": 2, "Guided": 4, "Loiter": 5, "Land": 9}
POSITION_ONLY = 0b110111111000  # as a type mask

# A quadcopter that has been built and calibrated, has no GPS, and has the drone's computer on SERIAL2.
VEHICLE = {"FRAME_CLASS": 1, "FRAME_TYPE": 1, "MOT_THST_HOVER": 0.39, "SIM_GPS1_ENABLE": 0, "LOG_BACKEND_TYPE": 0}
VEHICLE |= {
    f"INS_ACC{imu}{kind}_{axis}": value
    for imu in ("", "2")
    for axis in "XYZ"
    for kind, value in (("OFFS", 0.001), ("SCAL", 1.001))
}
VEHICLE |= {"SERIAL2_PROTOCOL": 2, "SERIAL2_BAUD": 921}


class ArduCopter:
    TRUTH = "SIM_STATE"
    HOLD, ROUTE, LAND = "Loiter", "Guided", "Land"

    def __init__(self, rig):
        self._rig, self._throttle = rig, 1000

    def start(self):
        rig = self._rig
        vehicle = VEHICLE | ({"RNGFND1_TYPE": 100, "RNGFND1_MIN": 0.05} if rig.kit.rangefinder else {})
        (rig.folder / "vehicle.parm").write_text("".join(f"{name} {value}\n" for name, value in vehicle.items()))
        home = f"{ORIGIN[0]},{ORIGIN[1]},{ALTITUDE},0"
        ports = [f"--serial{n}=udpclient:127.0.0.1:{port}" for n, port in ((0, STATION_PORT), (2, WIRE_PORT))]
        return rig.start("simulator", [rig.program, "--model=x", f"--home={home}", "--defaults=vehicle.parm", *ports])

    @staticmethod
    def truth(m):
        return (m.lat_int, m.lon_int, m.alt), (m.vn, m.ve, m.vd), (m.q1, m.q2, m.q3, m.q4), (m.xgyro, m.ygyro, m.zgyro)

    @staticmethod
    def mode(heartbeat):
        return next((name for name, number in MODES.items() if number == heartbeat.custom_mode), "other")

    def send_sticks(self):
        station = self._rig.station
        station.mav.rc_channels_override_send(*station.target, 1500, 1500, self._throttle, 1500, 0, 0, 0, 0)

    def set_mode(self, name):
        self._rig.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, MODES[name])
        self._rig.expect(name, lambda: self._rig.mode == name, 5.0)

    def take_off(self, height):
        rig, self._throttle = self._rig, 1000
        self.set_mode("Guided")
        rig.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1, patience=90.0)
        rig.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, height)
        self._throttle = 1500

    def fly(self, corners):
        rig = self._rig
        self.set_mode(self.ROUTE)
        for x, y, z in corners:
            target = (mavlink.MAV_FRAME_LOCAL_NED, POSITION_ONLY, y, x, -z, *[0] * 8)
            rig.station.mav.set_position_target_local_ned_send(0, *rig.station.target, *target)
            rig.expect("a corner", lambda x=x, y=y: math.dist(rig.estimates[-1][1:3], (x, y)) < 0.2, 30.0)
