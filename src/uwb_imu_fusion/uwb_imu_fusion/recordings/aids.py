"""What a recording's aids must pass, whether they come from files or from a bag."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Array

AIR_PRESSURES = (3e4, 1.2e5)  # Pa, from the highest summit to a deep mine
MAX_HEIGHT = 100.0  # m; a rangefinder that usually reads more is not in metres


def checked_aid(aid: str, rows: Array, imu_stamps: Array, place: str, *, unit_stated: bool) -> tuple[Array, list[str]]:
    """The rows in SI units, and warnings. Raises InputError if they cannot be what `aid` measures on this flight."""
    flight = imu_stamps[np.isfinite(imu_stamps)]
    if len(flight) and not ((rows[:, 0] >= flight.min()) & (rows[:, 0] <= flight.max())).any():
        raise InputError(
            f"{place}: its stamps begin at {rows[0, 0]:.3f} s and never meet the IMU's, which begin at "
            f"{flight[0]:.3f} s; put them on the IMU's clock"
        )
    finite = rows[np.isfinite(rows[:, 1]), 1]
    if not len(finite):
        return rows, []
    usual = float(np.median(finite))
    if aid == "height" and usual > MAX_HEIGHT and not unit_stated:
        raise InputError(
            f"{place}: the usual distance is {usual:g}, too far for metres; "
            "give metres, or in a file name the column distance_mm or distance_cm"
        )
    if aid == "pressure" and not AIR_PRESSURES[0] <= usual <= AIR_PRESSURES[1]:
        for unit, factor in () if unit_stated else (("hPa", 100.0), ("kPa", 1000.0)):
            if AIR_PRESSURES[0] <= usual * factor <= AIR_PRESSURES[1]:
                with np.errstate(over="ignore"):  # wild values are the estimator's to count
                    return rows * (1.0, factor), [f"{place}: the usual pressure is {usual:g}; took it for {unit}"]
        raise InputError(f"{place}: the usual pressure is {usual:g} Pa, which is not the air's; give absolute pressure")
    return rows, []
