"""An IMU that pauses, sends nonsense, or reports in the wrong units."""

from dataclasses import replace

import numpy as np
import pytest

from support.faults import DEFAULTS, START, watched
from support.flying import changed, chi_square, run
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.simulation import Scenario, simulate


@pytest.mark.parametrize("gap", [0.3, 1.5, 6.0])
def test_uncertainty_grows_across_an_imu_gap(flight, gap):
    time = flight.imu[:, 0] - START
    flown, warnings = watched(replace(flight, imu=flight.imu[(time < 25) | (time > 25 + gap)]))
    before, after = flown.since(24.9)[0], flown.since(25.1)[0]
    assert np.trace(after["pose_covariance"][3:, 3:]) > 10 * np.trace(before["pose_covariance"][3:, 3:])
    assert "imu_gaps" in warnings
    assert flown.final.resets == (gap > 2)
    assert chi_square(flown.errors(25)[:, :3], flown.since(25)["pose_covariance"][:, :3, :3]).max() < 16
    assert flown.rmse(40) < 0.1


def test_values_that_are_not_numbers_are_dropped_and_counted(flight, clean):
    bad = [np.nan, np.inf, -np.inf, 1e308]
    for row, (column, value) in enumerate((c, v) for c in range(7) for v in bad):
        flight.imu[1000 + 50 * row, column] = value
    flight.ranges.rows["distance"][500:900:100] = bad
    flight.ranges.rows["stamp"][550:950:100] = bad
    flown = run(flight)
    assert (flown.final.drops["imu_invalid"], flown.final.drops["range_invalid"]) == (28, 8)
    assert all(np.isfinite(flown.track[name]).all() for name in flown.track.dtype.names)
    assert flown.rmse() < 1.1 * clean.rmse()


@pytest.mark.parametrize(
    ("columns", "factor", "setting"),
    [
        (slice(1, 4), 9.80665, "accel_scale"),
        (slice(1, 4), 0.3048, "accel_scale"),
        (slice(4, 7), 0.0174533, "gyro_scale"),
    ],
)
def test_wrong_units_are_named_with_the_setting_that_mends_them(flight, clean, columns, factor, setting):
    flight.imu[:, columns] /= factor
    final = run(flight).final
    assert f"imu.{setting}" in final.warnings["imu_units"]
    assert final.phase is Phase.WAITING
    assert run(flight, changed(DEFAULTS, imu={setting: factor})).rmse() == pytest.approx(clean.rmse(), abs=1e-3)


@pytest.mark.parametrize("name", ["hover", "translation"])
def test_an_imu_without_gravity_is_named(name):
    recording = simulate(Scenario(flight=name, duration=20))
    recording.imu[:, 3] -= 9.8
    flown = run(recording)
    assert "gravity has been taken out" in flown.final.warnings["imu_units"]
    assert len(flown.track) == 0
