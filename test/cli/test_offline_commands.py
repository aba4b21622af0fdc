import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from scoring import score
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.simulation import FLIGHTS

MAIN = "from uwb_imu_fusion.cli.main import main; main()"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


def run_without(module, *arguments):
    program = f"import sys; sys.modules[{module!r}] = None; {MAIN}"
    return subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)


def test_help_lists_the_commands_without_numpy():
    result = run_without("numpy", "--help")
    assert result.returncode == 0, result.stderr
    listed = {line.split()[0] for line in result.stdout.partition("Commands:\n")[2].splitlines()}
    assert {"fuse", "simulate"} <= listed
    assert not {"main", "options"} & listed


def test_without_ros_the_offline_commands_work_and_the_others_say_why_not(tmp_path):
    assert run_without("rclpy", "simulate", "--duration", "3", "--out", tmp_path).returncode == 0
    assert run_without("rclpy", "fuse", tmp_path, "--out", tmp_path / "out").returncode == 0
    result = run_without("rclpy", "demo", "--duration", "1")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "rclpy" in result.stderr


def test_help_names_every_flight(run):
    words = run("simulate --help")[1].replace(",", " ").replace(".", " ").split()
    assert set(FLIGHTS) <= set(words)


def test_a_simulated_sortie_comes_with_its_aids_its_floor_and_its_heading(run, tmp_path):
    assert run("simulate --out sim --flight sortie --aids --duration 2")[0] == 0
    assert list(load_recording("sim").aids) == ["height", "pressure", "magnetic"]
    stated = (tmp_path / "sim/config.yaml").read_text()
    assert "floor: 0.0" in stated and "yaw: 0.0" in stated


def test_fuse_finds_what_was_simulated_and_its_files_serve_the_next_run(run, tmp_path):
    assert run("simulate --out sim --lever-arm 0.1 0.2 -0.1 --time-offset -0.02")[0] == 0
    code, out, _ = run("fuse sim --config sim/config.yaml --out first")
    assert code == 0
    assert "Lever arm of tag 0" in out
    summary = json.loads((tmp_path / "first/summary.json").read_text())
    assert summary["lever_arms"]["0"]["value"] == pytest.approx([0.1, 0.2, -0.1], abs=0.04)
    assert summary["time_offset"]["value"] == pytest.approx(-0.02, abs=0.004)
    result = score(load_recording("sim"), np.loadtxt("first/trajectory.tum"))
    assert result.raw < 0.08
    assert result.coverage == 1.0

    (tmp_path / "sim/anchors.csv").unlink()
    assert run("fuse sim --config first/config.yaml --out again")[0] == 0
    assert (tmp_path / "again/trajectory.tum").read_bytes() == (tmp_path / "first/trajectory.tum").read_bytes()
    assert run("fuse sim --config first/config.yaml --config first/calibration.yaml --out next")[0] == 0
    improved = json.loads((tmp_path / "next/summary.json").read_text())
    assert improved["time_offset"]["sigma"] < summary["time_offset"]["sigma"]


def test_a_run_that_never_starts_fails_but_leaves_its_summary(run, tmp_path):
    (tmp_path / "one.csv").write_text("anchor,x,y,z\n0,-4,-4,0\n")
    run("simulate --out sim --duration 3")
    code, _, err = run("fuse sim --anchors one.csv --out out")
    assert code == 1
    assert "never found a position" in err
    assert json.loads((tmp_path / "out/summary.json").read_text())["phase"] == "waiting"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fuse nowhere --out out", "nowhere does not exist"),
        ("fuse . --out out", "has no imu.csv"),
        ("fuse sim", "--out"),
        ("fuse sim --out sim/imu.csv", "is a file"),
        ("fuse sim --out sim/imu.csv/out", "Not a directory"),
        ("fuse sim --out out --config none.yaml", "cannot read none.yaml"),
        ("fuse sim --out out --anchors sim", "cannot read sim"),
        ("simulate --out other --flight loop", "no flight 'loop'"),
        ("simulate --out other --duration -1", "duration"),
        ("simulate --out other --time-offset nan", "finite"),
        ("simulate --out other.mcap --time-offset 1e9", "time offset"),
        ("simulate --out other --lever-arm 1e308 0 0", "lever arm"),
        ("simulate --out other.bag", "other.mcap"),
        ("simulate --out sim/imu.csv", "is a file, not a folder"),
        ("decode --device xsens --rate nan sim/imu.csv", "must be numbers"),
        ("options", "No such command"),
    ],
)
def test_a_mistake_gets_one_line(run, line, cause):
    run("simulate --out sim --duration 1")
    code, _, err = run(line)
    assert code != 0
    assert cause in err
    assert err.count("\n") == 1


def test_simulate_replaces_only_its_own_recordings(run, tmp_path):
    assert [run("simulate --out sim --duration 1")[0] for _ in range(2)] == [0, 0]
    (tmp_path / "imu.csv").write_text("precious")
    assert run("simulate --out .")[0] == 1
    assert (tmp_path / "imu.csv").read_text() == "precious"


def test_progress_shows_only_on_a_terminal(run):
    run("simulate --out sim --duration 3")
    assert "Fusing" not in run("fuse sim --out out")[2]
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", MAIN, "fuse", "sim", "--out", "out"]
    with subprocess.Popen(command, stderr=theirs, env={**os.environ, "TERM": "xterm"}), open(ours, "rb", 0) as terminal:
        os.close(theirs)
        shown = b""
        while b"100%" not in shown:  # reading raises once the command has ended
            shown += terminal.read(4096)
    assert b"Fusing" in shown


def test_a_simulated_bag_is_calibrated_and_smoothed_without_conversion(run, tmp_path):
    assert [run("simulate --out f.mcap --duration 25 --time-offset 2")[0] for _ in range(2)] == [0, 0]
    assert "no IMU topic /other" in run("calibrate f.mcap --imu-topic /other --out out")[2]
    assert run("calibrate f.mcap --config f.config.yaml --range-topic /uwb/* --out first")[0] == 0
    summary = json.loads((tmp_path / "first/summary.json").read_text())
    assert summary["time_offset"]["value"] == pytest.approx(2.0, abs=0.005)
    assert run("fuse f.mcap --smooth --config first/calibration.yaml --out out")[0] == 0
    recording, track = load_recording("f.mcap"), np.loadtxt("out/trajectory.tum")
    assert len(track) == len(recording.imu)
    assert score(recording, track).raw < 0.05
