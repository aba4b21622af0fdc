"""Anchors that are badly laid out, moved, swapped or surveyed in the wrong frame."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest

from support.faults import DEFAULTS, SCENARIO, elapsed, of_anchor
from support.flying import changed, chi_square, fly, run
from swaps import RECOVERED, follow, moved, recovery
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.simulation import simulate


def swapped(recording, first, second):
    anchors = recording.anchors
    return replace(recording, anchors=anchors | {first: anchors[second], second: anchors[first]})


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


@pytest.fixture(scope="module")
def biased(shared):
    """A real flight whose ranges all read 0.3 m short, and its run with the right anchors."""
    recording = load_recording(shared / "recordings/scored/aer1513_circle_xy")
    return recording, follow(recording, recording.anchors)


@pytest.mark.parametrize("pair", [("1", "2"), ("1", "5"), ("3", "4")])
def test_a_swap_is_mended_in_spite_of_a_common_bias_and_the_accuracy_returns(biased, pair):
    recording, clean = biased
    flown = follow(recording, swapped(recording, *pair).anchors)
    announced, ratio = recovery(flown, clean, flown.mended, pair)
    assert announced < 15 and ratio < RECOVERED
    assert (flown.wrong & ~flown.warned).mean() < 0.02


@pytest.mark.parametrize("name", ["1", "5"])
def test_a_moved_anchor_is_left_out_and_the_accuracy_returns(biased, name):
    recording, clean = biased
    flown = follow(recording, moved(recording.anchors)[name,])
    announced, ratio = recovery(flown, clean, flown.left_out, [name])
    assert announced < 20 and ratio < RECOVERED and not any(flown.mended)


def test_no_moved_anchor_among_five_is_mended_as_a_swap(shared):
    recording = load_recording(shared / "recordings/scored/isas_walk1")
    for anchors in moved(recording.anchors).values():
        assert not any(follow(recording, anchors).mended)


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


@pytest.mark.parametrize("signs", [(1, -1, -1), (1, 1, -1), (-1, 1, 1)])
def test_a_mirrored_or_z_down_survey_is_named(flight, signs):
    anchors = {name: tuple(np.multiply(position, signs)) for name, position in flight.anchors.items()}
    warnings = run(replace(flight, anchors=anchors)).final.warnings
    assert "anchor frame disagrees with the IMU" in warnings["anchor_frame"]
    assert "anchor_frame" in UNSAFE_WARNINGS
