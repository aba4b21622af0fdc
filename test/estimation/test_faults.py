"""Faults that users of similar systems have met, each with the right behaviour."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest

from support.flying import changed, chi_square, feed, fly, imu_samples, pose_errors, run
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.samples import Range, RangeTable
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.simulation import FLIGHTS, Scenario, simulate

SCENARIO = Scenario(duration=50)
START = SCENARIO.start_stamp
DEFAULTS = EstimatorSettings()


@pytest.fixture(scope="module")
def clean():
    return fly(SCENARIO)


@pytest.fixture
def flight():
    """A recording that the test may damage."""
    return simulate(SCENARIO)


def watched(recording, settings=None):
    """The flight, and the last wording of every warning along it."""
    estimator, warnings = Estimator(recording.anchors, settings), {}
    for chunk in chunks(recording):
        estimator.add_tables(*chunk)
        warnings |= estimator.estimate().warnings
    return run(recording, settings), warnings


def elapsed(recording):
    return recording.ranges.rows["stamp"] - START


def of_anchor(recording, *names):
    return np.isin(recording.ranges.rows["anchor"], [recording.ranges.anchors.index(name) for name in names])


def swapped(recording, first, second):
    anchors = recording.anchors
    return replace(recording, anchors=anchors | {first: anchors[second], second: anchors[first]})


def distances(flown, since):
    return np.linalg.norm(flown.errors(since)[:, :3], axis=1)


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_sound_flight_has_no_warning_and_no_reset(name):
    flown, warnings = watched(simulate(Scenario(flight=name, heading=1.0, tone_amplitude=2.0, correlated_sigma=0.05)))
    assert (warnings, flown.final.resets) == ({}, 0)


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


@pytest.mark.parametrize(("height", "side"), [(0.0, "above"), (3.2, "below"), (0.0, "below")])
def test_a_setting_picks_the_side_of_coplanar_anchors(height, side):
    centre = (0.0, 0.0, height + (1.7 if side == "above" else -1.7))
    anchors = {str(i): (x, y, height) for i, (x, y) in enumerate([(-4, -4), (-4, 4), (4, -4), (4, 4), (0, 5)])}
    recording = simulate(replace(SCENARIO, anchors=anchors, centre=centre))
    unsure, told = run(recording), run(recording, changed(DEFAULTS, uwb={"drone_side": side}))
    assert "uwb.drone_side" in unsure.final.warnings["mirror_ambiguity"]
    assert np.median(chi_square(unsure.errors()[:, :3], unsure.since(10)["pose_covariance"][:, :3, :3])) < 9
    assert told.final.warnings == {}
    assert told.rmse() < 0.15


def test_collinear_anchors_give_no_position_and_say_so():
    flown = fly(replace(SCENARIO, duration=10, anchors={str(x): (x, 4.0, 0.0) for x in (-4.0, -1.0, 1.0, 4.0)}))
    assert (len(flown.track), flown.final.phase) == (0, Phase.WAITING)
    assert "collinear" in flown.final.warnings["no_fix"]


def test_a_moved_anchor_is_suspect_and_the_rest_carry_on(flight):
    flown = run(replace(flight, anchors=flight.anchors | {"3": tuple(np.add(flight.anchors["3"], (-0.6, 0.6, 0.0)))}))
    assert [name for name, anchor in flown.final.anchors.items() if anchor.suspect] == ["3"]
    assert "'3'" in flown.final.warnings["suspect_anchors"] and "misplaced_anchors" not in flown.final.warnings
    assert flown.rmse(15) < 0.15


@pytest.mark.parametrize(("pair", "settled"), [(("0", "2"), 15), (("1", "6"), 40)])
def test_swapped_anchors_are_put_right(flight, pair, settled):
    """In the last, the box's symmetry lets a mirror image fit six ranges too."""
    flown = run(swapped(flight, *pair))
    assert f"anchors {pair[0]!r}, {pair[1]!r} are swapped" in flown.final.warnings["swapped_anchors"]
    assert set(flown.final.warnings) == {"swapped_anchors"} and flown.rmse(settled) < 0.15


def test_a_swap_with_a_twin_in_a_symmetric_layout_is_named_and_not_guessed_at(flight):
    flown = run(swapped(flight, "2", "4"))
    assert [name for name, anchor in flown.final.anchors.items() if anchor.suspect] == ["2", "4"]
    assert "misplaced_anchors" in flown.final.warnings and flown.rmse(40) < 0.15


@pytest.mark.parametrize("pair", list(itertools.combinations("0247", 2)))
def test_a_swap_is_named_before_take_off_even_where_the_filter_blames_others(pair):
    at_rest = simulate(replace(SCENARIO, flight="hover", duration=4, centre=(1.5, -2.6, 0.8)))
    warnings = run(swapped(at_rest, *pair)).final.warnings
    if pair == ("2", "4"):  # in the box, a mirror image undoes the swap of 3 and 5, so neither is mended
        assert any(f"{twin} seem to be swapped" in warnings["misplaced_anchors"] for twin in ("'2', '4'", "'3', '5'"))
    else:
        assert f"anchors {pair[0]!r}, {pair[1]!r} are swapped" in warnings["swapped_anchors"]


@pytest.mark.parametrize("names", ["01356", "01234567"])
def test_a_swap_is_named_among_few_anchors_and_among_those_in_view_of_many(names):
    in_view = {name: SCENARIO.anchors[name] for name in names}
    flight = swapped(simulate(replace(SCENARIO, duration=20, anchors=in_view)), "0", "3")
    elsewhere = {f"hall {k}": (50.0 + k, 0.0, 0.0) for k in range(27)}
    estimator = Estimator(elsewhere | flight.anchors)
    estimator.add_tables(flight.imu, flight.ranges)
    assert "'0', '3' are swapped" in estimator.estimate().warnings["swapped_anchors"]
    estimator.reset()
    assert "swapped_anchors" not in estimator.estimate().warnings


def test_an_obstacle_that_imitates_a_swap_is_not_taken_for_one():
    six = {name: SCENARIO.anchors[name] for name in "012356"}
    hover = simulate(replace(SCENARIO, flight="hover", duration=30, centre=(1.5, -2.6, 0.8), anchors=six))
    imitations = 0
    for name, excess in itertools.product(six, np.arange(0.6, 3.0, 0.4)):
        blocked = copy.deepcopy(hover)
        blocked.ranges.rows["distance"][of_anchor(blocked, name)] += excess
        imitations += "misplaced_anchors" in run(blocked).final.warnings
        blocked.ranges.rows["distance"][of_anchor(blocked, name) & (elapsed(blocked) < 20)] -= excess
        assert "misplaced_anchors" not in run(blocked).final.warnings
    assert imitations  # from the very start, the two cannot be told apart


def test_an_obstructed_anchor_is_soon_believed_again_and_a_misplaced_one_is_not(flight):
    episode = np.abs(elapsed(flight) - 35) < 5
    flight.ranges.rows["distance"][episode & of_anchor(flight, "1")] += 1.5
    flight.ranges.rows["distance"][episode & of_anchor(flight, "4")] -= 1.5
    assert [name for name, anchor in run(flight).final.anchors.items() if anchor.suspect] == ["4"]


@pytest.mark.parametrize("signs", [(1, -1, -1), (1, 1, -1), (-1, 1, 1)])
def test_a_mirrored_or_z_down_survey_is_named(flight, signs):
    anchors = {name: tuple(np.multiply(position, signs)) for name, position in flight.anchors.items()}
    warnings = run(replace(flight, anchors=anchors)).final.warnings
    assert "anchor frame disagrees with the IMU" in warnings["anchor_frame"]
    assert "anchor_frame" in UNSAFE_WARNINGS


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
