from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.nodes.playback.schedule import MAX_IN_FLIGHT, MAX_LEAD, Schedule, Window
from uwb_imu_fusion.samples import AIDS, AidSample, ImuSample
from uwb_imu_fusion.simulation import Scenario, simulate


@pytest.fixture
def recording():
    return simulate(Scenario(duration=8.0))


def test_every_sample_is_due_once_at_its_own_time(recording):
    cues = list(Schedule(recording))
    imu = [cue.samples for cue in cues if isinstance(cue.samples, ImuSample)]
    ranges = [r for cue in cues if isinstance(cue.samples, list) for r in cue.samples]
    np.testing.assert_equal([[s.stamp, *s.accel, *s.gyro] for s in imu], recording.imu)
    np.testing.assert_equal(ranges, recording.ranges.to_ranges())
    stamps = np.array([(cue.samples[0] if isinstance(cue.samples, list) else cue.samples).stamp for cue in cues])
    np.testing.assert_allclose([cue.due for cue in cues], stamps - stamps[0], atol=1e-6)


def test_aids_are_due_among_the_other_samples():
    recording = simulate(Scenario(duration=3.0, aids=tuple(AIDS)))
    recording.aids["height"][7, 0] = np.nan
    schedule = Schedule(recording)
    cues = [cue for cue in schedule if isinstance(cue.samples, AidSample)]
    for aid, rows in recording.aids.items():
        sent = [[cue.samples.stamp, *cue.samples.values] for cue in cues if cue.samples.aid == aid]
        np.testing.assert_equal(sent, rows[np.isfinite(rows[:, 0])])
    assert schedule.skipped == 1
    assert [cue.clock for cue in cues] == [cue.samples.stamp for cue in cues]


def test_ranges_of_one_moment_share_a_message(recording):
    rows = recording.ranges.rows
    rows["stamp"] = rows["stamp"][np.arange(len(rows)) // 4 * 4]
    assert {len(cue.samples) for cue in Schedule(recording) if isinstance(cue.samples, list)} == {4}


def test_wild_stamps_neither_stall_playback_nor_move_its_clock(recording):
    recording.imu[[350, 450, 550], 0] = recording.imu[350, 0] + 1e6, np.nan, 1e308
    schedule = Schedule(recording)
    cues = list(schedule)
    assert schedule.skipped == 2
    assert cues[-1].due == pytest.approx(8.0, abs=0.1)
    assert np.ptp([cue.clock for cue in cues]) == pytest.approx(8.0, abs=0.1)


def test_a_loop_is_played_twice(recording):
    twice = np.tile(np.arange(len(recording.ranges)), 2)
    looped = replace(recording, imu=np.vstack([recording.imu] * 2), ranges=recording.ranges[twice])
    assert list(Schedule(looped))[-1].due == pytest.approx(16.0, abs=0.2)


def test_the_window_bounds_both_the_lead_and_the_count():
    window = Window()
    window.add(0.0)
    assert window.admits(MAX_LEAD / 2) and not window.admits(2 * MAX_LEAD)
    window.confirm(1)
    assert window.admits(100.0)
    for _ in range(MAX_IN_FLIGHT):
        window.add(100.0)
    assert not window.admits(100.0)
    window.confirm(2)
    assert window.admits(100.0)
