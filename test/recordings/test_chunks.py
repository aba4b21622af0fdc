from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.recordings.chunks import chunks, stretches
from uwb_imu_fusion.simulation import Scenario, simulate


@pytest.fixture
def recording():
    return simulate(Scenario(duration=30, time_offset=0, aids=("height", "magnetic")))


def range_counts(recording):
    """Ranges in each chunk, after checking that the chunks hold every row once."""
    parts = list(chunks(recording))
    np.testing.assert_equal(np.concatenate([imu for imu, *_ in parts]), recording.imu)
    assert np.concatenate([ranges.rows for _, ranges, *_ in parts]).tobytes() == recording.ranges.rows.tobytes()
    for aid, rows in recording.aids.items():
        np.testing.assert_equal(np.concatenate([aids[aid] for _, _, aids, *_ in parts]), rows)
    return np.array([len(ranges) for _, ranges, *_ in parts])


def test_half_a_second_of_each_sensor_at_a_time(recording):
    assert range_counts(recording).tolist() == [25] * 60


@pytest.mark.parametrize("wild", [0.0, 1.8e9, 1e308, -1e308, np.nan, np.inf])
@pytest.mark.parametrize("where", [slice(0, 1), slice(499, 500), slice(300, 400), slice(-1, None)])
@pytest.mark.parametrize("sensor", ["imu", "ranges"])
def test_wild_stamps_hold_up_nothing(recording, sensor, where, wild):
    (recording.imu[:, 0] if sensor == "imu" else recording.ranges.rows["stamp"])[where] = wild
    lead = range_counts(recording).cumsum() - 25 * np.arange(1, 61)
    assert np.count_nonzero(np.abs(lead) > 25) <= 4


def test_a_stamp_a_few_seconds_ahead_holds_up_nothing(recording):
    recording.ranges.rows["stamp"][500] += 10
    assert np.abs(range_counts(recording) - 25).max() <= 1


def test_a_looped_recording_stays_in_step(recording):
    again = np.tile(np.arange(len(recording.ranges)), 2)
    counts = range_counts(replace(recording, imu=np.tile(recording.imu, (2, 1)), ranges=recording.ranges[again]))
    assert counts.tolist() == [25] * 120


def test_sensors_on_different_clocks_run_side_by_side(recording):
    recording.ranges.rows["stamp"] -= 1.7e9
    assert range_counts(recording).tolist() == [25] * 60


def test_an_outage_stays_an_outage(recording):
    assert range_counts(replace(recording, ranges=recording.ranges[np.r_[:250, 1250:1500]])).tolist() == (
        [25] * 10 + [0] * 40 + [25] * 10
    )


@pytest.mark.parametrize("seed", range(40))
def test_any_stamps_give_every_row_once(recording, seed):
    random = np.random.default_rng(seed)
    short = replace(recording, imu=recording.imu[: seed * 3], ranges=recording.ranges[: random.integers(60)])
    for stamps in (short.imu[:, 0], short.ranges.rows["stamp"], short.aids["height"][:, 0]):
        stamps[:] = random.choice(random.choice([0, 1, 2.5, -7, 1e9, 1e308, np.nan], 3), len(stamps))
    assert range_counts(short).sum() == len(short.ranges)


def test_a_known_time_offset_keeps_the_tables_in_step():
    for imu, ranges, *_ in list(chunks(simulate(Scenario(duration=5, time_offset=-3.0)), -3.0))[:-1]:
        assert np.abs(ranges.rows["stamp"][[0, -1]] - 3.0 - imu[[0, -1], 0]).max() < 0.03


@pytest.mark.parametrize("loops", [1, 2])
def test_aids_stay_in_step_through_wild_stamps_and_loops(recording, loops):
    recording.aids["height"][[100, 200], 0] = np.nan, 1.8e9
    again = np.tile(np.arange(len(recording.ranges)), loops)
    aids = {aid: np.tile(rows, (loops, 1)) for aid, rows in recording.aids.items()}
    looped = replace(recording, imu=np.tile(recording.imu, (loops, 1)), ranges=recording.ranges[again], aids=aids)
    counts = np.array([[len(rows) for rows in aids.values()] for _, _, aids, *_ in chunks(looped)])
    assert np.abs(counts - (10, 25)).max() <= 1
    parts = stretches(looped)
    assert [[len(rows) for rows in part.aids.values()] for part in parts] == [[598, 1500]] * loops
    assert all((np.diff(rows[:, 0]) > 0).all() for part in parts for rows in part.aids.values())
