"""Sensors that lie: the drone is never ready while far wrong, and a warning names the cause."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import fault_sweep
from support.flying import fly, run, stated
from uwb_imu_fusion.offline import calibrate, fuse
from uwb_imu_fusion.simulation import Scenario, simulate

SCENARIO = Scenario(duration=40, rest=5)


@pytest.fixture(scope="module")
def clean():
    return simulate(SCENARIO)


def seconds(recording):
    return recording.imu[:, 0] - recording.imu[0, 0]


def times(columns, factor):
    def spoil(recording):
        recording.imu[:, columns] *= factor

    return spoil


def frozen(columns):
    def spoil(recording):
        late = seconds(recording) > 25
        recording.imu[late, columns] = recording.imu[late, columns][0]

    return spoil


def clipped(recording):
    recording.imu[:, 3] += 19.6 * np.sin(500 * seconds(recording)) * (seconds(recording) > 20)
    recording.imu[:, 1:4] = recording.imu[:, 1:4].clip(-19.6, 19.6)


def smoothed(recording):
    rows = recording.ranges.rows
    for anchor in range(8):
        own = rows["distance"][rows["anchor"] == anchor]
        rows["distance"][rows["anchor"] == anchor] = own[0] + lfilter([0.25] * 4, 1, own - own[0])


def longer(metres):
    def spoil(recording):
        recording.ranges.rows["distance"] += metres

    return spoil


def clock_set(recording):
    for stamps in (recording.imu[:, 0], recording.ranges.rows["stamp"], recording.truth[:, 0]):
        stamps[stamps > SCENARIO.start_stamp + 25] += 3600


# How to spoil the flight, the warning, what it must say, and whether the drone still flies at the end.
LIES = {
    "gyro reads low": (times(slice(4, 7), 0.87), "gyro_scale", "imu.gyro_scale by 1.1", True),
    "gyro reads double": (times(slice(4, 7), 2), "imu_disagrees", "imu.gyro_scale by about 0.5", True),
    "gyro's z negated": (times(6, -1), "imu_disagrees", "gyro's z axis has the wrong sign", True),
    "gyro's x negated": (times(4, -1), "imu_disagrees", "gyro's x axis has the wrong sign", True),
    "accelerometer reads high": (times(slice(1, 4), 1.25), "imu_units", "imu.accel_scale by 0.79", False),
    "IMU freezes": (frozen(slice(1, 7)), "imu_frozen", "the accelerometer and the gyro: frozen", True),
    "gyro freezes": (frozen(slice(4, 7)), "imu_frozen", "the gyro: frozen", True),
    "accelerometer clips": (clipped, "imu_clipping", "accelerometer clips at 19.6", True),
    "radio smooths": (smoothed, "smoothed_ranges", "switch off the radio's own filter", False),
    "ranges read short": (longer(-1.2), "range_bias", "uwb.bias to -1.2", True),
    "no antenna delay": (longer(154.65), "range_bias", "uwb.bias to 154.6", True),
    "clock is set": (clock_set, "clock_step", "by 3600.0 s", False),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_lie_is_named_and_never_flown_far_wrong(clean, lie):
    spoil, key, words, flies = LIES[lie]
    spoil(recording := copy.deepcopy(clean))
    log = fuse(recording, stated(0.0), observe=False)
    # For its first second, a grossly wrong gyro passes for a time offset, which no range can see.
    limit = fault_sweep.LIMIT if key == "imu_disagrees" else 0.75
    assert fault_sweep.errors_while_ready(recording, log).max(initial=0) < limit
    assert any(words in estimate.warnings.get(key, "") for estimate in log.estimates), log.raised
    assert not {"misplaced_anchors", "unstable"} & set(log.raised) and "anchor_frame" not in log.final.warnings
    if flies:
        assert not log.verdicts[-1].reasons


def test_a_frozen_imu_is_named_within_half_a_second_and_its_heading_is_not_vouched_for(clean):
    frozen(slice(1, 7))(recording := copy.deepcopy(clean))
    flown = run(replace(recording, imu=recording.imu[seconds(recording) < 25.5], ranges=recording.ranges[:1275]))
    assert "imu_frozen" in flown.final.warnings and not flown.track["heading_known"][-1]
    assert flown.track["heading_known"][-110]


def test_a_drifting_clock_is_followed():
    recording = simulate(Scenario(duration=300, imu_rate=100))
    stamps = recording.ranges.rows["stamp"]
    stamps -= 1e-4 * (stamps - stamps[0])
    offset = run(recording).final.time_offset
    assert abs(offset.value - 0.06) < min(3 * offset.sigma, 0.004)


def test_calibrate_does_not_store_what_a_fault_has_taught(clean):
    smoothed(recording := copy.deepcopy(clean))
    log = calibrate(recording)
    assert log.final.lever_arms["0"].value == (0, 0, 0) and log.final.time_offset.value == 0
    assert any("keep their priors" in text and "smooths its ranges" in text for text in log.warnings)


def test_a_long_lever_arm_is_no_fault_once_it_is_stated():
    arm = (0.6, -0.3, 0.2)
    flown = fly(replace(SCENARIO, lever_arms={"0": arm}), stated(0.0, {"lever_arm.initial": (0.5, -0.2, 0.2)}))
    assert not flown.final.warnings and flown.rmse() < 0.1


@pytest.mark.parametrize("seed", range(len(fault_sweep.FAULTS)))
def test_a_few_runs_of_the_sweep(seed):
    assert fault_sweep.run(seed).worst < fault_sweep.LIMIT
