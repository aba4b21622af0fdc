"""Telling seconds from milliseconds, microseconds and nanoseconds."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.recordings.columns import SECONDS
from uwb_imu_fusion.recordings.tables import Table
from uwb_imu_fusion.samples import Array

UNIX_TIMES = (1e9, 4e9)  # s; the years 2001 to 2096
STEPS = (5e-5, 10.0)  # s between the rows of any real sensor
USUAL_IMU_STEP = 0.005  # s
COARSE_STEP = 0.5  # s; rows that are closer need fractions of a second


def usual_step(stamps: Array) -> float:
    """The time between rows, unmoved by bursts, gaps and wild stamps; 0 if the stamps do not advance."""
    stamps = stamps[np.abs(stamps) < 1e30]
    lag = max(1, min(32, len(stamps) // 4))
    return max(0.0, float(np.median(stamps[lag:] - stamps[:-lag])) / lag) if len(stamps) > lag else 0.0


def stamps_in_seconds(table: Table, imu_stamps: Array | None = None) -> Array:
    """The column `t` in seconds. Unless the header states the unit, it is the one that makes sense of the data.

    That is the unit that gives today's Unix times; failing that a usual IMU rate, or for another table the
    duration of `imu_stamps` (s).
    """
    stamps: Array = table.values["t"]
    step = usual_step(stamps)
    units = [unit for unit in ("s", "ms", "us", "ns") if STEPS[0] <= step * SECONDS[unit] <= STEPS[1]]
    if "t" in table.with_unit and 0.0 < step < COARSE_STEP and (stamps == np.round(stamps)).all():
        table.warnings.append(
            f"{table.path}: the stamps are whole seconds, which is too coarse; save them with their fractions "
            "(in a spreadsheet, format the column as yyyy-mm-dd hh:mm:ss.000)"
        )
    if "t" in table.with_unit or not units:
        return stamps
    middle = float(np.median(stamps[np.abs(stamps) < 1e30]))
    dated = [unit for unit in units if UNIX_TIMES[0] <= middle * SECONDS[unit] <= UNIX_TIMES[1]]
    expected = USUAL_IMU_STEP if imu_stamps is None else usual_step(imu_stamps) * len(imu_stamps) / len(stamps)
    unit = min(dated or units, key=lambda unit: abs(math.log(step * SECONDS[unit] / (expected or USUAL_IMU_STEP))))
    if unit != "s" and not dated:
        table.warnings.append(
            f"{table.path}: took the stamps for {unit}, which gives {1 / (step * SECONDS[unit]):.3g} rows a second; "
            f"to state the unit, name the column t_{unit} or t_s"
        )
    return stamps / round(1 / SECONDS[unit])
