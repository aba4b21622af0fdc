"""The floor, the ceiling, and what rest says."""

from dataclasses import replace

import numpy as np
import pytest

from support.flying import CEILING_ANCHORS, fly, run, stated
from uwb_imu_fusion.simulation import Scenario, simulate

ARM = (0.05, 0.0, 0.1)
SORTIE = Scenario("sortie", duration=50, rest=8, lever_arms={"0": ARM}, correlated_sigma=0.04, range_bias=0.15)
UNDER_CEILING = replace(SORTIE, anchors=CEILING_ANCHORS)


def settings(**space):
    known = {"lever_arm.initial": ARM, "lever_arm.sigma": 0.02}
    return stated(0.0, known | {f"space.{name}": value for name, value in space.items()})


def heights(flown, since, until=np.inf):
    track = flown.since(since)
    wanted = track["stamp"] < flown.recording.imu[0, 0] + until
    return np.abs(flown.errors(since)[wanted, 2]), np.sqrt(track["pose_covariance"][wanted, 2, 2])


def test_the_floor_tells_the_common_bias_from_the_height():
    errors, sigmas = heights(fly(UNDER_CEILING, settings(floor=0.0)), 3, 9)
    assert errors.max() < 0.12 and sigmas.max() < 0.25
    assert heights(fly(UNDER_CEILING, settings(ceiling=2.7)), 3, 9)[0].min() > 0.2


@pytest.mark.parametrize("aids", [(), ("height",)])
@pytest.mark.parametrize("anchors", [SORTIE.anchors, CEILING_ANCHORS], ids=["box", "ceiling"])
@pytest.mark.parametrize("table", [0.4, 0.8, 1.2])
def test_a_start_from_a_table_stays_honest_and_is_made_good_in_flight(table, anchors, aids):
    flown = fly(
        replace(SORTIE, floor=table, anchors=anchors, aids=aids, range_bias=0.05, centre=(0, 0, 1.7)),
        settings(floor=0.0),
    )
    errors, sigmas = heights(flown, 3)
    # Under flat anchors a table is the rare case of a mixture, which lies far out in the tail of its variance.
    assert np.all(errors < (5 if anchors is CEILING_ANCHORS else 3.5) * sigmas) and heights(flown, 30)[0].mean() < 0.35


@pytest.mark.parametrize("space", [{"floor": 0.0}, {"ceiling": 2.7}])
def test_the_space_settles_the_side_of_ceiling_anchors(space):
    flown = fly(UNDER_CEILING, settings(**space))
    assert not flown.final.warnings and heights(flown, 15)[0].max() < 0.75
    assert "mirror_ambiguity" in fly(UNDER_CEILING, settings()).final.warnings


def test_a_flight_through_the_anchors_plane_raises_no_warning():
    posts = {name: (5 * x, 5 * y, 1.9 + 0.05 * k) for k, (name, (x, y, _)) in enumerate(CEILING_ANCHORS.items())}
    flown = fly(replace(SORTIE, anchors=posts, centre=(0.0, 0.0, 9.0)), settings(floor=0.0))
    assert not flown.final.warnings and heights(flown, 5)[0].max() < 0.6


def test_a_wrong_floor_is_named_and_not_obeyed():
    flown = fly(SORTIE, settings(floor=1.5))
    assert "below space.floor" in flown.final.warnings["outside_space"] and heights(flown, 45)[0].max() < 0.3


def test_a_start_behind_an_obstacle_is_taken_back_when_it_goes():
    recording = simulate(UNDER_CEILING)
    rows = recording.ranges.rows
    rows["distance"][(rows["anchor"] % 2 == 0) & (rows["stamp"] < rows["stamp"][0] + 2.5)] += 0.7
    flown = run(recording, settings(floor=0.0))
    assert heights(flown, 7, 9)[0].max() < 0.2 and abs(flown.final.range_bias.value - 0.15) < 0.06


def test_the_drone_is_airborne_from_take_off_to_landing():
    flown = fly(SORTIE, settings())
    truth = flown.recording.truth
    up = truth[np.searchsorted(truth[:, 0], flown.track["stamp"] - 1e-4), 3] - truth[0, 3] > 0.15
    assert flown.track["airborne"][up].all() and not flown.track["airborne"][400 : 9 * 200].any()
    longer = simulate(SORTIE)
    rest = longer.imu[-300:].copy()
    rest[:, 0] += 1.5
    assert not run(replace(longer, imu=np.vstack([longer.imu, rest])), settings()).track["airborne"][-1]
