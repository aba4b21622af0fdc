"""Wild stamps, clocks that disagree, and time offsets beyond reach."""

from dataclasses import replace

import numpy as np
import pytest

from support.faults import DEFAULTS, SCENARIO, START, watched
from support.flying import changed, feed, imu_samples, run
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.simulation import simulate


def test_a_looping_bag_resets_once_and_flies_as_well_again(flight, clean):
    estimator = Estimator(flight.anchors)
    estimator.add_tables(flight.imu, flight.ranges)
    pieces = chunks(flight)
    estimator.add_tables(*next(pieces))
    warnings = estimator.estimate().warnings
    assert list(warnings) == ["reset"]
    assert "clock jumped back" in warnings["reset"]
    second = np.concatenate([estimator.add_tables(*piece) for piece in pieces])
    assert estimator.estimate().resets == 1
    assert clean._replace(track=second).rmse() < 1.1 * clean.rmse()


@pytest.mark.parametrize(
    ("table", "shift", "reason"),
    [
        ("ranges", -3.0, "range_late"),
        ("ranges", 1e6, "range_future"),
        ("imu", 1e6, "imu_stamp_jump"),
        ("imu", 0.7, "imu_stamp_jump"),
        ("imu", -START, "imu_stamp_jump"),
    ],
)
def test_one_wild_stamp_costs_one_sample(flight, clean, table, shift, reason):
    stamps = flight.imu[:, 0] if table == "imu" else flight.ranges.rows["stamp"]
    stamps[len(stamps) // 2] += shift
    flown, warnings = watched(flight)
    assert (flown.final.drops[reason], flown.final.resets, list(warnings)) == (1, 0, [reason])
    assert flown.rmse() < 1.05 * clean.rmse()


def test_repeated_and_backward_imu_stamps_are_dropped(flight, clean):
    flight.imu[100::50, 0] = flight.imu[99:-1:50, 0]
    flight.imu[125::50, 0] -= 0.02
    flown = run(flight)
    assert flown.final.drops["imu_out_of_order"] == len(flight.imu[100::25])
    assert flown.rmse() < 1.2 * clean.rmse()


@pytest.mark.parametrize(("imu_shift", "range_shift"), [(-START, 0), (0, -START), (0, 30), (0, -2)])
def test_a_clock_mismatch_is_named_with_its_size(flight, imu_shift, range_shift):
    estimator = Estimator(flight.anchors)
    arrivals = [(s.stamp, s._replace(stamp=s.stamp + imu_shift)) for s in imu_samples(flight)[:1000]]
    arrivals += [(r.stamp, r._replace(stamp=r.stamp + range_shift)) for r in flight.ranges[:250].to_ranges()]
    assert len(feed(estimator, arrivals)) == 0
    text, lead = estimator.estimate().warnings["clock_mismatch"], range_shift - imu_shift
    assert float(text.split(" are ")[1].split()[0]) == pytest.approx(abs(lead), abs=0.05)
    assert ("ahead of" if lead > 0 else "behind") in text


def test_zero_stamps_are_named(flight):
    flight.imu[:, 0] = 0
    warnings = run(flight).final.warnings
    assert "stands at 0.000 s" in warnings["imu_stamps"]
    assert "17000000" in warnings["clock_mismatch"]


@pytest.mark.parametrize("offset", [-3.0, -2.0, -0.6, 0.45, 1.0, 4.0])
def test_a_time_offset_beyond_reach_is_named_and_works_once_given(offset):
    recording = simulate(replace(SCENARIO, time_offset=offset))
    text = run(recording).final.warnings["time_offset_range"]
    assert float(text.split("about ")[1].split()[0]) == pytest.approx(offset, abs=0.25)
    flown = run(recording, changed(DEFAULTS, time_offset={"initial": offset - 0.04}))
    assert flown.final.time_offset.value == pytest.approx(offset, abs=0.005)
    assert (flown.final.warnings, flown.final.phase) == ({}, Phase.TRACKING)
