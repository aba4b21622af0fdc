"""Simulated flights through the estimator and the feed, driven as the fusion node drives them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import pose_errors
from uwb_imu_fusion.autopilot.compass import Compass
from uwb_imu_fusion.autopilot.feed import Feed
from uwb_imu_fusion.estimate import MOTION, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.settings.autopilot import CompassSettings
from uwb_imu_fusion.settings.files import flatten, settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.transforms import stated_mounting

FLIGHT = Scenario(duration=24.0, imu_rate=100.0, heading=2.0, start_stamp=0.0)
HOVER = replace(FLIGHT, flight="hover", duration=8.0)
STATED = {"initial_heading.yaw": 2.0, "initial_heading.sigma": 0.1}
FED = {"autopilot.mavros": True}


class Fed(NamedTuple):
    poses: np.ndarray
    reasons: set
    errors: np.ndarray

    def between(self, start, end):
        return self.poses[(self.poses["stamp"] > start) & (self.poses["stamp"] < end)]


def steps(recording, estimator):
    """The motions of each tenth of a second, and the estimate after them."""
    ends = np.arange(0.0, recording.imu[-1, 0] + 0.2, 0.1)
    imu, ranges = (np.searchsorted(stamps, ends) for stamps in (recording.imu[:, 0], recording.ranges.rows["stamp"]))
    for k in range(len(ends) - 1):
        motions = estimator.add_tables(recording.imu[imu[k] : imu[k + 1]], recording.ranges[ranges[k] : ranges[k + 1]])
        yield motions, estimator.estimate()


def feed_of(values):
    settings = settings_from_flat(FED | values)
    feed = Feed(settings)
    feed.mount(stated_mounting(settings.mounting))
    return feed, settings


def fly(recording, values):
    (feed, settings), poses, reasons = feed_of(values), [], set()
    for motions, estimate in steps(recording, Estimator(recording.anchors, settings)):
        for motion in motions:
            if feed.is_due(motion["stamp"]):
                feed.gate.judge(motion)
                poses += [] if (body := feed.body_motion(motion)) is None else [body]
                reasons |= set(feed.gate.reasons)
        feed.gate.note(estimate, {})
    track = np.array(poses, MOTION)
    return Fed(track, reasons, pose_errors(recording, track) if poses else np.zeros((0, 6)))


def without_ranges(recording, start, end, kept=0):
    rows = recording.ranges.rows
    lost = (rows["stamp"] > start) & (rows["stamp"] < end) & (rows["anchor"] >= kept)
    return replace(recording, ranges=recording.ranges[~lost])


def assert_every_jump_is_counted(fed):
    change = np.diff(fed.errors, axis=0)
    turned = np.abs(np.remainder(change[:, 5] + math.pi, math.tau) - math.pi)
    broken = (np.linalg.norm(change[:, :3], axis=1) > 0.26) | (turned > 0.2) | (np.diff(fed.poses["stamp"]) > 0.1)
    assert broken.any() and (np.diff(fed.poses["resets"])[broken] > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_nothing_passes_in_a_hover_with_unknown_heading(seed):
    fed = fly(simulate(replace(HOVER, duration=30.0, seed=seed, tone_amplitude=2.0 * seed, tone_frequency=37.0)), {})
    assert not len(fed.poses) and "heading" in fed.reasons


@pytest.mark.parametrize("seed", range(3))
def test_a_stated_heading_is_ready_within_five_seconds_at_rest_and_stays_so(seed):
    fed = fly(simulate(replace(HOVER, seed=seed)), STATED)
    print(f"stated heading: ready at {fed.poses['stamp'][0]:.2f} s")
    assert fed.poses["stamp"][0] < 5 and len(fed.between(5, 8)) in (89, 90, 91) and not fed.poses["resets"].any()


@pytest.mark.parametrize("seed", range(4))
def test_two_tags_30_cm_apart_are_ready_within_five_seconds_at_rest(seed):
    arms = {"a": (0.15, 0.0, 0.1), "b": (-0.15, 0.0, 0.1)}
    scenario = replace(HOVER, seed=seed, heading=1.7 * seed, lever_arms=arms)
    known = {"lever_arm.tags": tuple(arms), "lever_arm.initial": (*arms["a"], *arms["b"]), "lever_arm.sigma": 0.005}
    fed = fly(simulate(scenario), flatten(scenario.true_noise_settings()) | known)
    print(f"two tags: ready at {fed.poses['stamp'][0]:.2f} s")
    assert fed.poses["stamp"][0] < 5 and np.abs(fed.errors[:, 5]).max() < 0.5


def test_carrying_the_drone_about_makes_it_ready():
    fed = fly(simulate(FLIGHT), {})
    assert 3 < fed.poses["stamp"][0] < 12 and np.abs(fed.errors[:, 5]).max() < 0.4


@pytest.mark.parametrize("kept", [0, 1, 2])
@pytest.mark.parametrize("start", [4.0, 12.0])
@pytest.mark.parametrize(("jump", "bound"), [(0.0, 1.0), (0.3, 1.5)])
def test_a_long_range_outage_in_the_air_ends_the_feed_before_it_is_far_wrong(start, kept, jump, bound):
    recording = without_ranges(simulate(FLIGHT), start, start + 8.0, kept)
    recording.imu[recording.imu[:, 0] > start, 1] += jump  # a change of bias that no covariance can know of
    fed = fly(recording, STATED)
    last, worst = fed.between(0, start + 8)["stamp"][-1] - start, np.linalg.norm(fed.errors[:, :3], axis=1).max()
    print(f"{kept} anchors left, jump {jump}: dropped after {last:.2f} s; worst error {worst:.2f} m")
    assert 1.2 < last < 4.0 and worst < bound
    assert len(fed.between(start + 8, 24))
    assert_every_jump_is_counted(fed)


@pytest.mark.parametrize("error", [0.8, -1.6, 3.1])
def test_a_wrong_stated_heading_is_corrected_and_announced(error):
    fed = fly(simulate(FLIGHT), STATED | {"initial_heading.yaw": 2.0 + error})
    wrong = np.abs(fed.errors[:, 5]) > 0.35
    print(f"{error} rad wrong: fed until {fed.poses['stamp'][wrong][-1] - FLIGHT.rest:.1f} s after the start of motion")
    assert wrong[0] and not wrong[fed.poses["stamp"] > 10].any() and fed.poses["stamp"][-1] > 23
    assert_every_jump_is_counted(fed)


def test_a_gap_in_the_imu_s_stream_closes_the_gate_for_a_while():
    recording = simulate(HOVER)
    fed = fly(replace(recording, imu=recording.imu[np.abs(recording.imu[:, 0] - 5.0) > 0.15]), STATED)
    assert not len(fed.between(4.9, 5.6)) and set(fed.poses["resets"]) == {0, 1}


def test_an_unsafe_warning_closes_the_gate():
    ceiling = {str(k): (x, y, 3.0) for k, (x, y) in enumerate([(-4, -4), (-4, 4), (4, -4), (4, 4)])}
    recording, lax = simulate(replace(HOVER, anchors=ceiling)), STATED | {"readiness.max_position_sigma": 10.0}
    fed = fly(recording, lax)
    assert not len(fed.poses) and "mirror_ambiguity" in fed.reasons
    assert len(fly(recording, lax | {"uwb.drone_side": "below"}).poses)


def test_an_imu_upside_down_needs_its_mounting():
    recording = simulate(replace(HOVER, mounting=(1.0, 0.0, 0.0, 0.0)))
    fed = fly(recording, STATED)
    assert not len(fed.poses) and "mounting" in fed.reasons
    assert len(fly(recording, STATED | {"mounting.rpy": (math.pi, 0, 0)}).poses)


@pytest.mark.parametrize(
    ("field", "value", "age", "outcome"),
    [
        ("position", (0.1, 0, 0), 0.0, 0),
        ("position", (0.3, 0, 0), 0.0, 1),
        ("orientation", (0, 0, math.sin(0.1), math.cos(0.1)), 0.0, 1),
        ("orientation", (0, 0, 0, -1), 0.0, 0),
        ("resets", 1, 0.0, 1),
        ("position", math.nan, 0.0, None),
        ("pose_covariance", math.nan, 0.0, None),
        ("pose_covariance", 0.36**2 * np.eye(6), 0.0, None),
        ("stamp", 0.5, 0.0, None),
        ("resets", 0, 0.21, None),
        ("resets", 0, -0.21, None),
    ],
)
def test_one_odd_motion_is_passed_counted_or_stopped(field, value, age, outcome):
    (feed, _), motion = feed_of({}), np.zeros(1, MOTION)[0]
    motion["phase"], motion["orientation"], motion["pose_covariance"] = Phase.TRACKING, (0, 0, 0, 1), 0.01 * np.eye(6)
    for stamp in np.arange(1.0, 3.2, 0.03):
        motion["stamp"] = stamp
        feed.gate.judge(motion)
    assert feed.body_motion(motion)["resets"] == 0 and feed.quality == 71 and not feed.gate.reasons
    motion["stamp"] += 0.03
    motion[field] = value
    feed.gate.judge(motion, age)
    body = feed.body_motion(motion)
    assert (None if body is None else body["resets"]) == outcome
    assert (feed.quality == -1) == bool(feed.gate.reasons) == (outcome is None)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        (lambda _: Rotation.identity(), None),
        (lambda _: Rotation.from_euler("x", math.pi), "disagrees with gravity"),
        (lambda stamp: Rotation.from_euler("z", 0.2 * stamp), ""),
    ],
)
def test_a_compass_gives_one_heading_if_it_is_upright_and_steady(flaw, words):
    # The world's y axis points east, so its x points south: a nose at a yaw of 2 points 2 - pi / 2 north of east.
    mounting = Rotation.from_euler("xyz", (0.3, 1.2, -0.7))
    recording = simulate(replace(HOVER, mounting=tuple(mounting.as_quat())))
    device, nose = Rotation.from_euler("z", 2.0 - math.pi / 2) * mounting, tuple(mounting.inv().apply((1, 0, 0)))
    compass = Compass(CompassSettings(bearing=math.pi / 2, sigma=0.1))
    headings = [
        compass.heading(estimate, tuple((flaw(estimate.stamp) * device).as_quat()), nose)
        for _, estimate in steps(recording, Estimator(recording.anchors))
    ]
    assert [yaw for yaw in headings if yaw is not None] == pytest.approx([2.0] * (words is None))
    assert (words or "") in compass.problem
