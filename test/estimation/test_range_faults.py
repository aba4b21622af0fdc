"""Ranges that are impossible, too long, repeated or missing."""

from dataclasses import replace

import numpy as np
import pytest

from support.faults import SCENARIO, START, elapsed, of_anchor, watched
from support.flying import chi_square, fly, run
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.samples import Range, RangeTable
from uwb_imu_fusion.simulation import Scenario, simulate


def distances(flown, since):
    return np.linalg.norm(flown.errors(since)[:, :3], axis=1)


def test_impossible_ranges_and_unknown_anchors_are_counted_by_anchor(flight, clean):
    rows = np.flatnonzero(of_anchor(flight, "2"))[-30:]
    flight.ranges.rows["distance"][rows] = [0.0, -1.5, 2500.0] * 10
    strangers = [Range(START + 10, "0", "0x1A2B", 3.0)] * 5
    final = run(replace(flight, ranges=RangeTable.of(flight.ranges.to_ranges() + strangers))).final
    assert (final.drops["range_invalid"], final.drops["range_unknown_anchor"]) == (30, 5)
    assert (final.anchors["2"].rejected - clean.final.anchors["2"].rejected, final.anchors["0x1A2B"].rejected) == (
        30,
        5,
    )
    assert "anchors '2'," in final.warnings["range_invalid"]
    assert "'0x1A2B'" in final.warnings["unknown_anchors"]


@pytest.mark.parametrize("size", [0.5, 4.0, 20.0])
@pytest.mark.parametrize("kind", ["single", "one anchor", "all anchors"])
def test_outliers_cost_little(flight, clean, size, kind):
    time = elapsed(flight)
    hit = {
        "single": np.arange(len(time)) % 19 == 0,
        "one anchor": (time % 10 > 8) & of_anchor(flight, "5"),
        "all anchors": time % 10 > 9.7,
    }[kind]
    flight.ranges.rows["distance"][hit] += size
    flown = run(flight)
    assert flown.rmse() < 1.3 * clean.rmse()
    assert flown.final.resets == 0


@pytest.mark.parametrize("true_noise", [False, True])
def test_a_fifth_of_the_ranges_too_long_costs_under_30_percent(true_noise):
    def rmse(share):
        scenarios = [Scenario(seed=seed, heading=seed, outlier_share=share) for seed in range(8)]
        return np.linalg.norm([fly(s, s.true_noise_settings() if true_noise else None).rmse() for s in scenarios])

    assert rmse(0.2) <= 1.3 * rmse(0.0)


@pytest.mark.parametrize("true_noise", [False, True])
@pytest.mark.parametrize("away", [(4.0, -3.0, 0.0), (0.0, 1.0, 0.5)])
def test_a_wrong_estimate_recovers_within_three_seconds(flight, away, true_noise):
    elsewhere, early = simulate(replace(SCENARIO, centre=tuple(np.add(SCENARIO.centre, away)))), elapsed(flight) < 25
    flight.ranges.rows[early] = elsewhere.ranges.rows[early]
    flown = run(flight, SCENARIO.true_noise_settings() if true_noise else None)
    assert distances(flown, 28).max() < 0.3
    assert flown.final.resets == 1


@pytest.mark.parametrize("stagger", [0.0, 2.0])
def test_after_a_silent_minute_it_recovers_and_keeps_its_calibration(stagger):
    recording = simulate(replace(SCENARIO, duration=130))
    time, back = elapsed(recording), 100 + stagger * recording.ranges.rows["anchor"]
    flown, warnings = watched(replace(recording, ranges=recording.ranges[(time < 40) | (time > back)]))
    assert {"no_ranges", *["few_anchors"] * bool(stagger)} <= set(warnings)
    coasting = flown.since(41)["stamp"] < START + 100
    assert set(flown.since(41)["phase"][coasting]) == {Phase.COASTING}
    assert distances(flown, 103 + 4 * stagger).max() < 0.4  # the fifth anchor is the first off one wall
    assert (chi_square(flown.errors(41)[:, :3], flown.since(41)["pose_covariance"][:, :3, :3]) < 16).mean() > 0.99
    assert flown.final.lever_arms["0"].value == pytest.approx(SCENARIO.lever_arms["0"], abs=0.03)
    assert flown.final.time_offset.sigma < 0.004
    assert flown.final.warnings == {}


def test_an_obstructed_anchor_is_soon_believed_again_and_a_misplaced_one_is_not(flight):
    episode = np.abs(elapsed(flight) - 35) < 5
    flight.ranges.rows["distance"][episode & of_anchor(flight, "1")] += 1.5
    flight.ranges.rows["distance"][episode & of_anchor(flight, "4")] -= 1.5
    assert [name for name, anchor in run(flight).final.anchors.items() if anchor.suspect] == ["4"]


def test_ranges_in_feet_never_pass_for_sound(flight):
    flight.ranges.rows["distance"] /= 0.3048
    warnings = run(flight).final.warnings
    assert "in metres" in warnings.get("unstable", warnings.get("no_fix"))


def test_repeated_ranges_add_no_confidence(flight, clean):
    repeats = [r._replace(stamp=r.stamp + 0.03 * n) for r in flight.ranges.to_ranges()[20:-20] for n in (1, 2, 3)]
    ranges = RangeTable.of(sorted(flight.ranges.to_ranges() + repeats))
    final = run(replace(flight, ranges=ranges)).final
    assert final.drops["range_repeated"] == len(repeats) + clean.final.drops.get("range_repeated", 0)
    assert final.position.sigma == pytest.approx(clean.final.position.sigma, rel=0.01)
