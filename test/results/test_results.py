import json
import math
from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.estimate import MOTION, AnchorStatus, Phase, Scalar, Triple
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.results import RunLog, write_calibration, write_results
from uwb_imu_fusion.results.log import MAX_ESTIMATES
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings, settings_from_flat


@pytest.fixture(scope="module")
def estimate():
    return replace(
        Estimator({"007": (0, 0, 0)}).estimate(),
        lever_arms={"01": Triple((0.2, -0.1, 0.15), (0.01, 0.02, 1e-8)), "b": Triple((0, 0, 1), (0.2, 0.2, 0.2))},
        time_offset=Scalar(-0.03, 0.0005),
        range_bias=Scalar(0.1, 0.02),
        anchors={
            "007": AnchorStatus((0, 0, 0), 540, 22, Scalar(0.01, 0.03), 0.0, 0.1, False),
            "stranger": AnchorStatus(None, 0, 3, Scalar(0.0, 0.05), math.nan, math.inf, False),
        },
        drops={"late": 3},
        warnings={},
    )


def motions(stamps):
    rows = np.zeros(len(stamps), MOTION)
    rows["stamp"], rows["position"], rows["orientation"], rows["phase"] = stamps, (1, 2, 3), (0, 0, 0.6, 0.8), 2
    rows["pose_covariance"] = np.diag([1, 2, 3, 4, 5, 6])
    return rows


def log_of(estimate):
    log = RunLog()
    log.add_motion(motions([1700000000.000001]))
    log.add_estimate(estimate)
    return log


def test_the_log_copies_rows_given_singly_or_together():
    log, rows = RunLog(), motions(np.arange(5000))
    rows["phase"][0] = Phase.WAITING
    for row in rows[:10].view(np.recarray):
        log.add_motion(row)
    log.add_motion(rows[10:])
    rows["stamp"] = 0
    assert log.track["stamp"].tolist() == list(range(1, 5000))
    assert (log.track["position_covariance"] == np.diag([1, 2, 3])).all()


def test_the_history_is_bounded_even_and_ends_with_the_newest(estimate):
    log = RunLog()
    for stamp in range(5002):
        log.add_estimate(replace(estimate, stamp=stamp))
    assert len(log.estimates) <= MAX_ESTIMATES
    assert [kept.stamp for kept in log.estimates] == [*range(0, 5001, 4), 5001]


def test_no_warning_is_forgotten_or_repeated(estimate):
    log = RunLog(["cut short"])
    for warnings in ({"gap": "a gap"}, {"silent": "for 1 s"}, {"silent": "for 2 s"}):
        log.add_estimate(replace(estimate, warnings=warnings))
    assert log.warnings == ["cut short", "earlier: a gap", "for 2 s"]


def test_results_hold_the_run(tmp_path, estimate):
    settings = settings_from_flat({"uwb.range_sigma": 0.25})
    write_results(tmp_path / "new/out", log_of(estimate), settings)
    files = {path.name: path.read_text() for path in (tmp_path / "new/out").iterdir()}
    names = ["calibration.yaml", "config.yaml", "readiness.csv", "report.html", "summary.json", "trajectory.tum"]
    assert sorted(files) == names
    assert list(map(float, files["trajectory.tum"].split())) == [1700000000.000001, 1, 2, 3, 0, 0, 0.6, 0.8]
    assert repr(load_settings(tmp_path / "new/out/config.yaml")) == repr(settings)
    summary = json.loads(files["summary.json"])
    assert summary["lever_arms"]["01"] == {"value": [0.2, -0.1, 0.15], "sigma": [0.01, 0.02, 1e-8]}
    assert summary["time_offset"] == {"value": -0.03, "sigma": 0.0005}
    assert summary["anchors"]["007"] == {"used": 540, "rejected": 22, "bias": 0.01, "suspect": False}
    assert (summary["format"], summary["resets"], summary["drops"], summary["warnings"]) == (1, 0, {"late": 3}, [])


def test_a_calibration_loads_as_priors(tmp_path, estimate):
    write_calibration(tmp_path / "c.yaml", estimate)
    settings = load_settings(tmp_path / "c.yaml")
    assert (settings.lever_arm.tags, settings.lever_arm.initial) == (("01", "b"), (0.2, -0.1, 0.15, 0, 0, 1))
    assert settings.lever_arm.sigma == (0.01, 0.02, 1e-8, 0.2, 0.2, 0.2)
    assert (settings.time_offset.initial, settings.time_offset.sigma) == (-0.03, 0.0005)
    assert (settings.uwb.bias, settings.uwb.bias_anchors, settings.uwb.anchor_biases) == (0.1, ("007",), (0.01,))
    assert settings.uwb.bias_sigma * 0.15 == pytest.approx(0.03)


def test_an_absurd_estimate_is_still_written(tmp_path, estimate):
    write_results(tmp_path, log_of(replace(estimate, time_offset=Scalar(99.0, math.nan))), Settings())
    assert json.loads((tmp_path / "summary.json").read_text())["time_offset"] == {"value": 99.0, "sigma": None}


def test_a_users_own_config_is_kept_once(tmp_path, estimate):
    (tmp_path / "config.yaml").write_text("# mine")
    for _ in range(2):
        write_results(tmp_path, log_of(estimate), Settings())
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["# mine"]
