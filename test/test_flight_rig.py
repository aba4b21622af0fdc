"""The parts of benchmarks/flights that need no firmware."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(module, *arguments):
    return subprocess.run([sys.executable, "-m", module, *arguments], cwd=ROOT, capture_output=True, text=True)


def test_a_program_that_is_no_known_simulator_is_not_started(tmp_path):
    result = run("benchmarks.flights", sys.executable, "--out", str(tmp_path / "out"))
    assert result.returncode == 2 and "arducopter or px4" in result.stderr and not (tmp_path / "out").exists()


def test_earlier_flights_are_not_written_over(tmp_path):
    (tmp_path / "px4").touch()
    (tmp_path / "px4-3").mkdir()
    result = run("benchmarks.flights", str(tmp_path / "px4"), "--out", str(tmp_path))
    assert result.returncode == 2 and "already holds" in result.stderr and not (tmp_path / "px4-0").exists()
