"""CPU time of the estimator and of `uwb-imu fuse`, against the GTSAM peer."""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import gtsam_peer
from sites import ANCHOR_COUNTS, site
from tables import print_header, print_row
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import write_recording
from uwb_imu_fusion.simulation import Scenario, simulate

REPEATS = 3  # the fastest counts
BUSY = Scenario(range_rate=400)
UWB_IMU = Path(sys.executable).with_name("uwb-imu")


def cpu_seconds(work):
    """Of this process and of those that `work` waits for."""

    def used():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    times = []
    for _ in range(REPEATS):
        began = used()
        work()
        times.append(used() - began)
    return min(times)


def command_seconds(*arguments):
    return cpu_seconds(lambda: subprocess.run([UWB_IMU, *arguments], check=True, capture_output=True))


def estimator_seconds(recording):
    return cpu_seconds(lambda: Estimator(recording.anchors).add_tables(recording.imu, recording.ranges))


def fuse_command_seconds(duration):
    with tempfile.TemporaryDirectory() as folder:
        write_recording(Path(folder) / "flight", simulate(replace(BUSY, duration=duration)))
        return command_seconds("fuse", f"{folder}/flight", "--out", f"{folder}/out")


def print_ratio(what, ours, peer):
    """Both in CPU seconds for each second of flight."""
    print_row(what, f"{1 / ours:.0f}", f"{1 / peer:.0f}", f"{peer / ours:.1f}")


def against_the_peer(recordings):
    print_header("Times real time", "This filter", "GTSAM peer", "Ratio")
    flown, ours, peer = np.transpose(
        [(np.ptp(r.imu[:, 0]), estimator_seconds(r), gtsam_peer.track(r)[1]) for r in recordings.values()]
    )
    print_ratio("The estimator, on all recordings", ours.sum() / flown.sum(), peer.sum() / flown.sum())
    worst = (peer / ours).argmin()
    print_ratio(f"Its worst, {list(recordings)[worst]}", ours[worst] / flown[worst], peer[worst] / flown[worst])
    extra = (fuse_command_seconds(660) - fuse_command_seconds(60)) / 600
    print_ratio("`uwb-imu fuse`, per extra second", extra, gtsam_peer.track(simulate(BUSY))[1] / BUSY.duration)


def by_anchor_count():
    print_header("Anchors installed", "In view", "Estimator (ms per s)", "With monitor (ms per s)")
    for installed, in_view in ANCHOR_COUNTS:
        recording = replace(simulate(replace(BUSY, duration=120, anchors=site(in_view))), anchors=site(installed))
        seconds = estimator_seconds(recording), cpu_seconds(lambda recording=recording: fuse(recording))
        print_row(str(installed), str(in_view), *(f"{value / 120 * 1e3:.2f}" for value in seconds))


def report(recordings):
    against_the_peer(recordings)
    by_anchor_count()
    print_header("Start", "CPU seconds")
    print_row("`uwb-imu --help`", f"{command_seconds('--help'):.2f}")
