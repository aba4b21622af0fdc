"""Faults from the field, under each of the three ways to estimate."""

from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.offline import calibrate, fuse, smooth
from uwb_imu_fusion.simulation import Scenario, simulate

each_method = pytest.mark.parametrize("method", [fuse, smooth, calibrate])


def flight(**changes):
    return simulate(Scenario(duration=10, imu_rate=100, **changes))


@each_method
def test_a_fifth_tag_is_dropped_and_named(method):
    log = method(flight(lever_arms={str(tag): (0.05 * tag, 0.1, 0.0) for tag in range(5)}, range_rate=200))
    assert list(log.final.lever_arms) == ["0", "1", "2", "3"]
    assert "too_many_tags" in log.final.warnings
    assert len(log.track) > 900


@each_method
def test_ranges_whose_clock_stands_still_are_a_clock_mismatch(method):
    recording = flight()
    recording.ranges.rows["stamp"] = 0.0
    assert "clock mismatch" in method(recording).warnings[0]


@each_method
@pytest.mark.parametrize(("columns", "factor", "cause"), [(slice(1, 4), 1 / 9.8, "in g"), (0, np.nan, "not finite")])
def test_an_unusable_imu_gets_its_cause_and_no_other_advice(method, columns, factor, cause):
    recording = flight()
    recording.imu[:, columns] *= factor
    (warning,) = method(recording).warnings
    assert cause in warning


def test_what_filter_and_monitor_both_see_is_said_once():
    anchors = Scenario().anchors
    ceiling = fuse(flight(anchors={name: (x, y, 4.0) for name, (x, y, z) in anchors.items() if z}))
    recording = flight()
    recording.ranges.rows["distance"][recording.ranges.rows["anchor"] == 3] += 4.0
    for log, word in ((ceiling, "coplanar"), (fuse(recording), "disagreeing")):
        assert word in log.assessments[-1].advice
        assert sum(word in warning for warning in log.warnings) == 1


def test_what_only_the_monitor_sees_is_still_a_warning():
    recording = flight()
    log = fuse(replace(recording, ranges=recording.ranges[recording.ranges.rows["anchor"] != 3]))
    assert log.warnings == ["anchor 3 is missing: check power and reach"]
