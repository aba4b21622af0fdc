"""A few rows of the benchmarks of accuracy, sorties and aids."""

import pytest

import accuracy
import aids
import rigs
import sorties
from uwb_imu_fusion.simulation import Scenario, simulate


@pytest.mark.parametrize(
    ("name", "kit"),
    [
        ("ceiling_square", "bare"),
        ("ceiling_square", "aided"),
        ("room_four_at_a_time", "bare"),
        ("room_radio_gaps", "aided"),
    ],
)
def test_a_sortie_is_flown(shared, name, kit):
    score = sorties.fly(sorties.load_tool(shared / "tools/sorties.py"), name, kit, 0)
    assert score["flown"]
    assert kit == "bare" or score["height"]["rmse"] < 0.06


def test_a_hover_on_an_autopilot_stays_ready_with_its_heading(shared):
    held, duration = aids.hover(shared / "recordings")
    for what in ("feed", "heading"):
        ((start, end),) = held[what]
        assert start < 10 and end == duration


def test_aids_and_a_floor_mend_the_height_of_a_crazyflie(shared):
    assert aids.rmse(aids.load_recording(shared / "recordings/special/util_twr"), aids.FLOOR)[0] < 0.13


@pytest.mark.parametrize("name", ["aer1513_circle_xy", "aer1513_sine_xyz_log30hz"])
def test_a_real_rangefinder_helps(shared, name):
    recording = aids.with_aids(shared / "recordings", name)
    assert aids.rmse(recording)[0] < 0.9 * aids.rmse(aids.bare(recording))[0]


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("iasl_hw1", False),
        ("iasl_hw3", True),
        ("iasl_hw1", True),
    ],
)
def test_a_disturbed_magnetometer_does_no_harm(shared, name, stated):
    recording = aids.with_aids(shared / "recordings", name)
    parameters = aids.true_heading(recording) if stated else {}
    assert aids.rmse(recording, parameters)[0] < 1.05 * aids.rmse(aids.bare(recording), parameters)[0]


def test_an_imu_that_is_moved_in_software_moves_the_lever_arm():
    miss, sigma = accuracy.lever_miss(simulate(Scenario(duration=60)))
    assert miss < min(0.03, sigma)


def test_a_rig_that_is_left_out_has_no_say_in_its_constants():
    def chosen(first):
        return {group: tuning for group, tuning, _ in rigs.left_out({"a_1": first, "b_1": flight((0.0, 0.0, 0.0))})}

    def flight(arm):
        return simulate(Scenario(duration=14, imu_rate=50, lever_arms={"0": arm}))

    short, long = chosen(flight((0.0, 0.0, 0.0))), chosen(flight((0.3, 0.0, -0.2)))
    assert short["a"] == long["a"] and short["b"].short_odds > long["b"].short_odds
