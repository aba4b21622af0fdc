"""Sound use that must raise no alarm, up to the estimator's limits."""

from dataclasses import replace

import numpy as np
import pytest

from support.faults import SCENARIO, START, elapsed, watched
from support.flying import fly, pose_errors, run
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.samples import RangeTable
from uwb_imu_fusion.simulation import FLIGHTS, Scenario, simulate


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_sound_flight_has_no_warning_and_no_reset(name):
    flown, warnings = watched(simulate(Scenario(flight=name, heading=1.0, tone_amplitude=2.0, correlated_sigma=0.05)))
    assert (warnings, flown.final.resets) == ({}, 0)


@pytest.mark.parametrize("tone", [0.0, 2.0])
def test_ten_idle_minutes_teach_nothing_and_spoil_nothing(tone):
    scenario = replace(SCENARIO, rest=600, duration=660, heading=2.5, tone_amplitude=tone, correlated_sigma=0.03)
    recording = simulate(scenario)
    estimator, idle, waited = Estimator(recording.anchors), recording.imu[:, 0] < START + 600, elapsed(recording) < 600
    assert set(estimator.add_tables(recording.imu[idle], recording.ranges[waited])["phase"]) == {Phase.HEADING_UNKNOWN}
    rested = estimator.estimate()
    assert (*rested.lever_arms["0"].value, rested.time_offset.value) == pytest.approx((0, 0, 0, 0), abs=1e-3)
    track = estimator.add_tables(recording.imu[~idle], recording.ranges[~waited])
    final = estimator.estimate()
    assert final.lever_arms["0"].value == pytest.approx(scenario.lever_arms["0"], abs=0.05)
    assert final.time_offset.value == pytest.approx(scenario.time_offset, abs=0.005)
    assert abs(pose_errors(recording, track[-1:])[0, 5]) < 0.03


def test_moving_east_while_facing_north_is_along_body_minus_y():
    flown = fly(replace(SCENARIO, flight="translation", heading=np.pi / 2))
    row = max(flown.since(20), key=lambda row: row["velocity"][0])
    east, north, up = row["velocity"]
    assert east > 0.5
    assert row["body_velocity"] == pytest.approx((north, -east, up), abs=0.03)


def test_limits_are_refused_clearly(flight):
    with pytest.raises(InputError, match="limit is 512"):
        Estimator({str(i): (i, 0, 0) for i in range(513)})
    ranges = RangeTable.of(r._replace(tag=str(i % 5)) for i, r in enumerate(flight.ranges.to_ranges()))
    final = run(replace(flight, ranges=ranges)).final
    assert (final.drops["range_too_many_tags"], len(final.lever_arms)) == (len(ranges) // 5, 4)
    assert "limit of 4 tags" in final.warnings["too_many_tags"]
    assert "limit of 5000 Hz" in fly(Scenario(duration=1, imu_rate=8000)).final.warnings["imu_units"]
    assert "limit of 5000 a second" in fly(Scenario(duration=3, range_rate=9000)).final.warnings["range_overflow"]


def test_more_anchors_in_view_than_links_with_states():
    points = np.random.default_rng(0).uniform((-8, -8, 0), (8, 8, 4), (50, 3))
    flown = fly(replace(SCENARIO, anchors={str(i): tuple(p) for i, p in enumerate(points)}, range_rate=200))
    assert min(anchor.used for anchor in flown.final.anchors.values()) > 150
    assert flown.rmse() < 0.08


def test_anchors_can_be_added_in_flight(flight, clean):
    estimator, pieces = Estimator({}), list(chunks(flight))
    for (name, position), piece in zip(flight.anchors.items(), pieces, strict=False):
        estimator.add_anchor(name, position)
        estimator.add_tables(*piece)
    track = np.concatenate([estimator.add_tables(*piece) for piece in pieces[8:]])
    assert clean._replace(track=track).rmse(20) < 0.08
    assert estimator.estimate().warnings == {}
