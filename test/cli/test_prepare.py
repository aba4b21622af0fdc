"""`uwb-imu prepare`, and the cache that it fills."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import uwb_imu_fusion
from uwb_imu_fusion.cli.prepare import load_filter
from uwb_imu_fusion.estimation.preparing import cache_folder

PREPARE = [sys.executable, "-c", "from uwb_imu_fusion.cli.main import main; main(['prepare'])"]


def first_line(folder, **environment):
    """What `prepare` says first when it runs from a copy of the package. A compile is not waited for."""
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": ""} | environment
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(PREPARE, env=environment, cwd=folder, **streams) as process:
        line = process.stdout.readline()
        process.kill()
    return line


def test_the_cache_outlives_a_rebuild_but_not_a_change_to_a_kernel(tmp_path):
    load_filter()
    package = tmp_path / "uwb_imu_fusion"
    shutil.copytree(Path(uwb_imu_fusion.__file__).parent, package, copy_function=shutil.copyfile)  # with new times
    cache = package / "estimation/timing/__pycache__"
    shutil.copytree(cache_folder(), cache, dirs_exist_ok=True)
    assert first_line(tmp_path) == f"The filter is compiled, and kept in {cache}\n"
    with (package / "estimation/core/geometry.py").open("a") as source:
        source.write("# changed\n")
    assert first_line(tmp_path) == "Compiling the filter: 0%\n"


def test_a_filter_that_would_not_be_compiled_is_not_called_ready(tmp_path):
    package = Path(uwb_imu_fusion.__file__).parents[1]
    assert first_line(tmp_path, PYTHONPATH=str(package), NUMBA_DISABLE_JIT="1").startswith("error: the filter is not")
