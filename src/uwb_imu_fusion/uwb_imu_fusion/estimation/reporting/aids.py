"""How each aid has fared, and what to say of a bad one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from uwb_imu_fusion.estimate import HEARD, AidStatus
from uwb_imu_fusion.estimation.timing import intake
from uwb_imu_fusion.estimation.timing.intake import Engine, Refusal
from uwb_imu_fusion.samples import AIDS

SET_ASIDE = "set aside"

# The sensor's name; what to check if it disagrees; and what an impossible reading is.
_WORDS = {
    "height": (
        "rangefinder",
        "check that it reports metres and has a clear view down, and height.direction",
        f"over {intake.MAX_HEIGHT:g} m; give metres",
    ),
    "pressure": (
        "barometer",
        "shield it from the rotors' wind and from light",
        f"not from {intake.MIN_PRESSURE:.0f} to {intake.MAX_PRESSURE:.0f} Pa; give pascals",
    ),
    "magnetic": (
        "magnetometer",
        "check that its axes are the IMU's, and move it away from the motors and their wires",
        "zero or not finite; check its driver",
    ),
}


def statuses(engine: Engine, off: Mapping[str, int]) -> dict[str, AidStatus]:
    """`off` counts the readings of aids that are turned off."""
    door, state = engine["intake"], engine["line"]["state"]
    found = {aid: AidStatus("off", 0, count, 0.0, 0.0, math.inf) for aid, count in off.items()}
    for kind, (aid, arrived) in enumerate(zip(AIDS, door["aid_counts"].tolist(), strict=True)):
        if not arrived:
            continue
        record = state[aid] if aid == "pressure" else state[aid]["aid"]
        used, outliers, repeats, stamp, residual, sigma, _, suspect = record["status"].item()
        age, refusal = float(door["running_time"] - door["aid_stamps"][kind]), door["aid_refusals"][kind]
        stale = state["run"]["stamp"] - engine["line"]["model"]["time_offset"] - stamp > HEARD
        if age > HEARD:
            word = "silent"
        elif suspect or (stale and refusal > Refusal.OUT_OF_RANGE):
            word = SET_ASIDE
        else:
            word = "in use" if record["anchored"] and not stale else "waiting"
        found[aid] = AidStatus(word, used, outliers + repeats + int(door["aid_drops"][kind]), residual, sigma, age)
    return found


def faults(engine: Engine, aids: Mapping[str, AidStatus]) -> Iterator[tuple[str, str]]:
    for kind, aid in enumerate(AIDS):
        if aid in aids and aids[aid].state == SET_ASIDE:
            name, cure, impossible = _WORDS[aid]
            cause = {
                Refusal.IMPOSSIBLE: f"its readings are {impossible}",
                Refusal.STAMP: "its stamps are far from the IMU's; stamp both from one clock",
            }.get(engine["intake"]["aid_refusals"][kind], f"it keeps disagreeing with the other sensors; {cure}")
            yield f"{aid}_aid", f"the {name} is set aside: {cause}, or set {aid}.enabled to false"
