"""Verdicts and advice on noisy flights through the real filter, with default settings."""

import itertools
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.observability import Observer, history
from uwb_imu_fusion.observability.assessment import KINDS, LEVER_ARM_AXES
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

SPECIAL = Path(__file__).parents[3] / "shared/recordings/special"
VERDICTS = {  # position, heading, lever arm, time offset; None is either
    "hover": (True, False, False, False),
    "line": (True, False, False, False),
    "spin": (True, False, False, False),
    "yaw": (True, False, False, None),
    "bob": (True, False, False, True),
    "translation": (True, True, False, True),
    "circle": (True, None, False, False),
    "orbit": (True, True, None, False),
    "figure": (True, True, True, True),
}
RIGS = [
    {},
    {"seed": 1, "tone_amplitude": 2.0, "heading": 2.5},
    {"seed": 2, "tone_amplitude": 2.0, "tone_frequency": 83.3, "heading": -1.0, "mounting": (0.8, 0.4, -0.2, 0.4)},
]


def flown(settings=None, **scenario):
    return fuse(simulate(Scenario(**scenario)), settings)


def met(assessment):
    return {name for name, condition in assessment.conditions.items() if condition.met}


@pytest.mark.parametrize("rig", RIGS, ids=["plain", "tone", "askew"])
@pytest.mark.parametrize("flight", VERDICTS)
def test_the_verdict_and_that_the_filter_gets_right_what_is_observable(flight, rig):
    scenario = Scenario(flight=flight, **rig)
    recording = simulate(scenario)
    log = fuse(recording)
    last, final, truth = log.assessments[-1], log.final, recording.truth[-1]
    for (name, said), expected in zip(last.observable.items(), VERDICTS[flight], strict=True):
        assert expected in (None, said), name
    assert all(assessment.healthy for assessment in log.assessments)

    turn = Rotation.from_quat(truth[4:]) * Rotation.from_quat(final.orientation).inv()
    arm = final.lever_arms["0"]
    errors = {
        "position": np.abs((truth[1:4] - final.position.value) / final.position.sigma).max(),
        "heading": turn.as_rotvec()[2] / final.orientation_sigma[2],
        "time_offset": (scenario.time_offset - final.time_offset.value) / final.time_offset.sigma,
        **dict(zip(LEVER_ARM_AXES, np.subtract(scenario.lever_arms["0"], arm.value) / arm.sigma, strict=True)),
    }
    assert not {name: e for name, e in errors.items() if last.quantities[name].observable and abs(e) > 3}
    if flight == "hover":
        assert (met(last), last.rank) == ({"C1", "C2", "T1"}, 9)
        assert {assessment.in_words for assessment in log.assessments[2:]} == {"position"}
    if flight == "figure":
        assert met(last) >= {"C1", "C2", "C4", "T1", "T2", "T3"} and last.rank >= 18


def test_an_imu_far_noisier_than_stated_shows_nothing_in_a_hover():
    log = flown(flight="hover", accel_noise_density=0.1, gyro_noise_density=0.01, imu_rate=100, tone_amplitude=2.0)
    assert {assessment.in_words for assessment in log.assessments[3:]} == {"position"}
    assert met(log.assessments[-1]) == {"C1", "C2", "T1"}


def test_the_demo_reveals_one_thing_after_another_and_the_advice_follows():
    assessments = flown(flight="demo", duration=40).assessments
    first = {name: next(a.stamp for a in assessments if a.observable[name]) for name in assessments[0].observable}
    assert first["position"] + 5 < first["heading"] < first["lever_arm"] - 5
    advice = [text for text, _ in itertools.groupby(a.advice for a in assessments[3:])]
    assert advice[0].startswith("vary the speed") and advice[1].startswith("yaw back and forth")
    assert advice[-1].startswith("all is observable")


def test_with_only_the_lever_arms_height_unknown_the_advice_is_to_roll_and_pitch():
    settings = settings_from_flat({"lever_arm.initial": (0.2, -0.1, 0.0), "lever_arm.sigma": (0.01, 0.01, 0.2)})
    assert flown(settings, flight="translation", duration=20).assessments[-1].advice.startswith("roll and pitch")


@pytest.fixture(scope="module")
def figure():
    recording = simulate(Scenario(duration=40))
    return recording, fuse(recording, observe=False).estimates


def observe(imu, estimates, observer=None):
    observer = observer or Observer()
    assessments, start = [], 0
    for end, estimate in zip(range(100, len(imu) + 1, 100), estimates, strict=True):
        observer.add_imu(imu[start:end])
        observer.add_estimate(estimate)
        assessments.append(observer.assess())
        start = end
    return assessments


def test_a_calibrated_drone_in_a_hover_is_healthy_though_little_is_observable(figure):
    learnt = figure[1][-1]
    hover = simulate(Scenario(flight="hover", duration=10))
    known = {name: getattr(learnt, name) for name in ("lever_arms", "time_offset", "orientation_sigma")}
    last = observe(hover.imu, [replace(e, **known) for e in fuse(hover, observe=False).estimates])[-1]
    assert last.healthy and last.in_words == "position" and "already converged" in last.advice
    assert {last.quantities[name].state for name in ("heading", "time_offset", *LEVER_ARM_AXES)} == {"converged"}


def test_jumps_of_the_estimate_are_not_motion():
    hover, random = simulate(Scenario(flight="hover", duration=20)), np.random.default_rng(0)
    jumpy = [
        replace(
            estimate,
            orientation=tuple(
                (Rotation.from_rotvec([0, 0, turn]) * Rotation.from_quat(estimate.orientation)).as_quat()
            ),
            position=replace(estimate.position, value=tuple(estimate.position.value + random.normal(0, 0.5, 3))),
        )
        for turn, estimate in enumerate(fuse(hover, observe=False).estimates)
    ]
    assert {assessment.in_words for assessment in observe(hover.imu, jumpy)[4:]} == {"position"}


def test_a_verdict_near_its_limit_keeps_what_it_was(figure, monkeypatch):
    observer = Observer()
    sigma = observe(figure[0].imu, figure[1], observer)[-1].quantities["heading"].attainable
    said = []
    for limit in (0.9, 0.7, 0.9, 1.1):
        monkeypatch.setitem(KINDS, "heading", KINDS["heading"]._replace(limit=limit * sigma))
        said.append(observer.assess().observable["heading"])
    assert said == [True, False, False, True]


def test_bad_samples_are_left_out(figure):
    imu = figure[0].imu.copy()
    imu[7000, 0], imu[7100, 0], imu[7200, 2], imu[7300, 5], imu[7400, 1] = np.nan, 1e18, np.nan, np.inf, 1e300
    assert all(observe(imu, figure[1])[-1].observable.values())


def test_a_clock_that_starts_again_forgets_the_flight_before(figure):
    observer, hover = Observer(), simulate(Scenario(flight="hover", duration=25))
    observe(figure[0].imu[:4000], figure[1][:40], observer)
    after = observe(hover.imu, fuse(hover, observe=False).estimates, observer)
    assert {assessment.in_words for assessment in after[4:]} == {"position"}


def test_memory_is_bounded_even_if_nobody_asks(figure):
    observer, estimate = Observer(), figure[1][-1]
    tracemalloc.start()
    for second in range(3600):
        observer.add_imu(np.zeros((1000, 7)))
        observer.add_estimate(replace(estimate, stamp=second, position_covariance=np.zeros(10_000)))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1.3 * 56 * history.MAX_IMU_ROWS


def silenced(anchors):
    recording = simulate(Scenario(duration=25))
    rows = recording.ranges.rows
    lost = np.isin(rows["anchor"], anchors) & (rows["stamp"] > rows["stamp"][0] + 20)
    return fuse(replace(recording, ranges=recording.ranges[~lost])).assessments[-1]


def test_a_silent_anchor_is_named():
    last = silenced([3])
    assert last.advice.startswith("anchor 3 is missing") and "3" not in last.anchors_heard
    assert not last.healthy and last.observable["position"]


def test_a_suspect_anchor_is_not_called_missing(figure):
    estimates = [replace(e, anchors=e.anchors | {"3": replace(e.anchors["3"], suspect=True)}) for e in figure[1][:10]]
    last = observe(figure[0].imu[:1000], estimates)[-1]
    assert last.advice.startswith("anchor 3 is left out") and "3" not in last.anchors_heard


def test_a_lively_flight_in_a_z_down_survey_is_not_healthy():
    flight = simulate(Scenario(duration=30))
    log = fuse(replace(flight, anchors={name: (x, -y, -z) for name, (x, y, z) in flight.anchors.items()}))
    last = log.assessments[-1]
    assert not last.healthy and last.advice == log.final.warnings["anchor_frame"]
    assert log.warnings.count(last.advice) == 1


def test_geometry_counts_only_the_anchors_being_heard():
    last = silenced(range(2, 8))
    assert "C1" not in met(last) and last.in_words == "nothing" and "anchors 2, 3, 4, 5 and 2 more" in last.advice


@pytest.mark.parametrize("flight", ["hover", "orbit"])
def test_the_antenna_in_the_plane_of_three_anchors(flight):
    anchors = {"a": (-4, -4, 1.5), "b": (4, -4, 1.5), "c": (0, 4, 1.5)}
    last = flown(flight=flight, anchors=anchors, lever_arms={"0": (0.2, -0.1, 0.0)}).assessments[-1]
    assert met(last) & {"C1", "C2"} == {"C1"} and not last.observable["position"]
    assert "leave the anchors' plane" in last.advice


def test_the_antenna_well_out_of_the_plane_of_three_anchors():
    anchors = {"a": (-4, -4, 4.0), "b": (4, -4, 4.0), "c": (0, 4, 4.0)}
    last = flown(flight="hover", duration=20, anchors=anchors).assessments[-1]
    assert {"C1", "C2"} <= met(last) and last.observable["position"] and "side of their plane" in last.advice
    stated = settings_from_flat({"uwb.drone_side": "below"})
    assert flown(stated, flight="hover", duration=20, anchors=anchors).assessments[-1].healthy
    room = settings_from_flat({"space.floor": 0.0, "space.ceiling": 4.1})
    assert flown(room, flight="hover", duration=20, anchors=anchors).assessments[-1].healthy


def test_collinear_anchors():
    log = flown(duration=10, anchors={str(i): (2.0 * i - 3, 4, 1) for i in range(4)})
    last = log.assessments[-1]
    assert log.final.phase == Phase.WAITING and "C1" not in met(last) and last.in_words == "nothing"
    assert "collinear" in last.advice and last.advice in log.warnings


@pytest.mark.skipif(not SPECIAL.is_dir(), reason="the recordings are not beside the repository")
@pytest.mark.parametrize(
    ("name", "advice", "healthy"),
    [
        ("simulated_calibration", "all is observable:", True),
        ("miluv_starved", "too few ranges", False),
        ("hipnuc_coplanar", "coplanar", False),
    ],
)
def test_other_peoples_recordings(name, advice, healthy):
    last = fuse(load_recording(SPECIAL / name)).assessments[-1]
    assert advice in last.advice and last.healthy == healthy
