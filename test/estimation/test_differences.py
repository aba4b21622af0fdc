"""Time differences of arrival, alone and with ranges."""

from dataclasses import asdict, replace

import numpy as np
import pytest

import tdoa
from support.flying import CEILING_ANCHORS, chi_square, feed, fly, imu_samples, run
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.samples import DifferenceTable, TimeDifference
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

LIVELY = replace(tdoa.LIVELY, duration=40, imu_rate=100)
BOX = Scenario().anchors


def delay(recording, anchor, metres, start=0.0, end=np.inf):
    """Let one anchor's signal take a longer path."""
    rows, index = recording.differences.rows, recording.differences.anchors.index(anchor)
    seconds = rows["stamp"] - rows["stamp"][0]
    sign = (rows["anchor_b"] == index).astype(float) - (rows["anchor_a"] == index)
    rows["difference"] += metres * sign * ((seconds >= start) & (seconds < end))
    return recording


def suspects(flown):
    return [name for name, status in flown.final.anchors.items() if status.suspect]


@pytest.mark.parametrize("pairs", ["ring", "star", "random"])
def test_a_lively_flight_finds_its_pose_and_its_calibration(pairs):
    flown = fly(replace(LIVELY, duration=60, difference_pairs=pairs, heading=2.0))
    assert flown.rmse() < 0.12
    assert (flown.final.phase, flown.final.warnings) == (Phase.TRACKING, {})
    assert flown.final.lever_arms["0"].value[:2] == pytest.approx(LIVELY.lever_arms["0"][:2], abs=0.06)
    assert flown.final.time_offset.value == pytest.approx(LIVELY.time_offset, abs=0.015)
    assert 0.02 < flown.final.drops["difference_outlier"] / len(flown.recording.differences) < 0.08
    assert "range_outlier" not in flown.final.drops


def test_it_starts_in_full_motion():
    flown = fly(replace(LIVELY, rest=0, tone_amplitude=2.0, tone_frequency=37.0))
    assert flown.track["stamp"][0] - flown.recording.imu[0, 0] < 2.0
    assert flown.rmse() < 0.28  # the target for real flights, whose vibration this has


def test_both_kinds_together_beat_either():
    both = simulate(replace(LIVELY, range_rate=10, difference_rate=20))
    alone = replace(both, ranges=both.ranges[:0]), replace(both, differences=DifferenceTable.of())
    assert run(both).rmse() < min(run(recording).rmse() for recording in alone)


def test_pairs_that_share_no_anchor_will_do():
    recording = simulate(replace(LIVELY, difference_pairs="random", difference_rate=400))
    rows, partners = recording.differences.rows, np.array([7, 2, 1, 5, 6, 3, 4, 0])
    assert (
        run(
            replace(recording, differences=recording.differences[partners[rows["anchor_a"]] == rows["anchor_b"]])
        ).rmse()
        < 0.2
    )


def test_an_anchors_error_does_not_average_out_over_its_differences():
    flown = fly(replace(LIVELY, difference_rate=400, difference_pairs="star", correlated_sigma=0.12))
    squares = chi_square(flown.errors()[:, :3], flown.since(10.0)["pose_covariance"][:, :3, :3])
    assert 0.7 < squares.mean() < 6.0


@pytest.mark.parametrize(("pairs", "anchor", "metres"), [("ring", "3", 2.0), ("star", "0", 2.0), ("random", "5", -1.5)])
def test_a_wrong_anchor_is_named_and_its_partners_are_not(pairs, anchor, metres):
    flown = run(delay(simulate(replace(LIVELY, difference_pairs=pairs)), anchor, metres, start=12.0))
    assert suspects(flown) == [anchor]
    assert flown.final.anchors[anchor].residual == pytest.approx(metres, abs=0.4)
    assert "suspect_anchors" in flown.final.warnings
    assert flown.rmse() < 0.2 * abs(metres)


def test_two_anchors_that_are_blocked_at_the_start_do_not_mislead_it():
    flown = run(delay(delay(simulate(LIVELY), "0", 3.0, end=8.0), "6", 2.0, end=8.0))
    assert np.linalg.norm(flown.errors(2.0)[:, :3], axis=1).max() < 0.8
    assert suspects(flown) == []


def test_outside_the_anchors_the_sigma_grows_and_readiness_drops():
    _, ready, _, _ = tdoa.measure(simulate(LIVELY))
    _, ready_outside, worst, inside = tdoa.measure(simulate(replace(LIVELY, centre=(14.0, 0.0, 1.5))))
    assert ready > 0.9 and ready_outside < 0.1
    assert worst < 1.0 and inside > 0.8


def test_coplanar_anchors_need_a_side():
    recording = simulate(
        replace(LIVELY, anchors=CEILING_ANCHORS | {"4": (0.0, 0.5, 2.6), "5": (0.0, -4.0, 2.6)}, centre=(0.0, 0.0, 1.0))
    )
    assert "mirror_ambiguity" in run(recording).final.warnings
    assert run(recording, settings_from_flat({"uwb.drone_side": "below"})).rmse() < 0.3


def test_three_anchors_are_too_few():
    final = fly(replace(LIVELY, duration=5, anchors={name: BOX[name] for name in "035"})).final
    assert final.phase is Phase.WAITING
    assert "only 3 of the anchors gave a time difference" in final.warnings["few_anchors"]


def test_a_lying_imu_is_left_for_the_differences_alone():
    recording = simulate(LIVELY)
    recording.imu[1500:, 4:] *= -1
    flown = run(recording)
    assert "imu_disagrees" in flown.final.warnings
    assert flown.rmse(20.0) < 0.6


def test_the_order_of_arrival_leaves_no_trace():
    recording = simulate(replace(LIVELY, duration=10, range_rate=10))
    samples = recording.differences.to_differences() + recording.ranges.to_ranges()
    delays, estimator = np.random.default_rng(0).uniform(0, 0.5, len(samples)), Estimator(recording.anchors)
    late = [(sample.stamp + lag, sample) for sample, lag in zip(samples, delays, strict=True)]
    feed(estimator, [(sample.stamp, sample) for sample in imu_samples(recording)] + late)
    np.testing.assert_equal(asdict(estimator.estimate()), asdict(run(recording).final))


@pytest.mark.parametrize("singly", [False, True])
def test_nonsense_is_counted_and_changes_nothing(singly):
    recording = simulate(replace(LIVELY, duration=5, outlier_share=0.0))
    sound = recording.differences.to_differences()
    stamp, last = sound[100].stamp + 1e-4, sound[100]
    bad = [
        ("1", "2", np.nan),
        ("1", "2", np.inf),
        ("3", "3", 0.0),
        ("1", "2", -244.0),
        ("x", "2", 1.0),
        ("1", "y", 1.0),
        last[2:],
    ]
    samples = sorted([*sound, *(TimeDifference(stamp, "0", *rest) for rest in bad)])
    estimator = Estimator(recording.anchors)
    if singly:
        feed(estimator, [(sample.stamp, sample) for sample in samples + imu_samples(recording)])
    else:
        estimator.add_tables(recording.imu, recording.ranges, differences=DifferenceTable.of(samples))
    final, clean = estimator.estimate(), run(recording).final
    assert final.position.value == pytest.approx(clean.position.value, abs=1e-9)
    added = {reason: count - clean.drops.get(reason, 0) for reason, count in final.drops.items()}
    assert added == {"range_invalid": 3, "range_unknown_anchor": 2, "difference_outlier": 1, "difference_repeated": 1}
    assert "'x'" in final.warnings["unknown_anchors"]


@pytest.mark.parametrize(("name", "peer"), [("util_tdoa2_0425_6", 0.399), ("util_tdoa3_0426_14_metal", 0.338)])
def test_a_real_flight_beats_its_own_filter_and_is_right_while_ready(shared, name, peer):
    rmse, _, worst, _ = tdoa.measure(replace(load_recording(shared / "tdoa" / name), aids={}))
    assert rmse < peer and worst < 1.0
