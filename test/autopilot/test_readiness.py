"""The judge of readiness, on the ground and in the air."""

import pytest

from support.judging import Story
from uwb_imu_fusion.autopilot import objections
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS

ALL = {"horizontal", "height", "heading"}
LOST = {"known": False, "heading": 0.6}
FLAT = {"readiness.needs": ("horizontal", "heading")}


@pytest.mark.parametrize(
    ("flaw", "reason", "vouched"),
    [
        (LOST, "heading", {"horizontal", "height"}),
        ({"height": 0.4}, "position", {"horizontal", "heading"}),
        ({"horizontal": 0.4}, "position", {"height", "heading"}),
        ({"coasting": True}, "ranges", ALL),
        ({"warnings": ["few_anchors"]}, "few_anchors", {"heading"}),
        ({"warnings": ["mirror_ambiguity"]}, "mirror_ambiguity", {"horizontal", "heading"}),
        ({"warnings": ["mirror_ambiguity"], "horizontal": 0.2}, "mirror_ambiguity", {"height", "heading"}),
    ],
)
def test_on_the_ground_any_doubt_stops_the_feed(flaw, reason, vouched):
    story = Story()
    assert story.run(2) == 0 and set(story.gate.reasons) == {"settling"} and not story.vouched
    assert story.run(1) == 1 and story.vouched == ALL
    story.run(0.1, **flaw)
    assert set(story.gate.reasons) == {reason} and story.vouched == vouched
    assert story.run(0.4) == 0 and story.run(0.3) > 0


@pytest.mark.parametrize("warning", ["few_anchors", "no_ranges", "clock_mismatch", "mirror_ambiguity"])
def test_in_the_air_a_lack_of_ranges_counts_only_once_the_sigma_shows_it(warning):
    story = Story.flying()
    assert story.run(3, coasting=True, horizontal=0.34, warnings=[warning]) == 1 and story.vouched == ALL
    assert story.pose["resets"] == 0 and story.feed.quality == 3
    assert story.run(1, coasting=True, horizontal=0.36, warnings=[warning]) == 0
    assert set(story.gate.reasons) == {"ranges", "position", warning} and story.vouched == {"height", "heading"}


@pytest.mark.parametrize(
    "warning", ["anchor_frame", "misplaced_anchors", "unstable", "time_offset_range", "imu_units", "imu_stamps"]
)
def test_evidence_against_the_estimate_stops_the_feed_in_the_air(warning):
    story = Story.flying()
    assert story.run(1, warnings=["suspect_anchors"]) == 1
    story.run(0.1, warnings=[warning])
    assert set(story.gate.reasons) == {warning} and not story.vouched


def test_an_unsafe_warning_that_the_table_lacks_counts_against_everything(monkeypatch):
    monkeypatch.setattr(objections, "UNSAFE_WARNINGS", UNSAFE_WARNINGS | {"new"})
    story = Story.flying()
    story.run(0.1, warnings=["new"])
    assert set(story.gate.reasons) == {"new"} and not story.vouched


def test_a_fading_heading_is_announced_early_and_never_stops_the_position():
    story = Story.flying()
    assert story.run(1, heading=0.16) == 1 and not story.gate.advice
    assert story.run(1, heading=0.19) == 1 and story.vouched == ALL
    assert "is fading (sigma 0.19 rad)" in story.gate.advice and "sideways" in story.gate.advice
    assert story.run(30, **LOST) == 1 and story.vouched == {"horizontal", "height"}
    assert "no longer vouched for" in story.gate.advice
    assert story.pose["pose_covariance"][5, 5] == pytest.approx(0.36) and story.feed.quality == 71
    assert story.run(1) == 1 and story.vouched == ALL and not story.gate.advice and story.pose["resets"] == 0


def test_a_feed_that_stopped_in_the_air_resumes_without_a_heading():
    story = Story.flying()
    assert story.run(1, height=0.5, **LOST) == 0
    story.run(0.7, **LOST)
    assert story.run(1, **LOST) == 1 and story.pose["resets"] == 1


@pytest.mark.parametrize("was_ready", [False, True])
def test_a_drone_that_takes_off_unready_is_judged_as_on_the_ground(was_ready):
    story = Story()
    story.run(5 if was_ready else 0.1)
    story.run(1, **LOST)
    story.airborne = True
    assert story.run(5, **LOST) == 0 and set(story.gate.reasons) == {"heading"}


def test_strictness_returns_only_well_after_touchdown():
    story = Story.flying()
    story.airborne = False
    assert story.run(1.8, **LOST) == 1
    story.run(0.3, **LOST)
    assert set(story.gate.reasons) == {"heading"}


def test_a_sigma_that_wavers_about_its_limit_changes_the_flag_once():
    story = Story.flying()
    for sigma in (0.46, 0.33) * 3:
        assert story.run(1, height=sigma) == 0
    assert story.run(1, height=0.3) > 0 and story.gate.openings == 2


def test_a_height_that_is_not_needed_is_judged_but_holds_nothing_up():
    story, mirrored = Story(**FLAT), {"height": 2.0, "warnings": ["mirror_ambiguity"]}
    story.run(2.1, **mirrored)
    assert story.run(1, **mirrored) == 1 and story.feed.quality == 80
    height = story.gate.verdict.parts["height"]
    assert (height.needed, height.sigma, set(height.reasons)) == (False, 2.0, {"position", "mirror_ambiguity"})


def test_a_heading_that_is_not_needed_is_not_waited_for():
    story = Story(**{"readiness.needs": ("horizontal", "height")})
    story.run(2.1, **LOST)
    assert story.run(1, **LOST) == 1 and not story.gate.advice


def test_a_feed_of_the_heading_alone_rests_on_the_heading():
    story = Story.flying(**{"readiness.needs": ("heading",)})
    assert story.run(1, horizontal=1.0) == 1 and story.run(1, **LOST) == 0


@pytest.mark.parametrize("needs", [(), ("horizontal", "yaw")])
def test_needs_must_name_parts(needs):
    with pytest.raises(InputError, match="horizontal, height, heading"):
        Story(**{"readiness.needs": needs})
