from dataclasses import replace

import numpy as np
import pytest

from surveys import errors, irregular, rmse, worst_ratio
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.offline.constants import TIME_OFFSET
from uwb_imu_fusion.recordings import load_anchors, load_recording, write_recording
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import dump_parameters, load_settings
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.survey import surveying, verdicts
from uwb_imu_fusion.survey.comparing import compare
from uwb_imu_fusion.survey.guessing import Uprighting, shapes
from uwb_imu_fusion.survey.measured import Measured
from uwb_imu_fusion.survey.model import Model, noise_along
from uwb_imu_fusion.survey.surveying import check_anchors, survey
from uwb_imu_fusion.survey.walk import walk_of

ANCHORS = irregular(8, 0)
LIVELY = Scenario(duration=30, anchors=ANCHORS, heading=1.0)
HEIGHTS = "anchor,x,y,z\n" + "".join(f"{name},,,{z}\n" for name, (_, _, z) in ANCHORS.items())


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, "".join(capsys.readouterr())

    return run


def distances(pairs):
    rows = (f"{a},{b},{np.linalg.norm(np.subtract(ANCHORS[str(a)], ANCHORS[str(b)])):.2f}\n" for a, b in pairs)
    return "anchor_a,anchor_b,distance\n" + "".join(rows)


def largest_miss(anchors, truth):
    return np.abs([np.subtract(anchors[name], truth[name]) for name in truth]).max()


def test_the_derivatives_are_those_of_the_residuals():
    walk = walk_of(simulate(replace(LIVELY, duration=12, aids=("pressure",))), Settings())
    tape = Measured({"1": (1.0, np.nan, 2.0)}, [("0", "3", 7.0)]).among(walk.anchors)
    start = Uprighting(walk, Settings().time_offset).start(shapes(walk, tape.cells)[0], 0.0)
    noise = np.full(len(walk.ranges.time), 0.05)
    model = Model(walk, Settings(), tape, noise_along(walk, start, noise, noise), 0.0)
    x, _ = model.solve(start, 5)
    step = np.random.default_rng(0).normal(size=x.size) * 1e-6
    for before, after in zip(model.terms(x), model.terms(x.moved(step)), strict=True):
        change = after.residual - before.residual
        assert np.linalg.norm(before.jacobian() @ step - change) < 0.03 * np.linalg.norm(change)


def test_a_walk_gives_anchors_and_a_calibration_that_other_commands_take(run, tmp_path):
    write_recording("walk", simulate(replace(LIVELY, time_offset=1.5, outlier_share=0.05)))
    (tmp_path / "walk/anchors.csv").unlink()
    code, text = run("survey walk --out site")
    assert code == 0 and "8 of 8 anchors are determined" in text
    # The origin is where the drone rested, and x is along its nose.
    rest = simulate(LIVELY).truth[0, 1:4]
    turn = np.array([[np.cos(1), -np.sin(1), 0], [np.sin(1), np.cos(1), 0], [0, 0, 1]])
    expected = {name: (at - rest) @ turn for name, at in ANCHORS.items()}
    assert largest_miss(load_anchors("site/anchors.csv"), expected) < 0.3
    settings = load_settings(tmp_path / "site/calibration.yaml")
    assert settings.time_offset.initial == pytest.approx(1.5, abs=0.01)
    assert settings.lever_arm.initial == pytest.approx(LIVELY.lever_arms["0"], abs=0.07)
    assert (tmp_path / "site/report.html").read_text().count('role="img"') == 4


def test_a_stated_floor_is_the_height_of_the_first_rest(run, tmp_path):
    recording = simulate(LIVELY)
    write_recording("walk", recording)
    (tmp_path / "room.yaml").write_text(dump_parameters({"space.floor": 10.0, "space.ceiling": 13.0}))
    assert run("survey walk --config room.yaml --out site")[0] == 0
    heights = {name: z - recording.truth[0, 3] + 10.0 for name, (_, _, z) in ANCHORS.items()}
    assert {name: z for name, (_, _, z) in load_anchors("site/anchors.csv").items()} == pytest.approx(heights, abs=0.3)


@pytest.mark.parametrize("flight", ["hover", "orbit"])
def test_a_poor_walk_gives_no_anchor_to_fly_by(run, tmp_path, flight):
    write_recording("walk", simulate(replace(LIVELY, flight=flight, duration=15)))
    code, text = run("survey walk --out site")
    assert code == 1 and ("too small" if flight == "hover" else "too flat") in text
    assert all(line.startswith("#") for line in (tmp_path / "site/anchors.csv").read_text().splitlines()[1:])
    assert not (tmp_path / "site/calibration.yaml").exists()


def test_heights_settle_a_flat_walk_and_two_anchors_lay_the_axes(run):
    write_recording("walk", simulate(replace(LIVELY, flight="orbit")))
    assert run("survey walk --anchors heights.csv --origin 2 --x-axis 5 --out site", heights=HEIGHTS)[0] == 0
    found = load_anchors("site/anchors.csv")
    assert found["2"][:2] == (0, 0) and found["5"][1] == 0
    assert found["5"][0] == pytest.approx(np.linalg.norm(np.subtract(ANCHORS["5"], ANCHORS["2"])[:2]), abs=0.3)
    assert [found[name][2] for name in ANCHORS] == pytest.approx([z for _, _, z in ANCHORS.values()], abs=0.05)


def test_calibrate_mends_a_swap_and_a_height_beside_the_users_file(run, tmp_path):
    x, y, z = ANCHORS["4"]
    given = ANCHORS | {"1": ANCHORS["2"], "2": ANCHORS["1"], "4": (x, y, z + 1)}
    write_recording("walk", replace(simulate(LIVELY), anchors=given))
    (tmp_path / "walk/anchors.corrected.csv").write_text("mine")
    code, text = run("calibrate walk --out out")
    assert code == 0 and "anchors 1 and 2 are swapped" in text and "anchor 4 is off by" in text
    assert load_anchors("walk/anchors.csv") == given
    assert (tmp_path / "walk/anchors.corrected.csv").read_text() == "mine"
    mended = load_anchors("walk/anchors.corrected2.csv")
    assert mended.pop("4") == pytest.approx(ANCHORS["4"], abs=0.15)
    assert largest_miss(ANCHORS, mended) < 1e-9


def test_a_frame_with_z_down_is_named_and_righted():
    found = survey(simulate(LIVELY), measured=Measured({name: (x, -y, -z) for name, (x, y, z) in ANCHORS.items()}))
    assert len(found.findings) == 1 and "y and z negated" in found.findings[0]
    assert found.corrected == ANCHORS


def test_a_rhythmic_flight_with_a_large_time_offset_blames_no_anchor():
    """Turned and shifted by two seconds, this flight's accelerations resemble themselves."""
    found = check_anchors(simulate(Scenario(duration=25, time_offset=2.0)), Settings())
    assert (found.faults, found.remarks, found.undetermined) == ({}, [], {})
    assert found.calibration[TIME_OFFSET].value == pytest.approx(2.0, abs=0.02)


def test_a_correction_that_the_ranges_fit_worse_is_not_made(monkeypatch):
    def invent_a_swap(*arguments):
        return compare(*arguments)._replace(rows=np.array([1, 0, *range(2, 8)]))

    monkeypatch.setattr(surveying, "compare", invent_a_swap)
    found = survey(simulate(replace(LIVELY, duration=15)), measured=Measured(ANCHORS))
    assert (found.faults, found.corrected, found.remarks) == ({}, {}, [verdicts.OVERRULED])
    assert largest_miss(found.anchors, ANCHORS) < 0.1


def test_time_differences_alone_are_refused(run):
    write_recording("walk", simulate(replace(LIVELY, duration=12, range_rate=0.0, difference_rate=50.0)))
    code, text = run("survey walk --out site")
    assert code == 1 and "only time differences" in text


def test_a_rough_survey_is_improved_in_its_own_frame():
    random = np.random.default_rng(0)
    rough = {name: tuple(at + random.normal(size=3) * 0.4) for name, at in ANCHORS.items()}
    found = survey(simulate(LIVELY), measured=Measured(rough))
    assert not found.faults and "rough" in found.remarks[0]
    assert rmse(found, ANCHORS) < 0.15 and largest_miss(found.anchors, ANCHORS) < 0.6


def test_distances_and_heights_need_no_walk_but_a_side(run):
    # Anchor 7 has two distances only, so it may lie on either side of those two.
    pairs = [(a, b) for a in range(7) for b in range(a)] + [(7, 2), (7, 4)]
    line = "survey --anchors heights.csv --distances tape.csv --origin 0 --x-axis 4 --out site"
    code, text = run(line, heights=HEIGHTS, tape=distances(pairs))
    assert code == 1 and "mirror image" in text
    code, text = run(f"{line} --y-side 6")
    assert code == 0 and "undetermined: anchor 7" in text
    found = load_anchors("site/anchors.csv")
    assert len(found) == 7 and np.abs(errors(found, ANCHORS)).max() < 0.03


@pytest.mark.parametrize(
    ("line", "files", "cause"),
    [
        ("--out site", {}, "Give a RECORDING"),
        ("nowhere --out site", {}, "nowhere does not exist"),
        ("--distances d.csv --out site", {"d": "anchor_a,anchor_b,distance\n1,1,3\n"}, "line 2: both ends"),
        ("--distances d.csv --out site", {"d": "anchor_a,anchor_b,distance\n1,2,4200\n"}, "give metres"),
        ("--distances d.csv --out site", {"d": distances([(0, 1)])}, "no z for anchors 0 and 1"),
        ("--distances d.csv --origin 9 --out site", {"d": distances([(0, 1)])}, "no anchor 9"),
        ("walk --anchors a.csv --out site", {"a": "anchor,z\n1,2\n1,3\n"}, "line 3: anchor 1 is repeated"),
        ("walk --anchors anchors.csv --out .", {"anchors": HEIGHTS}, "would replace your anchors.csv"),
    ],
)
def test_bad_input_is_named(run, line, files, cause):
    code, text = run(f"survey {line}", **files)
    assert code and cause in text


def test_a_real_rig_is_surveyed_within_its_sigmas(shared):
    recording = load_recording(shared / "recordings/scored/iasl_hw1")
    found = survey(replace(recording, anchors={}, truth=None))
    assert not found.undetermined
    assert rmse(found, recording.anchors) < 0.3 and worst_ratio(found, recording.anchors) < 3


def test_a_mistyped_height_is_mended_though_all_ranges_read_short(shared):
    recording = load_recording(shared / "recordings/scored/iasl_hw1")
    x, y, z = recording.anchors["2"]
    found = check_anchors(replace(recording, anchors=recording.anchors | {"2": (x, y, z + 1)}, truth=None), Settings())
    assert set(found.faults) == {"2"} and found.corrected["2"] == pytest.approx((x, y, z), abs=0.25)


def test_a_real_flat_flight_blames_no_sound_anchor(shared):
    recording = load_recording(shared / "recordings/scored/starloc_loop-2d-fast_s2")
    assert check_anchors(recording, Settings()).faults == {}


def test_a_walk_with_a_magnetometer_stores_the_field_in_the_survey_s_frame(run, tmp_path):
    write_recording(tmp_path / "walk", simulate(replace(LIVELY, aids=("magnetic",))))
    assert run("survey walk --out site")[0] == 0
    stored, (x, y, _) = load_settings(tmp_path / "site" / "calibration.yaml").magnetic, LIVELY.magnetic_field
    assert 0 < stored.sigma < 0.2
    assert np.arctan2(stored.field[1], stored.field[0]) == pytest.approx(np.arctan2(y, x) - LIVELY.heading, abs=0.1)
